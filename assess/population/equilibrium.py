"""The stock under constant fishing, and the reference points that follow. All for one draw."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from assess.messages.quantities import POINTS, before_fishing, spawning_ratio_points
from assess.population.catch_equation import TINY
from assess.population.dynamics import History
from assess.population.encounters import Encounters, Timing
from assess.population.rates import AtAge, Rates, Values
from assess.population.removals import Continuous, Removals
from assess.population.series import FAges, described, legal_biomass, reported_f
from assess.population.sharing import bycatch_of, shared_f
from assess.population.step import StockRecruit, Year, numbers_per_recruit, spawn
from assess.population.sums import over_fleets

Tree = TypeVar("Tree")

MAX_F = 5.0
"""Searches stop here: a reference F at this value does not exist."""
_LEVELS = np.append(1e-9, np.geomspace(5e-3, MAX_F, 27))
"""A search first looks at these levels of fishing, since fleets or areas can give yield several peaks."""
_HALVINGS, _INTERPOLATIONS = 10, 2


def average_rates(rates: Tree, weights: Values) -> Tree:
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


class EquilibriumState(eqx.Module):
    """The stock in equilibrium at one level of fishing. Biomasses and yields are in tonnes."""

    f: Array
    fishing: Float[Array, " fleet"]
    numbers: AtAge
    recruits: Array
    ssb: Array
    ssb_before_fishing: Array
    """If the fish on 1 January were spared the year's fishing before they spawned."""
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
    """Constant biology and a constant pattern of fishing.

    The pattern's level is the F that it would report in an unfished stock, if it were spread over the year.
    For continuous fishing in one area, that is the reported F itself.
    """

    rates: Rates
    removals: Removals
    stock_recruit: StockRecruit
    mix: Float[Array, " fleet *draw"]
    """The fleets' relative F. Many draws can be held at once, for `jax.vmap`."""
    allocation: Values | None
    """The fleets' shares of the landings. If given, it overrules `mix`."""
    survey_timing: Timing = eqx.field(static=True)
    f_ages: FAges = eqx.field(static=True)

    @classmethod
    def of(
        cls,
        history: History,
        weights: Values,
        allocation: Values | None = None,
        mortality_weights: Values | None = None,
    ) -> "Equilibrium":
        """With the mean biology, selectivity and fleet mix of the years that `weights` marks."""
        dynamics, yearly_f = history.dynamics, history.fleet_f
        rates, recent = average_rates(
            (dynamics.rates.replace(recruit_share=history.usual_share), yearly_f), weights
        )
        if mortality_weights is not None:
            rates = rates.replace(
                natural_mortality=average_rates(dynamics.rates.natural_mortality, mortality_weights)
            )
        # Years without fishing have no mix of their own.
        mix = jnp.where(recent.sum() > 0, recent, yearly_f.mean(axis=-1) + 1e-12)
        others = dynamics.survey_timing, dynamics.f_ages
        return cls(rates, dynamics.removals, dynamics.stock_recruit, mix, allocation, *others)

    def _fishing(self, level: Array | float) -> Float[Array, " fleet"]:
        rates, removals, unfished = self.rates, self.removals, unfished_per_recruit(self.rates)[0]

        def at_level_one(mix: Array) -> Array:
            return mix / (reported_f(over_fleets(mix, rates.dead_selectivity), unfished, self.f_ages) + TINY)

        if self.allocation is None or len(self.mix) == 1:
            return removals.from_f(rates, level * at_level_one(self.mix))

        def landings(f: Array) -> Array:
            fishing = removals.from_f(rates, f)
            return Encounters.of(
                numbers_per_recruit(rates, removals, fishing), rates, removals, fishing
            ).by_fleet()

        positive = jnp.maximum(level, 1e-12)
        f = shared_f(
            self.allocation,
            landings,
            lambda mix, _: positive * at_level_one(mix),
            bycatch_of(self.mix, rates.discarding),
        )
        return removals.from_f(rates, f * level / positive)

    def at_level(self, level: Array | float) -> EquilibriumState:
        rates, removals, fishing = self.rates, self.removals, self._fishing(level)
        numbers = numbers_per_recruit(rates, removals, fishing)
        biomass, output = spawn(numbers, rates, removals, fishing)
        encounters = Encounters.of(numbers, rates, removals, fishing, self.survey_timing)
        each = described(Year(numbers, fishing, biomass, output), encounters, removals, self.f_ages)
        recruits = self.stock_recruit.under(rates).equilibrium(output)
        return EquilibriumState(
            f=each["f"],
            fishing=fishing,
            numbers=recruits * numbers,
            recruits=recruits,
            ssb=recruits * each["ssb"],
            ssb_before_fishing=recruits * spawn(numbers, rates, removals, 0 * fishing)[0].sum(axis=0),
            ssb_by_area=recruits * biomass,
            biomass=recruits * each["biomass"],
            landings=recruits * each["catch"],
            harvest_rate=each["harvest_rate"],
            legal_biomass=recruits * legal_biomass(numbers, rates, removals),
            spr=output / unfished_per_recruit(rates)[2],
            yield_per_recruit=each["catch"],
            surveys=recruits * encounters.indices(),
        )

    def at(self, f: Array | float) -> EquilibriumState:
        """The lightest fishing whose reported F is `f`; NaN if none reaches it."""
        if isinstance(self.removals, Continuous) and len(self.rates.recruit_share) == 1:
            return self.at_level(f)

        def gap(level: Array) -> Array:
            return (f - self.at_level(level).f)[None]

        levels = np.concatenate([[0.0], _LEVELS[1:], np.geomspace(MAX_F, 100 * MAX_F, 12)[1:]])
        gaps = jax.vmap(gap, out_axes=1)(jnp.asarray(levels))
        level = _root(lambda each: gap(each[0]), levels, gaps, _first_crossing(gaps))[0]
        return jax.tree.map(lambda value: jnp.where((gaps > 0).all(), jnp.nan, value), self.at_level(level))

    def _reference_levels(
        self, spr: Sequence[float] | Array
    ) -> tuple[Float[Array, " target"], EquilibriumState]:
        """The levels of FMSY, F0.1 and each spawning potential ratio in `spr`; and the points searched."""

        def slopes(level: Array) -> tuple[EquilibriumState, EquilibriumState]:
            return jax.jvp(self.at_level, (level,), (jnp.ones_like(level),))

        points, changes = jax.vmap(slopes)(jnp.asarray(_LEVELS))
        at_origin = changes.yield_per_recruit[0] / (changes.f[0] + TINY)

        def gaps(point: EquilibriumState, change: EquilibriumState) -> Float[Array, "target level"]:
            """For each target, something that is positive while fishing is too light."""
            steep = change.yield_per_recruit - 0.1 * at_origin * change.f
            return jnp.stack([change.landings, steep, *(point.spr - ratio for ratio in spr)])

        on_grid, best = gaps(points, changes), jnp.argmax(points.landings)
        crossing = _first_crossing(on_grid).at[0].set(best + (changes.landings[best] > 0))
        found = _root(lambda levels: jnp.diag(gaps(*jax.vmap(slopes)(levels))), _LEVELS, on_grid, crossing)
        return found, points

    def reference_f(self, spr: Sequence[float] | Array = (0.4,)) -> Float[Array, " target"]:
        """FMSY, F0.1, and the F for each spawning potential ratio in `spr`."""
        levels = self._reference_levels(spr)[0]
        return _existing(levels, jax.vmap(self.at_level)(levels).f)

    def reference_points(self, spr: Sequence[float] = (0.4,)) -> dict[str, Array]:
        """Scalars, except that "surveys_*" have one value for each survey and "*_by_area" for each area.

        With several areas, "misleading_f" says whether F can be on the wrong side of FMSY for its effort.
        """
        levels, searched = self._reference_levels(spr)
        points = jax.vmap(self.at_level)(jnp.concatenate([jnp.zeros(1), levels]))
        fishing = _existing(levels, points.f[1:])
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
        spared = {POINTS["bmsy"]: msy}
        for ratio, f, point in zip(spr, fishing[2:], by_spr, strict=True):
            rate, biomass = spawning_ratio_points(ratio)
            found |= {rate.name: f, biomass.name: point.ssb}
            spared[biomass] = point
        if self.rates.fishing_before_spawning is not None:
            found |= {before_fishing(each).name: point.ssb_before_fishing for each, point in spared.items()}
        if len(self.rates.recruit_share) > 1:
            wrong = (searched.f / (msy.f + TINY) - 1) * jnp.sign(_LEVELS - levels[0]) < -0.01
            found["misleading_f"] = wrong.any() & (fishing[0] < MAX_F)
        return found

    def replace(self, **changes: PyTree) -> "Equilibrium":
        return dataclasses.replace(self, **changes)


