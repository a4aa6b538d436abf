"""An operating model as the projector reads it: one pytree whose arrays all end in an axis of draws.

Where all draws agree, that axis has length 1.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PyTree

from assess.population.rates import Rates, Values
from assess.population.step import ProcessError, State, StockRecruit
from conditioning.inputs.covariates import CovariateSeries
from conditioning.inputs.fleets import FleetLayout
from conditioning.inputs.measurements import MeasurementSampler
from conditioning.inputs.noise import Noise
from conditioning.inputs.random import Randomness
from conditioning.inputs.sampling import CompositionSampler
from conditioning.inputs.schedules import DeviatingGear, FutureParameters


class Conditions(eqx.Module):
    """All that holds in one year, whatever the advice."""

    rates: Rates
    shock: ProcessError
    allocation: Values
    """Each fleet's share of a TAC."""
    mix: Values
    """The fleets' relative F, for advice that is an F."""
    catchability: Mapping[str, Values]
    """Each survey's index per unit of abundance, errors included; NaN in a year without the survey."""
    reporting: Mapping[str, Values]
    """Reported over true landings, for the fleets where the two differ."""
    implementation: Values | None
    """What the fishery aims at, over the advice."""
    real_catch: Values | None = None
    """In a replay, the tonnes that were landed."""
    releases_alone: Values | None = None
    """In a replay of the real catches, the tonnes released by each fleet that landed nothing."""
    covariates: Mapping[str, Values] = eqx.field(default_factory=dict)


class Past(eqx.Module):
    """The years before the first that is simulated."""

    landings: Float[Values, "fleet year draw"]
    catch: Float[Values, "area year draw"]
    index: Mapping[str, Float[Values, "year draw"]]
    """NaN in a year without the survey."""
    expected: Mapping[str, Float[Values, "year draw"]]
    """An index without error, in the years where each replicate simulates its own; NaN in the rest."""
    previous: Mapping[str, Values]
    """The true quantities of the last of these years."""
    tac: Float[Values, "area draw"]
    covariates: Mapping[str, Float[Values, "year 1"]]


