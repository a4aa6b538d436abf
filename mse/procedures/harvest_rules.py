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
    """A rate that moves in equal steps from `start` in the first projected year to `end` in year `years`."""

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
    """The true F that leaves `share` of unfished spawners per recruit, such as F40%.

    It uses the mean biology and selectivity of the previous `years`, and is renewed every `interval` years.
    Where no F is high enough, the rate is the limit of the search, and the year counts as failed.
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
    """A rule that sets a rate. `applied_as` says what the rate is.

    "harvest_rate": TAC = rate × biomass. "instantaneous": TAC = (1 - exp(-rate)) × biomass.
    "f": the fishery exerts that F, on the scale of the model's reported F, with no TAC.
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
        elif isinstance(self.rate, str) and point_kind(self.rate) is Kind.AMOUNT:
            raise InputError(f'The rule\'s rate is "{self.rate}", which is no rate. Give "umsy" or "fmsy".')
        else:
            target = estimate.point(self.rate) if isinstance(self.rate, str) else self.rate
        rate = self.curve(estimate, target)
        failed = isinstance(self.rate, TrueSpawningRatio) and at_search_limit(target)
        if self.applied_as == "f":
            return state, Advice(f=rate, stages={"rate": rate}, failed=failed)
        share = rate if self.applied_as == "harvest_rate" else -jnp.expm1(-rate)
        return state, Advice(tac=share * estimate.biomass, stages={"rate": rate}, failed=failed)


class ConstantRate(RateRule):
    """The same `rate` at any biomass: a number, a `Rate`, or the name of an estimated reference point."""

    rate: float | str | Rate

    def curve(self, estimate: Estimate, target: ArrayLike) -> Array:
        return jnp.ones_like(estimate.biomass) * target


class Ramp(RateRule):
    """The precautionary rule: `rate_below` under `limit`, `rate` above `upper`, and a line between.

    The control points are tonnes, or multiples of the estimated reference point that `relative_to` names.
    `rate` is a number, a `Rate`, or the name of an estimated reference point such as "umsy".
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
    """Lines through the corners (`biomass`, `rates` × `rate`), flat beyond the first and the last.

    `biomass` is in tonnes, or in multiples of the estimated reference point that `relative_to` names.
    """

    biomass: tuple[float, ...] = eqx.field(converter=tuple)  # type: ignore[misc]
    rates: tuple[float, ...] = eqx.field(converter=tuple)  # type: ignore[misc]
    relative_to: str | None = None
    rate: float | str | Rate = 1.0

    def __check_init__(self) -> None:
        require_curve(self, "biomass", "rates")

    def curve(self, estimate: Estimate, target: ArrayLike) -> Array:
        return piecewise_linear(estimate.status(self.relative_to), self.biomass, self.rates) * target
