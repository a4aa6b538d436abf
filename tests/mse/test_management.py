import jax.numpy as jnp
import numpy as np
import pytest

import mse
from assess import InputError
from tests.mse.harness import advice


class Latest(mse.Procedure):
    """Advises the newest index that it can find anywhere in its data."""

    memory: int | None

    @property
    def needs(self):
        return mse.Needs(memory=self.memory)

    def step(self, state, observed):
        index = observed.index()
        stages = {"year": observed.latest, "recent": observed.recent(index, 1)[0]}
        return state, mse.Advice(tac=jnp.nanmax(index), stages=stages)


@pytest.mark.parametrize("memory", [3, None])
@pytest.mark.parametrize(
    ("interval", "lag", "expected"),
    [(1, 1, [2021, 2022, 2023, 2024, 2025]), (2, 3, [2019, 2019, 2021, 2021, 2023])],
)
def test_advice_rests_on_data_that_end_a_lag_before_it_was_set(memory, interval, lag, expected):
    given = advice(Latest(memory, interval=interval, lag=lag), np.arange(2015, 2026), years=5)
    for seen in given.tac, given.stages["year"], given.stages["recent"]:
        assert seen.tolist() == expected


def test_a_plain_function_is_a_procedure_and_never_receives_the_truth():
    def rule(observed):
        assert observed.truth is None
        return 0.5 * observed.tac

    assert advice(rule, np.ones(4), years=3).tac.tolist() == [50, 25, 12.5]


def test_unusable_advice_is_flagged_and_the_last_tac_stands():
    given = advice(lambda observed: 10 * observed.index()[-1], [2, np.nan, -1, 3], years=4)
    assert given.tac.tolist() == [20, 20, 20, 30]
    assert given.failed.tolist() == [False, True, True, False]


@pytest.mark.parametrize(
    ("procedure", "message"),
    [
        (lambda observed: 1.0 if observed.tac > 5 else 2.0, "jnp.where"),
        (lambda observed: jnp.ones(3), "one for each area"),
        (lambda observed: None, "returned nothing"),
        (mse.IndexSlope("survy"), 'Did you mean "survey"'),
        (mse.ConstantCatch(years=(1990, 2000)), "history covers 2017–2021"),
        (mse.IndexSlope, "not a procedure"),
    ],
)
def test_a_mistaken_procedure_is_explained(procedure, message):
    with pytest.raises(InputError, match=message):
        advice(procedure, np.ones(5))
