"""The stock under constant fishing, and the reference points that follow. All for one draw."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from assess.catch_equation import TINY
from assess.contractions import total
from assess.dynamics import History, legal_biomass, reported_f, survey_numbers
from assess.population import StockRecruit, numbers_per_recruit, spawn
from assess.rates import AtAge, Rates
from assess.removals import Continuous, Removals

MAX_F = 5.0
"""Searches stop here: a reference F at this value does not exist."""


def average_rates(rates: Any, weights: Any) -> Any:
    """The mean of `rates`, or of any arrays, over the last axis, with these `weights` on the years."""
    if isinstance(weights, np.ndarray) and np.count_nonzero(weights) == 1:
        year = int(np.argmax(weights))
        return jax.tree.map(lambda leaf: leaf[..., min(year, leaf.shape[-1] - 1)], rates)
    shares = jnp.asarray(weights, dtype=float) / jnp.sum(weights)
    return jax.tree.map(lambda leaf: leaf[..., 0] if leaf.shape[-1] == 1 else leaf @ shares, rates)


def unfished_per_recruit(rates: Rates) -> tuple[AtAge, Array, Array]:
    """Numbers, spawning biomass and spawning output for each recruit without fishing."""
    rates = rates.replace(selectivity=jnp.zeros_like(rates.selectivity[:1]), retention=None)
    idle = jnp.zeros_like(rates.selectivity[:, 0, 0, 0])
    numbers = numbers_per_recruit(rates, Continuous(), idle)
    biomass, output = spawn(numbers, rates, Continuous(), idle)
    return numbers, biomass.sum(axis=0), output


class Point(eqx.Module):
    """The stock in equilibrium at one F. Biomasses and yields are in tonnes."""

    fishing: Float[Array, " fleet"]
    numbers: AtAge
    recruits: Array
    ssb: Array
    ssb_by_area: Array
    biomass: Array
    landings: Array
    harvest_rate: Array
    legal_biomass: Array
    spr: Array
    yield_per_recruit: Array
    surveys: Float[Array, " survey"]
    """Each index before catchability."""


class Equilibrium(eqx.Module):
    """Constant biology and a constant pattern of fishing, whose level is the model's reported F."""

    rates: Rates
    removals: Removals
    stock_recruit: StockRecruit
    mix: Float[Array, " fleet *draw"]
    """The fleets' relative F. Many draws can be held at once, for `jax.vmap`."""
    abundance: AtAge
    """Weights on the areas in the reported F."""
    allocation: Array | None = None
    """The fleets' shares of the landings. If given, it overrules `mix`."""
    survey_timing: tuple[float | str, ...] = eqx.field(static=True, default=())
    f_ages: tuple[int, int] | None = eqx.field(static=True, default=None)

    @classmethod
    def of(
        cls, history: History, weights: Any, allocation: Array | None = None, mortality_weights: Any = None
    ) -> "Equilibrium":
        """With the mean biology, selectivity and fleet mix of the years that `weights` marks."""
        dynamics = history.dynamics
        rates = dynamics.rates.replace(recruit_share=history.usual_share)
        rates, recent, abundance = average_rates((rates, history.fishing, history.numbers), weights)
        if mortality_weights is not None:
            rates = rates.replace(
                natural_mortality=average_rates(dynamics.rates.natural_mortality, mortality_weights)
            )
        # Years without fishing have no mix of their own.
        mix = jnp.where(recent.sum() > 0, recent, history.fishing.mean(axis=-1) + TINY)
        others = dynamics.survey_timing, dynamics.f_ages
        return cls(rates, dynamics.removals, dynamics.stock_recruit, mix, abundance, allocation, *others)

    def _scaled(self, mix: Array) -> Array:
        return mix / reported_f(self.abundance, self.rates, mix, self.f_ages)

    def fishing(self, f: Array | float) -> Float[Array, " fleet"]:
        """Each fleet's F when the reported F is `f`."""
        if self.allocation is None or len(self.mix) == 1:
            return f * self._scaled(self.mix)

        shares = self.allocation

        def reallocate(_: Any, mix: Array) -> Array:
            fishing = f * mix + 1e-12
            numbers = numbers_per_recruit(self.rates, self.removals, fishing)
            return self._scaled(shares * fishing / self.removals.landings(numbers, self.rates, fishing))

        return f * jax.lax.fori_loop(0, 8, reallocate, self._scaled(shares))

    def at(self, f: Array | float) -> Point:
        rates, removals, fishing = self.rates, self.removals, self.fishing(f)
        per_recruit = numbers_per_recruit(rates, removals, fishing)
        biomass, output = spawn(per_recruit, rates, removals, fishing)
        landings = removals.landings(per_recruit, rates, fishing).sum()
        legal = legal_biomass(per_recruit, rates, removals)
        surveys = total(
            survey_numbers(per_recruit, rates, removals, fishing, self.survey_timing) * rates.survey_weight
        )
        recruits = self.stock_recruit.equilibrium(output)
        return Point(
            fishing=fishing,
            numbers=recruits * per_recruit,
            recruits=recruits,
            ssb=recruits * biomass.sum(),
            ssb_by_area=recruits * biomass,
            biomass=recruits * (per_recruit * rates.weight).sum(),
            landings=recruits * landings,
            harvest_rate=landings / legal,
            legal_biomass=recruits * legal,
            spr=output / unfished_per_recruit(rates)[2],
            yield_per_recruit=landings,
            surveys=recruits * surveys,
        )

    def reference_f(self, spr: Sequence[float] | Array = (0.4,)) -> Float[Array, " target"]:
        """FMSY, F0.1, and the F for each spawning potential ratio in `spr`, by bisection."""
        ratios = jnp.concatenate([jnp.zeros(2), jnp.asarray(spr, dtype=float)])

        def slopes(f: Array) -> tuple[Point, Point]:
            return jax.jvp(self.at, (f,), (jnp.ones_like(f),))

        at_origin = slopes(jnp.asarray(1e-9))[1].yield_per_recruit

        def halve(_: Any, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = 0.5 * (bracket[0] + bracket[1])
            point, slope = jax.vmap(slopes)(middle)
            rising = jnp.stack([slope.landings[0] > 0, slope.yield_per_recruit[1] > 0.1 * at_origin])
            too_low = jnp.concatenate([rising, (point.spr > ratios)[2:]])
            return jnp.where(too_low, middle, bracket[0]), jnp.where(too_low, bracket[1], middle)

        low, high = jax.lax.fori_loop(0, 34, halve, (jnp.zeros_like(ratios), jnp.full_like(ratios, MAX_F)))
        return 0.5 * (low + high)

    def reference_points(self, spr: Sequence[float] = (0.4,)) -> dict[str, Array]:
        """Scalars, except that "surveys_*" have one value for each survey and "*_by_area" for each area."""
        fishing = self.reference_f(spr)
        points = jax.vmap(self.at)(jnp.concatenate([jnp.zeros(1), fishing]))
        unfished, msy, _, *by_spr = (jax.tree.map(lambda x, i=i: x[i], points) for i in range(len(spr) + 3))
        found = {
            "b0": unfished.ssb,
            "r0": unfished.recruits,
            "bmsy": msy.ssb,
            "msy": msy.landings,
            "fmsy": fishing[0],
            "umsy": msy.harvest_rate,
            "legal_bmsy": msy.legal_biomass,
            "bmsy_over_b0": msy.ssb / (unfished.ssb + TINY),
            "f0.1": fishing[1],
            "surveys_b0": unfished.surveys,
            "surveys_bmsy": msy.surveys,
            "b0_by_area": unfished.ssb_by_area,
            "bmsy_by_area": msy.ssb_by_area,
        }
        for ratio, f, point in zip(spr, fishing[2:], by_spr, strict=True):
            found |= {f"f{100 * ratio:g}%": f, f"b{100 * ratio:g}%": point.ssb}
        return found

    def replace(self, **changes: Any) -> "Equilibrium":
        return dataclasses.replace(self, **changes)