class ProjectionInputs(eqx.Module):
    fishery: FleetLayout
    first_year: int = eqx.field(static=True)
    start: State
    stock_recruit: StockRecruit
    usual: Conditions
    """The conditions when every deviation is zero."""
    max_f: Values
    past: Past
    samplers: dict[str, CompositionSampler]
    reference: Mapping[str, Values]
    baseline: Mapping[str, Values]
    noises: dict[str, Noise] = eqx.field(default_factory=dict)
    """Keyed by process: "recruitment", "survival", "mortality", "<survey>.index", "<fleet>.catch", ..."""
    mortality_noises: tuple[str, ...] = eqx.field(static=True, default=())
    gears: tuple[DeviatingGear, ...] = ()
    curves: Sequence[Values] = ()
    """Of the `gears`, when every deviation is zero."""
    parameters: FutureParameters | None = None
    covariates: CovariateSeries | None = None
    measurements: dict[str, MeasurementSampler] = eqx.field(default_factory=dict)
    resampled: Float[Values, "year draw"] | None = None
    cycle: Float[Values, "3 #draw"] | None = None
    """The period, amplitude and peak year of a wave in log recruitment."""
    drifts: Mapping[str, Values] = eqx.field(default_factory=dict)
    intervals: tuple[tuple[str, int, int], ...] = eqx.field(static=True, default=())
    """For each survey that skips years: its name, its interval, and a year in which it runs."""
    shares_landings: bool = eqx.field(static=True, default=False)
    """Whether the allocation holds under advice that is an F, in place of the mix."""
    yearly: Conditions | None = None
    """In a replay, the conditions of every historical year, on the second last axis."""

    def replace(self, **changes: PyTree) -> Self:
        return dataclasses.replace(self, **changes)

    def previous(self) -> dict[str, Values]:
        """The series in the year before the first."""
        past = self.past
        indices = {f"index:{name}": index[-1] for name, index in past.index.items()}
        return (
            dict(past.previous)
            | indices
            | {"tac": past.tac.sum(axis=0)}
            | self.fishery.by_area("tac", jnp.asarray(past.tac))
        )

    def take(self, replicates: Int[Array, " replicate"]) -> Self:
        """The world of these replicates, which cycle through the draws."""

        def pick(leaf: PyTree) -> PyTree:
            if not eqx.is_array(leaf):
                return leaf
            count = leaf.shape[-1]
            return jnp.asarray(leaf) if count == 1 else jnp.take(leaf, replicates % count, -1, mode="clip")

        return jax.tree.map(pick, self)

    def conditions(self, deviations: dict[str, Array], random: Randomness) -> Conditions:
        """The conditions of the year of `random`, in which the noises have these `deviations`."""
        if self.yearly is not None:
            place = random.year - self.fishery.frame.years[0]
            return jax.tree.map(lambda leaf: leaf[..., place if leaf.shape[-2] > 1 else 0, :], self.yearly)
        usual = self.usual

        def with_error(value: Values, noise: str) -> Values:
            return value * jnp.exp(deviations[noise]) if noise in deviations else value

        catchability = {
            name: with_error(with_error(value, f"{name}.index"), f"{name}.drift")
            for name, value in usual.catchability.items()
        }
        covariates = {} if self.covariates is None else self.covariates.at(random, self.first_year)
        rates, curves = usual.rates, self.curves
        if (parameters := self.parameters) is not None:
            values = parameters.values(random.year, covariates, deviations)
            for name in catchability:
                catchability[name] = catchability[name] * parameters.catchability_change(name, values)
            if parameters.change_rates:
                rates, curves = parameters.rates(values, self.gears)
        for name, drift in self.drifts.items():
            catchability[name] = catchability[name] * jnp.exp(drift * (random.year - self.first_year + 1))
        for name, interval, surveyed in self.intervals:
            due = (random.year - surveyed) % interval == 0
            catchability[name] = jnp.where(due, catchability[name], jnp.nan)
        return dataclasses.replace(
            usual,
            rates=self._deviated(rates, curves, deviations),
            covariates=covariates,
            shock=self._shock(deviations, random),
            catchability=catchability,
            reporting={name: with_error(bias, f"{name}.catch") for name, bias in usual.reporting.items()},
            implementation=None
            if usual.implementation is None
            else with_error(usual.implementation, "implementation"),
        )

    def _shock(self, deviations: dict[str, Array], random: Randomness) -> ProcessError:
        recruitment = self.usual.shock.recruitment + deviations.get("recruitment", 0.0)
        if self.resampled is not None:
            chosen = (random.uniform("resampling", (1,)) * len(self.resampled)).astype(int)
            recruitment += jnp.take_along_axis(self.resampled, chosen, axis=0, mode="clip")[0]
        if self.cycle is not None:
            period, amplitude, peak = self.cycle
            recruitment += amplitude * jnp.cos(2 * np.pi * (random.year - peak) / period)
        survival = self.usual.shock.survival
        if "survival" in deviations:
            survival = self.noises["survival"].at_age(deviations["survival"])
        return ProcessError(recruitment, survival)

    def _deviated(self, rates: Rates, curves: Sequence[Values], deviations: dict[str, Array]) -> Rates:
        def multiplier(noise: str) -> Array:
            return jnp.exp(self.noises[noise].at_age(deviations[noise]))

        for noise in self.mortality_noises:
            rates = rates.replace(natural_mortality=rates.natural_mortality * multiplier(noise))
        if "apportionment" in deviations:
            odds = jnp.exp(jnp.pad(deviations["apportionment"], [(1, 0), (0, 0)]))
            shares = rates.recruit_share * odds[:, None]
            rates = rates.replace(recruit_share=shares / shares.sum(axis=(0, 1), keepdims=True))
        for gear, steady in zip(self.gears, curves, strict=True):
            curve = steady[None]
            for layer, normalise in gear.layers:
                curve = curve if layer is None else curve * multiplier(layer)
                curve = curve / curve.max(axis=2, keepdims=True) if normalise else curve
            rates = gear.applied(rates, curve)
        return rates
