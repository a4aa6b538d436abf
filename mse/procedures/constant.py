"""Procedures that take no notice of new data, and benchmarks that need none."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, PyTree

from assess.messages.errors import InputError
from mse.checks import require_period, require_range
from mse.procedures.areas import in_area_order
from mse.procedures.base import Advice, Benchmark, Observed, Procedure
from mse.procedures.stages import Constrained, lookup
from mse.quantities import is_reference_f, point_kind


class NoFishing(Procedure):
    """A TAC of zero.

    Example:
        >>> from mse.procedures.examples import made_up
        >>> _, advice = mse.NoFishing().step(None, made_up(tac=1000))
        >>> advice.tac
        0.0
    """

    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Advice]:
        return state, Advice(tac=0.0)


class ConstantCatch(Constrained):
    """The same TAC in every year: TAC = m C.

    Args:
        catch: C (t), in total or by area.
        years: Without `catch`, C is the mean catch from the first to the last of these historical years. By
            default it is that of the last one.
        multiplier: m.

    Example:
        >>> from mse.procedures.examples import made_up
        >>> procedure = mse.ConstantCatch(years=(2023, 2024), multiplier=0.5)
        >>> observed = made_up(catch=[500, 700, 900])
        >>> _, advice = procedure.step(procedure.init(observed), observed)
        >>> float(advice.tac)
        400.0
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
    """A fixed fishing mortality, as under effort control.

    Args:
        f: F (per year), in all areas or by area. It is the model's reported F: that of the most fished age,
            or the mean over its `f_ages`.

    Example:
        >>> from mse.procedures.examples import made_up
        >>> _, advice = mse.ConstantF(0.2).step(None, made_up())
        >>> advice.tac, float(advice.f)
        (None, 0.2)
    """

    f: float | dict[str, float]

    def __check_init__(self) -> None:
        require_range(self, "f")

    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Advice]:
        return state, Advice(f=_by_area(self.f, observed))


class TrueFmsy(Procedure, Benchmark):
    """Fishing at a multiple of each replicate's true FMSY: F = m FMSY.

    Where that F does not exist there is no fishing, and the year counts as failed.

    Args:
        multiplier: m.
        reference: The reference F to fish at, such as "f40%" or "f0.1".

    Example:
        >>> from mse.procedures.examples import made_up
        >>> _, advice = mse.TrueFmsy(0.5).step(None, made_up(truth={"fmsy": 0.3}))
        >>> float(advice.f)
        0.15
    """

    multiplier: float = 1.0
    reference: str = "fmsy"

    def __check_init__(self) -> None:
        require_range(self, "multiplier")

    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Advice]:
        assert observed.truth is not None
        if point_kind(self.reference) is not None and not is_reference_f(self.reference):
            raise InputError(
                f'TrueFmsy is to fish at "{self.reference}", which is no F. Give "fmsy" or "f40%".'
            )
        return state, Advice(f=self.multiplier * lookup(observed.truth.reference, self.reference))


def _by_area(level: float | dict[str, float], observed: Observed) -> Array:
    return jnp.asarray(in_area_order(level, observed.areas) if isinstance(level, dict) else level)
