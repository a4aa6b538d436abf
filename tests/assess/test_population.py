import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import assess
from assess.compute.runtime import jit
from assess.population.catch_equation import baranov_catch, solve_f
from assess.population.equilibrium import Equilibrium

AGES = np.arange(1.0, 9.0)
NUMBERS, NATURAL = (1000 * np.exp(-0.4 * AGES))[None, None], np.full((1, 1, 1), 0.2)
KILLED = np.stack([1 / (1 + np.exp(half - AGES)) for half in (2, 4, 6)])[:, None, None]
LANDED = KILLED * (0.1 * AGES**2)[None, None, None]


@jit
def round_trip(fishing, steps):
    schedules = NUMBERS, NATURAL, KILLED[: len(fishing)], LANDED[: len(fishing)]
    return solve_f(steps, baranov_catch(fishing, *schedules), jnp.asarray(3.0), *schedules)


@given(st.floats(0, 1.5))
def test_one_fleets_f_comes_back_from_its_catch(fishing):
    np.testing.assert_allclose(round_trip(np.array([fishing]), 3), fishing, rtol=1e-6, atol=1e-12)


@given(st.lists(st.floats(0, 0.4), min_size=3, max_size=3))
def test_several_fleets_f_come_back_from_their_catches(fishing):
    np.testing.assert_allclose(round_trip(np.array(fishing), 3), fishing, rtol=2e-4, atol=1e-12)
    np.testing.assert_allclose(round_trip(np.array(fishing), 8), fishing, rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("catch", [[100.0, 0.0, 30.0], [100.0, 20.0, 1e9]], ids=["one closed", "one capped"])
def test_the_implicit_derivative_of_f_equals_finite_differences(catch):
    @jit
    def solved(scale):
        schedules = scale[0] * NUMBERS, scale[1] * NATURAL, KILLED ** scale[2], LANDED * scale[3]
        return solve_f(12, scale[4] * np.array(catch), jnp.asarray(1.0), *schedules)

    differences = [(solved(1 + step) - solved(1 - step)) / 2e-6 for step in 1e-6 * np.eye(5)]
    np.testing.assert_allclose(jit(jax.jacrev(solved))(np.ones(5)).T, differences, atol=1e-7)
    assert float(solved(np.ones(5)).max()) <= 1


def history_of(areas, catches, years=25, first_age=1, **settings):
    """The history of a model with no free parameter, with one fleet in each area."""
    rows = [
        pd.DataFrame({"year": 1900 + np.arange(years), "fleet": area, "value": catch})
        for area, catch in zip(areas, catches, strict=True)
    ]
    model = assess.CatchAtAge(
        assess.Stock(ages=(first_age, 8), areas=areas, catch=pd.concat(rows)),
        **{
            "recruitment": assess.BevertonHolt(0.7, unfished_recruits=1000.0, deviations=None),
            "mortality": assess.ConstantM(0.2),
            "growth": assess.VonBertalanffy(70.0, 0.3, 8.0),
            "maturity": assess.LogisticMaturity(3.0, 1.0),
            "fleets": {area: assess.Fleet(assess.LogisticSelectivity(2.0, 2.0), area=area) for area in areas},
            "initial": assess.Unfished(),
            "fishing": assess.SolvedF(steps=8),
            "apportionment": assess.Apportionment(dict.fromkeys(areas[1:], 0.0)),
        }
        | settings,
    )
    return jax.device_get(jit(lambda engine: engine.history())(model.engine))


@jit
def reference_points(history):
    return Equilibrium.of(history, jnp.ones(history.fishing.shape[-1])).reference_points()


def test_two_identical_areas_equal_one():
    catch = np.linspace(50, 400, 25)
    one = history_of(["all"], [catch])
    two = history_of(["north", "south"], [catch / 2, catch / 2], movement=[[0.7, 0.3], [0.3, 0.7]])
    np.testing.assert_allclose(two.numbers.sum(axis=0), one.numbers[0], rtol=1e-10)
    np.testing.assert_allclose(two.fishing, np.tile(one.fishing, (2, 1)), rtol=1e-10)
    first, second = jax.device_get([reference_points(one), reference_points(two)])
    for name in ("b0", "bmsy", "msy", "fmsy", "f40%"):
        assert second[name] == pytest.approx(first[name], rel=1e-7)


def test_movement_conserves_fish_and_an_unfished_stock_stays_as_it_started():
    movement = [[0.5, 0.4, 0.1], [0.0, 1.0, 0.0], [0.3, 0.3, 0.4]]
    history = history_of(["a", "b", "c"], [np.repeat([0.0, 40.0], [10, 15])] * 3, movement=movement)
    numbers, rates = history.numbers[:, 0], history.dynamics.rates
    np.testing.assert_allclose(numbers[..., 10], numbers[..., 0], rtol=1e-12)
    total = 0.2 + history.fishing[:, None] * rates.selectivity.sum(axis=1)[:, 0]
    survivors = (numbers * np.exp(-total)).sum(axis=1)
    np.testing.assert_allclose(numbers[:, 1:, 1:].sum(axis=1), (np.transpose(movement) @ survivors)[:, :-1])
    np.testing.assert_allclose(numbers[:, 1:, 1:].sum(axis=(0, 1)), survivors.sum(axis=0)[:-1], rtol=1e-12)


def test_a_fished_equilibrium_with_age_0_and_late_spawning_holds_under_its_own_f():
    settings = {"first_age": 0, "spawning_time": 0.4, "initial": assess.FishedEquilibrium(f=0.15)}
    history = history_of(
        ["all"], [1.0], recruitment=assess.Ricker(0.9, unfished_recruits=1e3, deviations=None), **settings
    )
    years = jit(lambda dynamics: dynamics.fished_at(jnp.full((1, 25), 0.15))[1])(history.dynamics)
    np.testing.assert_allclose(years.numbers[..., -1], history.dynamics.start.survivors, rtol=1e-10)
    np.testing.assert_allclose(jit(lambda each: each.landings)(history), 1.0, rtol=1e-7)
