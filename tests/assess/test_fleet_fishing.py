"""Fleets that each have their own kind of fishing, against a year stepped through by hand."""

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import assess
from tests.assess.test_known_histories import (
    AGES,
    BIOLOGY,
    MATURE,
    RECRUITS,
    WEIGHT,
    YEARS,
    M,
    at_centre,
    curve,
    logistic,
    model_of,
    settled,
    yearly,
)
from tests.made_up import scattered

RELEASED = np.where(AGES <= 3, 0.8, 0.1)


def by_hand(numbers, steady, u, years):
    """SSB, mean numbers and a pulse's catch, under F at age all year and a harvest rate `u` at 0.4."""
    z, found = M + steady, []
    for _ in range(years):
        before = numbers * np.exp(-0.4 * z)
        after = before * (1 - u * logistic(5.0))
        mean = (numbers * (1 - np.exp(-0.4 * z)) + after * (1 - np.exp(-0.6 * z))) / z
        found.append((numbers @ (WEIGHT * MATURE), mean, (before - after) @ WEIGHT))
        left = after * np.exp(-0.6 * z)
        numbers = np.r_[RECRUITS, left[:-2], left[-2:].sum()]
    return [np.array(each) for each in zip(*found, strict=True)]


def test_estimated_solved_and_pulsed_fleets_fish_one_stock_from_their_own_initial_f():
    trawl, line = 0.15 * logistic(2.0), 0.1 * logistic(4.0)
    start = settled(M + 0.05 * logistic(2.0) + 0.2 * logistic(4.0))
    ssb, mean, pulse = by_hand(start, trawl + line, 0.25, len(YEARS))
    catch = {"trawl": mean * trawl @ WEIGHT, "line": mean * line @ WEIGHT, "net": pulse}
    stock = assess.Stock(
        catch=pd.concat([yearly(each, fleet=name) for name, each in catch.items()]), **BIOLOGY
    )
    fleets = {
        "trawl": assess.Fleet(curve(2.0), fishing=assess.EstimatedF(), initial_f=0.05),
        "line": assess.Fleet(curve(4.0)),
        "net": assess.Fleet(curve(5.0), fishing=assess.Pulses(), timing=0.4, initial_f=0.0),
    }
    model = model_of(stock, fleets=fleets, initial=assess.FishedEquilibrium(f=0.2))
    found = at_centre(model, {"trawl.fishing.log_f": np.log(0.15)})
    np.testing.assert_allclose(found["ssb"], ssb, rtol=1e-9)
    np.testing.assert_allclose(found["trawl.catch"][:, 0], catch["trawl"], rtol=1e-9)
    assert "line.catch" not in found


def with_bycatch(**settings):
    """A trawl at F = 0.2 releases some fish, and a fleet at F = 0.1 releases all. Half of them die."""
    trawl, shrimp = 0.2 * logistic(3.0), 0.1 * logistic(1.0)
    dead = trawl * (1 - 0.5 * RELEASED) + 0.5 * shrimp
    ssb, mean, _ = by_hand(settled(np.full(len(AGES), M)), dead, 0.0, len(YEARS))
    stock = assess.Stock(
        catch=pd.concat(
            [yearly(mean * trawl * (1 - RELEASED) @ WEIGHT, fleet="trawl"), yearly(0.0, fleet="shrimp")]
        ),
        releases=yearly(mean * shrimp @ WEIGHT, fleet="shrimp", sd=0.1),
        released=pd.DataFrame({"fleet": "trawl", "age": AGES, "value": RELEASED}),
        index=yearly(1.0, survey="trawl", sd=0.1),
        **BIOLOGY,
    )
    usual = {
        "fleets": {
            "trawl": assess.Fleet(curve(3.0), release_mortality=0.5),
            "shrimp": assess.Fleet(curve(1.0), release_mortality=0.5),
        },
        "surveys": {
            "trawl": assess.Survey(unit="biomass", timing="average", catchability=2.0, counts="kept")
        },
    }
    return model_of(stock, **usual | settings), ssb, mean


def test_a_fleet_may_only_discard_and_a_catch_rate_may_be_of_kept_fish():
    model, ssb, mean = with_bycatch()
    found = at_centre(model)
    np.testing.assert_allclose(found["ssb"], ssb, rtol=1e-9)
    np.testing.assert_allclose(found["trawl.index"][:, 0], 2 * mean * logistic(3.0) * (1 - RELEASED) @ WEIGHT)
    with pytest.raises(assess.InputError, match='"shrimp" only discards'):
        scattered(model, 2).reference_points(allocation={"trawl": 1, "shrimp": 1})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fleets": {"trawl": assess.Fleet(initial_f=dist.Exponential(5.0))}}, "starts Unfished"),
        (
            {"fleets": {"trawl": assess.Fleet(fishing=assess.Pulses(2.0))}, "fishing": assess.Pulses()},
            "max_f",
        ),
        ({"surveys": {"trawl": assess.Survey(curve(2.0), counts="kept")}}, "a fleet's selectivity"),
    ],
)
def test_settings_that_do_not_fit_together_are_refused(settings, message):
    with pytest.raises(assess.InputError, match=message):
        with_bycatch(**settings)
