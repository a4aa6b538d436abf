import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from scipy import stats

import assess
from assess.messages.errors import InputError

YEARS, AGES = np.arange(1961, 2021), np.arange(1, 7)
WEIGHT = 1e-5 * (80 * -np.expm1(-0.4 * AGES)) ** 3


def unfished(sexes=("combined",), survey=None, **changes):
    """A stock that stays at its unfished equilibrium, so that every true value has a closed form."""
    stock = assess.Stock(
        ages=(1, 6),
        sexes=sexes,
        catch=pd.DataFrame({"year": YEARS, "fleet": "fleet", "value": 1e-6}),
        index=pd.DataFrame({"year": YEARS, "survey": "survey", "value": 1.0}),
    )
    survey = survey or {"index": assess.Lognormal(0.3)}
    flat = assess.FreeSelectivity([1.0])
    settings = {
        "recruitment": assess.BevertonHolt(0.7, unfished_recruits=1000.0, deviations=None),
        "mortality": assess.ConstantM(0.3),
        "growth": assess.VonBertalanffy(80.0, 0.4, sampling_time=0.0),
        "maturity": assess.LogisticMaturity(3.0, 1.0),
        "initial": assess.Unfished(),
        "fishing": assess.Pulses(),
        "fleets": {"fleet": assess.Fleet(flat)},
        "surveys": {"survey": assess.Survey(flat, timing=0.0, unit="biomass", catchability=0.01, **survey)},
    }
    return assess.CatchAtAge(stock, **settings | changes)


def numbers(mortality=0.3):
    alive = 1000 * np.exp(-mortality * (AGES - 1))
    alive[-1] /= -np.expm1(-mortality)
    return alive


@pytest.fixture(scope="module")
def model():
    return unfished()


DESIGN = [assess.Sampling("survey", "ages", years=(1991, 2020), interval=2, sample_size=400)]


def test_an_index_has_the_models_catchability_and_error(model):
    simulation = assess.simulate(model, design=DESIGN)
    errors = np.log(simulation.stock.table("index")["value"] / (0.01 * numbers() @ WEIGHT)) / 0.3
    assert stats.kstest(errors, "norm").pvalue > 0.001
    biomass = simulation.truth.query("quantity == 'biomass'")
    assert biomass["value"].to_numpy() == pytest.approx(numbers() @ WEIGHT)
    pd.testing.assert_frame_equal(simulation.stock.table("catch"), model.stock.table("catch"))
    assert any("simulated" in note for note in simulation.stock.notes)


def test_ages_are_multinomial_samples_in_the_designed_years(model):
    ages = assess.simulate(model, design=DESIGN).stock.table("age_compositions")
    counts = ages.pivot(index="year", columns="age", values="value")
    assert list(counts.index) == list(range(1991, 2021, 2))
    assert (counts.sum(axis=1) == 400).all()
    expected = 400 * numbers() / numbers().sum()
    squares = ((counts - expected) ** 2 / expected).sum().sum()
    assert 0.001 < stats.chi2.cdf(squares, 15 * 5) < 0.999


def test_the_seed_decides_the_data(model):
    first, again, other = (assess.simulate(model, design=DESIGN, seed=seed).stock for seed in (1, 1, 2))
    assert first.table("index").equals(again.table("index"))
    assert not first.table("index").equals(other.table("index"))


def test_lengths_by_sex_keep_the_ratio_of_the_sexes():
    model = unfished(("female", "male"), mortality=assess.ConstantM({"female": 0.2, "male": 0.5}))
    design = assess.Sampling(
        "survey", "lengths", (2020, 2020), sample_size=10**6, sexes=("female", "male"), bins=(0, 40, 60)
    )
    lengths = assess.simulate(model, design=[design]).stock.table("length_compositions")
    mean = 80 * -np.expm1(-0.4 * AGES)
    key = np.diff(stats.norm.cdf([[40], [60]], mean, 0.1 * mean), axis=0, prepend=0, append=1)
    expected = np.concatenate([key @ numbers(0.2), key @ numbers(0.5)])
    # The smallest cell holds about 200,000 fish, so 1% is over four standard errors.
    assert lengths["value"].to_numpy() == pytest.approx(2e6 * expected / expected.sum(), rel=0.01)


def test_numbers_at_age_carry_the_total_that_is_their_sum(model):
    rows = pd.MultiIndex.from_product([YEARS, AGES[:4]], names=["year", "age"]).to_frame(index=False)
    rows = rows.assign(survey="survey", value=0.5, plus_group=rows["age"] == 4)
    survey = model.settings["surveys"]["survey"].replace(
        unit="numbers", index=assess.Lognormal(1e-6), ages=assess.LogisticNormal(1e-6, pool_below=2)
    )
    aged = model.replace(stock=model.stock.replace(index=None, index_at_age=rows), surveys={"survey": survey})
    stock = assess.simulate(aged).stock
    expected = 0.01 * np.append(numbers()[:3], numbers()[3:].sum())
    assert stock.table("index_at_age")["value"].to_numpy() == pytest.approx(np.tile(expected, 60), rel=1e-4)
    assert "index" not in stock.supplied()


@pytest.mark.extended
def test_a_fit_to_data_simulated_from_a_fit_finds_the_truth(model):
    truth = assess.simulate(model, design=DESIGN).stock
    free = model.replace(
        stock=truth,
        mortality=assess.ConstantM(dist.LogNormal(np.log(0.2), 1.0)),
        surveys={"survey": model.settings["surveys"]["survey"].replace(catchability=None, ages="default")},
    )
    simulation = assess.simulate(assess.optimise(free), draw=3, seed=5)
    found = assess.optimise(free.replace(stock=simulation.stock)).draws("mortality.rate")
    assert abs(found.mean() - simulation.parameters["mortality.rate"]) < 3.5 * found.std() < 0.03


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (lambda stock: [assess.Sampling("surveys", "index")], 'no "surveys"'),
        (lambda stock: [assess.Sampling("survey", "lengths", sample_size=5)], "need bins"),
        (lambda stock: [assess.Sampling("survey", "ages")], "sample_size"),
        (lambda stock: stock.until(2010), "other years"),
    ],
)
def test_a_design_that_does_not_suit_is_refused(model, design, message):
    with pytest.raises(InputError, match=message):
        assess.simulate(model, design=design(model.stock))
