"""Harvest rules: the rate of fishing as a function of estimated biomass."""

import abc
from typing import Literal

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, PyTree

from assess.messages.errors import InputError
from assess.messages.quantities import Kind
from assess.model.existence import at_search_limit
from mse.arithmetic import piecewise_linear
from mse.checks import require_curve, require_option, require_range, require_years
from mse.procedures.base import Advice, Benchmark, Needs, Observed
from mse.procedures.stages import Estimate, HarvestRule, Stage
from mse.quantities import is_reference_f, point_kind


class Rate(Stage):
    """A harvest rule's target rate, where that changes over the years."""

    def init(self, history: Observed) -> PyTree:
        return None

    @abc.abstractmethod
    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Array]: ...


class PhaseIn(Rate):
    """A harvest rule's rate that moves in equal steps from one value to another, and then stays.

    Args:
        start: The rate in the first projected year, in the unit that the rule's `applied_as` gives it.
        end: The rate from the last step on.
        years: The projected year in which it reaches `end`, counting the first as 1.

    Example:
        In the third of five years it is halfway.

        >>> from mse.procedures.examples import made_up
        >>> _, rate = mse.PhaseIn(0.08, 0.06, years=5).step(None, made_up(first_year=2023))
        >>> round(float(rate), 3)
        0.07
    """

    start: float
    end: float
    years: int

    def __check_init__(self) -> None:
        require_range(self, "start", "end")
        require_years(self, "years", least=2)

    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Array]:
        done = jnp.minimum((observed.year - observed.first_year) / (self.years - 1), 1)
        return state, self.start + (self.end - self.start) * done


class TrueSpawningRatio(Rate, Benchmark):
    """A harvest rule's rate: the true F that leaves a share of unfished spawners per recruit, such as F40%.

    Where no F is high enough, the rate is the limit of the search, and the year counts as failed.

    Args:
        share: SPR, the spawning potential ratio. From 0.01 to 0.99.
        years: It uses the mean biology and selectivity of this many previous years.
        interval: The years from one renewal of the rate to the next.

    Example:
        >>> rule = mse.ConstantRate(mse.TrueSpawningRatio(0.4, years=5), applied_as="f")
        >>> rule.needs.truth, rule.needs.spawning_ratio
        (True, (0.4, 5))
    """

    share: float = eqx.field(default=0.4, static=True)
    years: int = 5
    interval: int = 1

    def __check_init__(self) -> None:
        require_range(self, "share", low=0.01, high=0.99)
        require_years(self, "years", "interval")

    @property
    def needs(self) -> Needs:
        return Needs(truth=True, spawning_ratio=(self.share, self.years))

    def init(self, history: Observed) -> PyTree:
        return jnp.zeros_like(history.tac), history.first_year - self.interval

    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Array]:
        assert observed.truth is not None and observed.truth.f_spr is not None
        rate, renewed = state
        due = observed.year - renewed >= self.interval
        rate = jnp.where(due, observed.truth.f_spr, rate)
        return (rate, jnp.where(due, observed.year, renewed)), rate


class RateRule(HarvestRule):
    """A rule that sets a rate.

    Args:
        applied_as: What the rate is. "harvest_rate" gives TAC = rate × biomass, and "instantaneous" gives
            TAC = (1 - exp(-rate)) × biomass. With "f" the fishery exerts that F (per year), on the scale of
            the model's reported F, with no TAC.
    """

    rate: eqx.AbstractVar[float | str | Rate]
    applied_as: Literal["harvest_rate", "instantaneous", "f"] = eqx.field(
        default="harvest_rate", kw_only=True
    )

    def __check_init__(self) -> None:
        require_option(self, "applied_as", "harvest_rate", "instantaneous", "f")
        require_range(self, "rate")
        follows_f = isinstance(self.rate, TrueSpawningRatio) or (
            isinstance(self.rate, str) and is_reference_f(self.rate)
        )
        if follows_f and self.applied_as == "harvest_rate":
            raise InputError(
                'This rule\'s rate is a fishing mortality. Set applied_as to "f" or "instantaneous".'
            )
        if isinstance(self.rate, str) and self.rate == "umsy" and self.applied_as != "harvest_rate":
            raise InputError(
                '"umsy" is a harvest rate, and no F. Give "fmsy", or set applied_as to "harvest_rate".'
            )

    @abc.abstractmethod
    def curve(self, estimate: Estimate, target: ArrayLike) -> Array:
        """The rate at the estimated biomass, given the value that the field `rate` has this year."""

    @property
    def needs(self) -> Needs:
        return self.rate.needs if isinstance(self.rate, Rate) else Needs()

    def init(self, history: Observed) -> PyTree:
        return self.rate.init(history) if isinstance(self.rate, Rate) else None

    def step(self, state: PyTree, estimate: Estimate, observed: Observed) -> tuple[PyTree, Advice]:
        target: ArrayLike
        if isinstance(self.rate, Rate):
            state, target = self.rate.step(state, observed)
        elif isinstance(self.rate, str) and point_kind(self.rate) in (Kind.AMOUNT, Kind.OTHER):
            raise InputError(f'The rule\'s rate is "{self.rate}", which is no rate. Give "umsy" or "fmsy".')
        else:
            target = estimate.point(self.rate) if isinstance(self.rate, str) else self.rate
        rate = self.curve(estimate, target)
        failed = isinstance(self.rate, TrueSpawningRatio) and at_search_limit(jnp.asarray(target))
        if self.applied_as == "f":
            return state, Advice(f=rate, stages={"rate": rate}, failed=failed)
        share = rate if self.applied_as == "harvest_rate" else -jnp.expm1(-rate)
        return state, Advice(tac=share * estimate.biomass, stages={"rate": rate}, failed=failed)


