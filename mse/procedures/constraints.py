"""Constraints on a proposed TAC. Where the TAC is by area, each applies to every area."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from assess.messages.errors import InputError
from mse.arithmetic import CLOSED, piecewise_linear
from mse.checks import require_curve, require_range
from mse.procedures.base import Observed
from mse.procedures.stages import Constraint, Estimate


class Floor(Constraint):
    """The TAC is at least `tac` (t)."""

    tac: float

    def __check_init__(self) -> None:
        require_range(self, "tac")

    def __call__(self, tac: Array, observed: Observed, estimate: Estimate | None) -> Array:
        return jnp.maximum(tac, self.tac)


class Cap(Constraint):
    """The TAC is at most `tac` (t)."""

    tac: float

    def __check_init__(self) -> None:
        require_range(self, "tac")

    def __call__(self, tac: Array, observed: Observed, estimate: Estimate | None) -> Array:
        return jnp.minimum(tac, self.tac)


class ChangeLimit(Constraint):
    """The TAC rises by at most the share `limit`, and falls by at most `down`, which defaults to the same.

    A closed fishery reopens at the proposed TAC, since no share of zero would let it.
    """

    limit: float
    down: float | None = None

    def __check_init__(self) -> None:
        require_range(self, "limit", high=10)
        require_range(self, "down", high=1)

    def __call__(self, tac: Array, observed: Observed, estimate: Estimate | None) -> Array:
        return _limit_change(tac, observed, self.limit, self.limit if self.down is None else self.down)


class StatusChangeLimit(Constraint):
    """A `ChangeLimit` that follows lines through the corners (estimated `biomass`, `limits`).

    `biomass` is in tonnes, or in multiples of the estimated reference point that `relative_to` names.
    """

    biomass: tuple[float, ...] = eqx.field(converter=tuple)
    limits: tuple[float, ...] = eqx.field(converter=tuple)
    relative_to: str | None = None

    def __check_init__(self) -> None:
        require_curve(self, "biomass", "limits")
        require_range(self, "limits", high=10)

    def __call__(self, tac: Array, observed: Observed, estimate: Estimate | None) -> Array:
        if estimate is None:
            raise InputError("StatusChangeLimit needs an estimate of biomass. Use it in a Staged procedure.")
        limit = piecewise_linear(estimate.status(self.relative_to), self.biomass, self.limits)
        return _limit_change(tac, observed, limit, limit)


class MinimumChange(Constraint):
    """The TAC stays as it was, unless it would rise by at least `rise` or fall by at least `fall` (t)."""

    rise: float = 0.0
    fall: float = 0.0

    def __check_init__(self) -> None:
        require_range(self, "rise", "fall")

    def __call__(self, tac: Array, observed: Observed, estimate: Estimate | None) -> Array:
        previous = _previous(tac, observed)
        return jnp.where((tac - previous >= self.rise) | (previous - tac >= self.fall), tac, previous)


def _previous(tac: Array, observed: Observed) -> Array:
    return observed.tac_by_area if tac.ndim else observed.tac


def _limit_change(tac: Array, observed: Observed, up: ArrayLike, down: ArrayLike) -> Array:
    previous = _previous(tac, observed)
    return jnp.where(previous > CLOSED, jnp.clip(tac, (1 - down) * previous, (1 + up) * previous), tac)
