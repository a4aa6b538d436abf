import numpy as np
import pandas as pd
import pytest

import conditioning
import mse
from assess.compute.runtime import jit
from assess.data.examples import example_folder
from assess.parameters.vector import slots, unconstrain
from assess.population.equilibrium import Equilibrium
from baranov import cli
from baranov.checking.study_plan import StudyPlan
from baranov.runs.folder import Folder
from baranov.study.file import read_study
from tests.mse.harness import advice

FOLDER = example_folder("quillback")
# Each gear's peak and log width at the published mode of operating model 1 (Table D.4).
SELECTIVITY = {
    "hook_line": (9.527, 1.268),
    "trawl": (43.465, 4.222),
    "hbll": (28.375, 4.571),
    "iphc": (29.053, 4.276),
    "syn_hs": (5.075, 1.108),
}


@pytest.fixture(scope="module")
def plan():
    return StudyPlan(read_study(FOLDER / "study.toml"))


@pytest.fixture(scope="module")
def published_mode(plan):
    """The base model and the published mode as one of its points."""
    model = plan.variants["base"].model
    values = {
        "recruitment.unfished_recruits": np.exp(6.421),
        "recruitment.deviations": model.settings["recruitment"].deviations.near,
        "apportionment.log_ratios.south": -0.754,
        "apportionment.deviations": [model.settings["apportionment"].deviations.near],
    }
    for gear, (peak, width) in SELECTIVITY.items():
        values |= {f"{gear}_north.selectivity.peak": peak, f"{gear}_north.selectivity.rise": np.exp(width)}
    assert set(values) == {slot.name for slot in slots(model.engine)}
    return model, np.asarray(jit(unconstrain)(model.engine, {key: np.array(x) for key, x in values.items()}))


@pytest.fixture(scope="module")
def forward(published_mode):
    @jit
    def run(engine, point):
        result = engine.evaluate(point)
        found = Equilibrium.of(result.history, np.arange(104) == 103).reference_points()
        found["b2021"] = result.history.spawning_biomass[:, -1].sum()
        return found | {name: each.catchability for name, each in result.predictions.items()}

    model, point = published_mode
    return run(model.engine, point)


@pytest.mark.parametrize(
    ("quantity", "published", "tolerance"),
    [
        ("r0", 619.1, 0.02),
        ("b0", 6195.5, 0.02),
        ("b2021", 3696.8, 0.05),
        ("bmsy", 1824.0, 0.02),
        ("fmsy", 0.064, 0.10),
        ("msy", 126.7, 0.02),
    ],
)
def test_the_published_mode_gives_the_published_estimates(forward, quantity, published, tolerance):
    """The published values are posterior means, which lie a little off the mode."""
    assert float(forward[quantity]) == pytest.approx(published, rel=tolerance)


def test_the_published_mode_gives_the_published_depletion(forward):
    assert float(forward["b2021"] / forward["b0"]) == pytest.approx(0.59, abs=0.03)


def test_the_published_mode_gives_the_published_catchabilities(forward):
    published = {"hbll_north": -4.156, "hbll_south": -3.884, "iphc_north": -7.801, "iphc_south": -6.502}
    for survey, log_q in (published | {"syn_hs_north": -2.342}).items():
        # Each would be 0.2 or more out with the areas or their deviations wrongly scaled.
        assert np.log(forward[f"{survey}.index"]) == pytest.approx(log_q, abs=0.05)


@pytest.mark.parametrize(
    ("procedure", "stage", "north", "south"),
    [
        ("Iratio_23", "ratio", "1.02", "0.88"),
        ("Iratio_55", "ratio", "1.29", "1.31"),
        ("GB_slope_5y_lam1", "slope", "0.017", "-0.028"),
        ("GB_slope_10y_lam1", "slope", "0.04", "0.033"),
    ],
)
def test_the_first_advice_rounds_to_the_published_figures(plan, procedure, stage, north, south):
    index = plan.stock.table("index").pivot(index="year", columns="survey", values="value").loc[2006:]
    stages = advice(plan.procedures[procedure], dict(index.items()), areas=("north", "south")).stages
    for area, printed in ("north", north), ("south", south):
        assert round(stages[f"{stage}:{area}"][0], len(printed.partition(".")[2])) == float(printed)


def test_the_published_performance_leaves_out_only_the_largest_constant_catch(plan):
    published = pd.read_csv(FOLDER / "published/performance.csv", dtype={"operating_model": str})
    published = published.rename(columns={"published": "value"}).assign(mc_error=0.0)
    assert set(published["procedure"]) == set(plan.procedures)
    assert set(published["metric"]) == set(plan.metrics)
    assert set(plan.procedures) - set(mse.satisfice(published, plan.objectives)) == {"125RecentCatch"}


def differences(performance):
    """Ours less the published probabilities, for the constant-catch and IDX rows of operating model 1."""
    published = pd.read_csv(FOLDER / "published/performance.csv", dtype={"operating_model": str})
    both = published.merge(performance).query("operating_model == '1'")
    both = both[both["procedure"].str.contains("Catch|IDX") & both["metric"].str.startswith("p_")]
    assert len(both) == 15
    return both["value"] - both["published"]


@pytest.mark.extended
def test_a_closed_loop_from_the_published_mode_gives_the_published_probabilities(plan, published_mode):
    model, point = published_mode
    future = conditioning.condition(
        conditioning.Draws(model, point[None]), replicates=200, **plan.entries[0].future
    )
    procedures = {name: each for name, each in plan.procedures.items() if "Catch" in name or "IDX" in name}
    projection = mse.project({"1": future}, procedures, years=54, metrics=plan.metrics, quantities=())
    assert differences(projection.performance()).abs().max() < 0.1


@pytest.mark.slow
def test_the_whole_study_with_its_ages(reference_data, tmp_path):
    with pytest.raises(SystemExit) as leaving:
        data = reference_data / "stocks/quillback/outside"
        cli.main(["run", "quillback", "--data", str(data), "--out", str(tmp_path)])
    assert leaving.value.code == 0
    folder = Folder(tmp_path)
    points = folder.table("reference_points").set_index(["model", "quantity"])["median"]
    series = folder.table("timeseries").set_index(["model", "quantity", "year"])["median"]
    assert points["base", "b0"] == pytest.approx(6195.5, abs=2 * 421)
    assert series["base", "ssb", 2021] == pytest.approx(3696.8, abs=2 * 496)
    assert differences(folder.table("performance")).abs().max() < 0.1
