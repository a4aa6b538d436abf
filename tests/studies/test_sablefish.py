import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import assess
from assess.compute.runtime import jit
from assess.data.document import read_toml
from assess.data.examples import example_folder
from assess.fitting.stored_model import model_from_settings
from assess.parameters.vector import slots, with_values
from assess.population.equilibrium import Equilibrium

FOLDER = example_folder("sablefish")
FLEETS = ("trap", "longline", "trawl")
SELECTIVITY = {
    "trap.selectivity.peak": 61.18,
    "trap.selectivity.sd": 6.70,
    "longline.selectivity.peak": 54.60,
    "longline.selectivity.sd": 9.97,
    "trawl.selectivity.peak": 42.10,
    "trawl.selectivity.sd": 12.94,
    "standardized_survey.selectivity.half": 47.28,
    "standardized_survey.selectivity.spread": 49.51 - 47.28,
    "stratified_survey.selectivity.half": 49.48,
    "stratified_survey.selectivity.spread": 84.35 - 49.48,
}


@pytest.fixture(scope="module")
def model():
    """The bundled model, with F as a parameter so that it can be given."""
    bundled = model_from_settings(read_toml(FOLDER / "study.toml").data["model"], assess.example("sablefish"))
    return bundled.replace(fishing=assess.EstimatedF())


@pytest.fixture(scope="module")
def by_year(reference_data):
    return pd.read_csv(
        reference_data / "stocks/sablefish/outside/reference_fit_by_year.csv", index_col="year"
    )


@jit
def forward(engine, values):
    history = with_values(engine, values).history()
    return history, Equilibrium.of(history, np.arange(52) == 51).reference_points()


def run(model, by_year, steepness, unfished, m_male, m_female, selectivity=SELECTIVITY):
    """The history under the reference fit's selectivity, F and recruitment deviations."""
    depletion = by_year["female_ssb_kt"].shift() / by_year["female_ssb_kt"].iloc[0]
    curve = 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion)
    recruits = by_year["recruits_millions"] / by_year["recruits_millions"].iloc[0]
    fishing = np.array([by_year.get(f"f_{name}", 0 * depletion.fillna(0)) for name in model.stock.fleets])
    values = selectivity | {
        "recruitment.steepness": steepness,
        "recruitment.unfished_biomass": unfished,
        "mortality.rate.male": m_male,
        "mortality.rate.female": m_female,
        "recruitment.deviations": np.log(recruits / curve).loc[1974:],
        "fishing.log_f": np.log(fishing + 1e-30),
    }
    assert set(values) == {slot.name for slot in slots(model.engine)}
    return forward(model.engine, {name: np.asarray(value) for name, value in values.items()})


def test_the_reference_fit_comes_back_from_its_parameters(model, by_year, reference_data):
    # The printed M and selectivities are too rounded for 1e-4, so take them from the fit's own tables.
    females = pd.read_csv(reference_data / "stocks/sablefish/outside/reference_fit_by_age.csv").query(
        "sex == 'female'"
    )
    unfished, recruits = by_year.loc[1965, ["female_ssb_kt", "recruits_millions"]]

    def excess(m):
        alive = np.exp(-m * np.arange(35)) / np.append(np.ones(34), 1 - np.exp(-m))
        return recruits / 2 * (alive * females["maturity"] * females["weight_kg"]).sum() - unfished

    m_female, exact = optimize.brentq(excess, 0.0898, 0.0900), {}
    for name in FLEETS:
        bend, slope, _ = np.polyfit(females["length_cm"], np.log(females[f"selectivity_{name}"]), 2)
        exact |= {
            f"{name}.selectivity.peak": -slope / bend / 2,
            f"{name}.selectivity.sd": (-2 * bend) ** -0.5,
        }
    assert exact == pytest.approx({name: SELECTIVITY[name] for name in exact}, abs=0.006)
    history, _ = run(model, by_year, 0.552, 1000 * unfished, 0.0458, m_female, SELECTIVITY | exact)
    np.testing.assert_allclose(history.spawning_biomass[0] / 1000, by_year["female_ssb_kt"], rtol=1e-4)


@pytest.mark.parametrize("scenario", ["base", "high_productivity", "low_productivity"])
def test_published_msy_and_bmsy_follow_from_the_published_parameters(model, by_year, scenario):
    row = pd.read_csv(FOLDER / "published/scenarios.csv", index_col="scenario").loc[scenario]
    _, points = run(model, by_year, row["steepness"], 1000 * row["ssb0_kt"], row["m_male"], row["m_female"])
    assert (points["msy"] / 1000, points["bmsy"] / 1000) == pytest.approx(
        (row["msy_kt"], row["bmsy_kt"]), rel=0.02
    )
