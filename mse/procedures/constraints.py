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
    """A lowest TAC: TAC = max(proposed TAC, `tac`).

    Args:
        tac: The least that the TAC may be (t).

    Example:
        >>> from mse.procedures.examples import made_up
        >>> _, advice = mse.ConstantCatch(200, constraints=[mse.Floor(500)]).step(None, made_up())
        >>> float(advice.tac)
        500.0
    """

    tac: float

    def __check_init__(self) -> None:
        require_range(self, "tac")

    def __call__(self, tac: Array, observed: Observed, estimate: Estimate | None) -> Array:
        return jnp.maximum(tac, self.tac)


class Cap(Constraint):
    """A highest TAC: TAC = min(proposed TAC, `tac`).

    Args:
        tac: The most that the TAC may be (t).

    Example:
        >>> from mse.procedures.examples import made_up
        >>> _, advice = mse.ConstantCatch(900, constraints=[mse.Cap(500)]).step(None, made_up())
        >>> float(advice.tac)
        500.0
    """

    tac: float

    def __check_init__(self) -> None:
        require_range(self, "tac")

    def __call__(self, tac: Array, observed: Observed, estimate: Estimate | None) -> Array:
        return jnp.minimum(tac, self.tac)


class ChangeLimit(Constraint):
    """Keeps the TAC between (1 - `down`) and (1 + `limit`) times the previous one.

    A closed fishery reopens at the proposed TAC, since no share of zero would let it.

    Args:
        limit: The largest rise, as a share: 0.15 is 15%.
        down: The largest fall, as a share. By default the same.

    Example:
        >>> from mse.procedures.examples import made_up
        >>> procedure = mse.ConstantCatch(200, constraints=[mse.ChangeLimit(0.1, down=0.25)])
        >>> _, advice = procedure.step(None, made_up(tac=1000))
        >>> float(advice.tac)
        750.0
    """

    limit: float
    down: float | None = None

    def __check_init__(self) -> None:
        require_range(self, "limit", high=10)
        require_range(self, "down", high=1)

    def __call__(self, tac: Array, observed: Observed, estimate: Estimate | None) -> Array:
        return _limit_change(tac, observed, self.limit, self.limit if self.down is None else self.down)


class StatusChangeLimit(Constraint):
    """A `ChangeLimit` that depends on the estimated biomass, along straight lines between corners.

    Args:
        biomass: The estimated biomass at each corner, in rising order (t, unless `relative_to` is given).
        limits: The largest rise or fall at each corner, as a share of the previous TAC.
        relative_to: The estimated reference point, such as "bmsy", that `biomass` is in multiples of.

    Example:
        Halfway between the corners, the TAC may fall by 30%.

        >>> from mse.procedures.examples import made_up
        >>> limit = mse.StatusChangeLimit(biomass=[4000, 8000], limits=[0.5, 0.1])
        >>> round(float(limit(np.array(0.0), made_up(tac=1000), mse.Estimate(6000.0))))
        700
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
    """The TAC stays as it was, unless the proposed change is large enough.

    Args:
        rise, fall: The smallest rise, and the smallest fall, that is made (t).

    Example:
        >>> from mse.procedures.examples import made_up
        >>> procedure = mse.ConstantCatch(1100, constraints=[mse.MinimumChange(rise=200)])
        >>> _, advice = procedure.step(None, made_up(tac=1000))
        >>> float(advice.tac)
        1000.0
    """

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
