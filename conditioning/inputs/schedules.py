"""From a model's parts to the rates of the future: once if they are constant, and each year if they vary."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from assess.catch_at_age.schedules import recruit_share, selectivity_at_age, yearly_rates
from assess.parameters.deviations import Deviations
from assess.parameters.kinds import as_array
from assess.parameters.varying import Varying, each_varying, is_varying, varying_in
from assess.parts.mortality import mortality_of
from assess.parts.structure import Structure
from assess.population.rates import Rates, Values
from conditioning.inputs.replicates import for_each_replicate

Tree = TypeVar("Tree")
Span = tuple[int, int]
"""Positions of a first and a last year."""


def mean_over_years(tree: Tree, span: Span) -> Tree:
    """Of arrays that end in (year, draw)."""

    def mean(leaf: Values) -> Values:
        return leaf[..., 0, :] if leaf.shape[-2] == 1 else leaf[..., span[0] : span[1] + 1, :].mean(axis=-2)

    return jax.tree.map(mean, tree)


class Schedules(eqx.Module):
    """The rates of every historical year, as the future may copy them."""

    rates: Rates
    steady: dict[str, Array]
    """M or a gear's curve, keyed by process, without the deviations that run on to the last year."""

    @classmethod
    def of(cls, parts: Structure, fecundity_scale: Array | None, rates: Rates | None = None) -> "Schedules":
        """`rates` are those of `parts`, if they are known already."""
        rates = (rates or yearly_rates(parts)).replace(recruit_share=recruit_share(parts, deviate=False))
        if rates.fecundity is not None and fecundity_scale is not None:
            rates = rates.replace(fecundity=rates.fecundity * fecundity_scale)
        return cls(rates, _steady(parts))


def _steady(parts: Structure) -> dict[str, Array]:
    deviating, found = parts.deviating(), {}

    def stilled(part: Tree, process: str) -> Tree:
        running = [each for each in deviating[process] if each.active()[-1]]

        def still(node: object) -> object:
            if isinstance(node, Deviations) and any(node is each for each in running):
                return node.replace(latent=0 * as_array(node.latent))
            return node

        return jax.tree.map(still, part, is_leaf=lambda node: isinstance(node, Deviations))

    if "mortality" in deviating:
        mortality = stilled(parts.mortality, "mortality")
        found["mortality"] = mortality_of(mortality, parts.frame, parts.tables.natural_mortality)[None]
    for survey, gears in ((False, parts.fleets), (True, parts.surveys)):
        for name, gear in gears.items():
            if (process := parts.selectivity_process(name, survey)) in deviating:
                found[process] = selectivity_at_age(parts, stilled(parts.selectivity_of(gear), process))
    return found


class DeviatingGear(eqx.Module):
    """A fleet or survey whose selectivity has deviations that go on."""

    survey: bool = eqx.field(static=True)
    place: int = eqx.field(static=True)
    process: str = eqx.field(static=True)
    layers: tuple[tuple[str | None, bool], ...] = eqx.field(static=True)
    """From the innermost: any noise that multiplies the curve, and whether it is then normalised."""
    reach: Float[Values, "area 1 age 1"]
    """One in its area and range of ages."""

    def applied(self, rates: Rates, curve: Values) -> Rates:
        """`rates` with this gear's selectivity from `curve`."""
        field = "survey_selectivity" if self.survey else "selectivity"
        rows = list(getattr(rates, field))
        rows[self.place] = self.reach * curve
        return rates.replace(**{field: jnp.stack(jnp.broadcast_arrays(*rows))})


class Averaging(eqx.Module):
    """Which years the future copies, and what it then does to natural mortality."""

    years: Span = eqx.field(static=True)
    mortality_years: Span = eqx.field(static=True)
    steady_mortality: bool = eqx.field(static=True)
    """Whether M's deviations are drawn afresh, and so must be left out."""
    mortality_rate: Values | None
    mortality_scale: Values

    def __call__(self, schedules: Schedules, gears: Sequence[DeviatingGear]) -> tuple[Rates, list[Values]]:
        """The mean rates, and each of the `gears`' curves, without the deviations that are drawn afresh."""
        rates = mean_over_years(schedules.rates, self.years)
        curves: list[Values] = [mean_over_years(schedules.steady[gear.process], self.years) for gear in gears]
        for gear, curve in zip(gears, curves, strict=True):
            rates = gear.applied(rates, curve[None])
        yearly = schedules.steady["mortality"] if self.steady_mortality else schedules.rates.natural_mortality
        mortality: Values = mean_over_years(yearly, self.mortality_years)
        if self.mortality_rate is not None:
            mortality = self.mortality_rate[None, None, None]
        return rates.replace(natural_mortality=mortality * self.mortality_scale[None, None, None]), curves


class FutureParameters(eqx.Module):
    """The parameters that go on varying, with the parts that are evaluated again under each year's values."""

    parts: Structure
    names: tuple[str, ...] = eqx.field(static=True)
    change_rates: bool = eqx.field(static=True)
    """False if they are all catchabilities."""
    fecundity_scale: Values | None
    averaging: Averaging

    def values(
        self, year: ArrayLike, covariates: Mapping[str, Values], deviations: Mapping[str, Array]
    ) -> dict[str, Float[Array, " _replicate"]]:
        def later(parameter: Varying, covariates: Mapping[str, Array], deviation: Array | None) -> Array:
            return parameter.later(year, covariates, deviation)

        varying = varying_in(self.parts)
        return {
            name: for_each_replicate(later, varying[name], covariates, deviations.get(name))
            for name in self.names
        }

    def catchability_change(self, survey: str, values: Mapping[str, Array]) -> Array | float:
        """This year's catchability over that of the last historical year."""
        given = self.parts.given_catchability(survey)
        if not is_varying(given) or given.placing.name not in values:
            return 1.0
        return values[given.placing.name] / for_each_replicate(lambda each: each.values()[-1], given)

    def rates(
        self, values: Mapping[str, Array], gears: Sequence[DeviatingGear]
    ) -> tuple[Rates, list[Values]]:
        return self.averaging(for_each_replicate(_under, self.parts, values, self.fecundity_scale), gears)


def _under(parts: Structure, values: Mapping[str, Array], fecundity_scale: Array | None) -> Schedules:
    """One replicate's schedules, as if the parameters had had these `values` in every year."""

    def or_else(
        otherwise: Callable[[Varying], Tree], shape: tuple[int, ...]
    ) -> Callable[[Varying], Array | Tree]:
        return lambda each: (
            values[each.placing.name].reshape(shape) if each.placing.name in values else otherwise(each)
        )

    rates = yearly_rates(fixed := each_varying(or_else(lambda each: each, ()), parts))
    regime = parts.recruitment.regime(or_else(Varying.values, (1,)))
    return Schedules.of(fixed, fecundity_scale, rates.replace(regime=regime))
