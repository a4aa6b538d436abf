"""Procedures that take no notice of new data, and benchmarks that need none."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, PyTree

from assess.messages.errors import InputError
from assess.messages.quantities import Kind
from mse.checks import require_period, require_range
from mse.procedures.areas import in_area_order
from mse.procedures.base import Advice, Benchmark, Observed, Procedure
from mse.procedures.stages import Constrained, lookup
from mse.quantities import point_kind


class NoFishing(Procedure):
    """A TAC of zero."""

    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Advice]:
        return state, Advice(tac=0.0)


class ConstantCatch(Constrained):
    """`multiplier` times a fixed `catch` (t), in total or by area.

    Without `catch` the level is the mean of the historical `years`, by default the last one.
    """

    catch: float | dict[str, float] | None = None
    years: tuple[int, int] | None = eqx.field(default=None, kw_only=True)
    multiplier: float = eqx.field(default=1.0, kw_only=True)

    def __check_init__(self) -> None:
        require_range(self, "catch", "multiplier")
        require_period(self)
        if self.catch is not None and self.years is not None:
            raise InputError("ConstantCatch has both a catch and the years to take it from. Remove one.")

    def init(self, history: Observed) -> Array | None:
        if self.catch is not None:
            return None
        if self.years is None:
            return history.tac
        first, last = self.years
        if history.history is not None and not history.history[0] <= first <= last <= history.history[1]:
            raise InputError(
                f"ConstantCatch takes its level from {first}–{last}, but the history covers "
                f"{history.history[0]}–{history.history[1]}. Choose years within it."
            )
        if history.history is not None and last > history.history[1] + 1 - self.lag:
            raise InputError(
                f"ConstantCatch takes its level from {first}–{last}, but with lag = {self.lag} the catch of "
                f"{last} is not yet known. Choose earlier years, or remove the lag."
            )
        chosen = (history.years >= first) & (history.years <= last)
        return jnp.where(chosen, history.catch, 0).sum() / chosen.sum()

    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Advice]:
        level = state if self.catch is None else _by_area(self.catch, observed)
        return state, self.constrain(Advice(tac=self.multiplier * level), observed)


class ConstantF(Procedure):
    """A fixed fishing mortality `f` (per year), in all areas or by area, as under effort control.

    It is the model's reported F: that of the most fished age, or the mean over its `f_ages`.
    """

    f: float | dict[str, float]

    def __check_init__(self) -> None:
        require_range(self, "f")

    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Advice]:
        return state, Advice(f=_by_area(self.f, observed))


class TrueFmsy(Procedure, Benchmark):
    """Fishing at `multiplier` times each replicate's true FMSY, or at another F that `reference` names.

    Where that F does not exist there is no fishing, and the year counts as failed.
    """

    multiplier: float = 1.0
    reference: str = "fmsy"

    def __check_init__(self) -> None:
        require_range(self, "multiplier")

    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Advice]:
        assert observed.truth is not None
        if point_kind(self.reference) in (Kind.AMOUNT, Kind.OTHER):
            raise InputError(
                f'TrueFmsy is to fish at "{self.reference}", which is no F. Give "fmsy" or "f40%".'
            )
        return state, Advice(f=self.multiplier * lookup(observed.truth.reference, self.reference))


def _by_area(level: float | dict[str, float], observed: Observed) -> Array:
    return jnp.asarray(in_area_order(level, observed.areas) if isinstance(level, dict) else level)