def _existing(levels: Array, f: Array) -> Array:
    return jnp.where(levels >= (1 - 1e-9) * MAX_F, MAX_F, jnp.minimum(f, MAX_F))


def _first_crossing(gaps: Float[Array, "target level"]) -> Array:
    """The position of the first gap that is not positive, or one past the last."""
    return jnp.cumprod(gaps > 0, axis=1, dtype=int).sum(axis=1)


def _root(gap: Callable[[Array], Array], levels: np.ndarray, gaps: Array, crossing: Array) -> Array:
    """For each row of `gaps`, the zero of `gap` just below `levels[crossing]`, or else an end of `levels`."""
    places = jnp.clip(jnp.stack([crossing - 1, crossing]), 0, len(levels) - 1)

    def interpolated(ends: Array, values: Array) -> Array:
        fall = values[0] - values[1]
        return ends[0] + (ends[1] - ends[0]) * jnp.clip(values[0] / jnp.where(fall > 0, fall, 1.0), 0, 1)

    def narrow(count: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = jnp.where(count < _HALVINGS, bracket[0].mean(axis=0), interpolated(*bracket))
        value = gap(middle)
        moves = jnp.stack([value > 0, ~(value > 0)])
        return jnp.where(moves, middle[None], bracket[0]), jnp.where(moves, value[None], bracket[1])

    first = jnp.asarray(levels)[places], jnp.take_along_axis(gaps.T, places, axis=0)
    return interpolated(*jax.lax.fori_loop(0, _HALVINGS + _INTERPOLATIONS, narrow, first))
