"""A kind of data that is one small class."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import assess
from tests.assess.test_known_histories import (
    AGES,
    BIOLOGY,
    WEIGHT,
    YEARS,
    at_centre,
    curve,
    fished,
    logistic,
    model_of,
    yearly,
)
from tests.made_up import scattered

CAUGHT, ALIVE = fished(np.full(len(YEARS), 0.3), logistic(3.0))
SAMPLED = [0, 3, 4, 11]
MISREAD = 0.8 * np.eye(len(AGES)) + 0.2 * np.eye(len(AGES))[np.maximum(AGES - 2, 0)]


class OldFish(assess.Measurement):
    label, unit = "Old fish landed", "t"
    youngest: int = 6

    def __call__(self, fish):
        return (fish.numbers * fish.weight).sum(axis=0) @ (fish.ages >= self.youngest)


def measured(sd=0.05):
    rows = [
        yearly(5.0, fleet=gear, quantity=quantity, sd=sd).iloc[SAMPLED]
        for gear, quantity in (("autumn", "mean_age"), ("trawl", "old"))
    ]
    errors = pd.DataFrame(
        {"true_age": AGES.repeat(10), "read_age": np.tile(AGES, 10), "value": MISREAD.ravel()}
    )
    stock = assess.Stock(
        catch=yearly(CAUGHT @ WEIGHT, fleet="trawl"),
        index=yearly(1.0, survey="autumn", sd=0.1),
        measurements=pd.concat(rows),
        ageing_error=errors,
        **BIOLOGY,
    )
    return model_of(
        stock,
        fleets={"trawl": assess.Fleet(curve(3.0), measurements={"old": OldFish()})},
        surveys={
            "autumn": assess.Survey(curve(2.0), unit="numbers", measurements={"mean_age": assess.MeanAge()})
        },
    )


def mean_age(alive):
    read = alive * logistic(2.0) @ MISREAD
    return read @ AGES / read.sum(axis=-1)


def test_a_measurement_is_expected_of_its_gears_fish():
    found = at_centre(measured())
    np.testing.assert_allclose(found["autumn.mean_age"][:, 0], mean_age(ALIVE)[SAMPLED], rtol=1e-9)
    np.testing.assert_allclose(
        found["trawl.old"][:, 0], (CAUGHT @ (WEIGHT * (AGES >= 6)))[SAMPLED], rtol=1e-9
    )


@pytest.mark.extended
def test_a_measurement_is_scored_simulated_drawn_and_saved(tmp_path):
    fit = assess.optimise(measured(), draws=8)
    rows = fit.fitted().query("observation == 'autumn.mean_age'")
    scores = fit.map(lambda result: result.log_likelihood["autumn.mean_age"], [0])[:, 0]
    expected = fit.map(lambda result: result.predictions["autumn.mean_age"].expected, [0])[:, 0, 0]
    np.testing.assert_allclose(scores, stats.t.logpdf(rows["observed"], 30, expected, 0.05))
    assert {ax.get_ylabel() for ax in fit.plot.measurements()} == {"Mean age (years)", "Old fish landed (t)"}
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(assess.load(tmp_path / "fit.nc", parts=[OldFish]).fitted(), fit.fitted())

    simulated = assess.simulate(scattered(measured(sd=1e-6), 1, 0.0)).stock.table("measurements")
    np.testing.assert_allclose(
        simulated.query("quantity == 'mean_age'")["value"], mean_age(ALIVE)[SAMPLED], 1e-5
    )


def test_a_measurement_and_its_rows_need_each_other():
    model = measured()
    assert any('"old" of "trawl" is not fitted' in each for each in model.replace(fleets={}).warnings)
    with pytest.raises(assess.InputError, match=r'no "olds" for "trawl"\. Did you mean "old"'):
        model.replace(fleets={"trawl": assess.Fleet(measurements={"olds": OldFish()})})