class ConstantRate(RateRule):
    """The same rate at any biomass B. By default TAC = U B.

    Args:
        rate: U, or F (per year): a number, a `PhaseIn` or `TrueSpawningRatio`, or the name of an estimated
            reference point such as "umsy".

    Example:
        >>> from mse.procedures.examples import made_up
        >>> _, advice = mse.ConstantRate(0.1).step(None, mse.Estimate(20_000.0), made_up())
        >>> float(advice.tac)
        2000.0
    """

    rate: float | str | Rate

    def curve(self, estimate: Estimate, target: ArrayLike) -> Array:
        return jnp.ones_like(estimate.biomass) * target


class Ramp(RateRule):
    """The precautionary rule: a rate that rises in a line between two control points, and is flat outside.

    Between them, U = Ulow + (Utarget - Ulow) (B - Blim) / (Bupper - Blim) at the estimated biomass B.

    Args:
        limit, upper: Blim and Bupper, the control points (t, unless `relative_to` is given).
        rate: Utarget, the rate above `upper`: a number, a `PhaseIn` or `TrueSpawningRatio`, or the name of an
            estimated reference point such as "umsy".
        rate_below: Ulow, the rate under `limit`.
        relative_to: The estimated reference point, such as "bmsy", that the control points are multiples of.

    Example:
        At 0.6 BMSY the rate is half of UMSY.

        >>> from mse.procedures.examples import made_up
        >>> estimate = mse.Estimate(24_000.0, {"bmsy": 40_000.0, "umsy": 0.2})
        >>> _, advice = mse.Ramp(0.4, 0.8, "umsy", relative_to="bmsy").step(None, estimate, made_up())
        >>> round(float(advice.stages["rate"]), 3), round(float(advice.tac))
        (0.1, 2400)
    """

    limit: float
    upper: float
    rate: float | str | Rate
    rate_below: float = 0.0
    relative_to: str | None = None

    def __check_init__(self) -> None:
        require_range(self, "limit", "upper", "rate_below")
        if self.upper < self.limit:
            raise InputError(
                f"Ramp has upper = {self.upper:g} below limit = {self.limit:g}. Swap or change them."
            )

    def curve(self, estimate: Estimate, target: ArrayLike) -> Array:
        status = estimate.status(self.relative_to)
        return piecewise_linear(status, (self.limit, self.upper), (self.rate_below, target))


class PiecewiseRule(RateRule):
    """A rate along straight lines between corners, flat beyond the first and the last.

    Args:
        biomass: The estimated biomass at each corner, in rising order (t, unless `relative_to` is given).
        rates: The rate at each corner, in multiples of `rate`.
        relative_to: The estimated reference point, such as "bmsy", that `biomass` is in multiples of.
        rate: A number, a `PhaseIn` or `TrueSpawningRatio`, or the name of an estimated reference point.

    Example:
        >>> from mse.procedures.examples import made_up
        >>> rule = mse.PiecewiseRule(biomass=[10_000, 20_000, 40_000], rates=[0, 0.1, 0.2])
        >>> _, advice = rule.step(None, mse.Estimate(30_000.0), made_up())
        >>> round(float(advice.tac))
        4500
    """

    biomass: tuple[float, ...] = eqx.field(converter=tuple)  # type: ignore[misc]
    rates: tuple[float, ...] = eqx.field(converter=tuple)  # type: ignore[misc]
    relative_to: str | None = None
    rate: float | str | Rate = 1.0

    def __check_init__(self) -> None:
        require_curve(self, "biomass", "rates")

    def curve(self, estimate: Estimate, target: ArrayLike) -> Array:
        return piecewise_linear(estimate.status(self.relative_to), self.biomass, self.rates) * target
