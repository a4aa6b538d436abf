"""A year's biology and gear, as the population step reads them.

Axes always come in the order (fleet or survey, area, sex, age, *batch). The batch is years in a fit and
replicates in a projection. Any axis along which nothing varies may have length 1.
"""

import dataclasses
from typing import NamedTuple, TypeAlias

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

import assess.compute.runtime  # noqa: F401
from assess.population.sizes import Sizes

AtAge = Float[Array, "_area _sex _age ..."]
ByGear = Float[Array, "_gear _area _sex _age ..."]
Values: TypeAlias = Array | np.ndarray
"""An array that is NumPy's while a model is built, and JAX's inside compiled code."""


class Regime(eqx.Module):
    """The parameters of the stock-recruit curve that change by year."""

    shape: dict[str, Array]
    """By the name of the curve's field."""
    level: Array
    """Unfished recruits, or unfished biomass if the curve was given by that."""


class KeptRate(NamedTuple):
    """A catch rate of the fish that a fleet keeps."""

    fleet: int
    weighed: bool


class Rates(eqx.Module):
    """Mortality is per year, weights are in kg and lengths in cm."""

    natural_mortality: AtAge
    weight: AtAge
    spawning_weight: AtAge
    """Maturity times weight at spawning; zero for males."""
    recruit_share: Float[Array, "_area _sex ..."]
    selectivity: ByGear
    """Zero outside the fleet's area."""
    catch_weight: ByGear
    survey_selectivity: ByGear
    survey_weight: ByGear
    """What one fish adds to the index: its weight, or 1 for a survey in numbers, if the index counts it."""
    release_mortality: ByGear
    release_weight: ByGear
    retention: ByGear | None = None
    """Share of the fish caught that are landed; None when all are."""
    legal: ByGear | None = None
    """Share of all fish that each fleet may keep; None when it is every one."""
    fecundity: AtAge | None = None
    """Spawning output per fish, where it is not `spawning_weight`."""
    natural_before_spawning: AtAge | None = None
    fishing_before_spawning: AtAge | None = None
    """Shares of the year's mortality that come before spawning; None for spawning on 1 January."""
    movement: Float[Array, "_origin _destination ..."] | None = None
    length: AtAge | None = None
    length_sd: AtAge | None = None
    sizes: Sizes | None = None
    regime: Regime | None = None
    """None if the stock-recruit curve is the same in all years."""
    catch_rates: tuple[KeptRate | None, ...] = eqx.field(static=True, default=())
    """For each survey, the fleet whose landings it counts, if any does."""
    discarding: tuple[bool, ...] = eqx.field(static=True, default=())
    """For each fleet, whether it only discards, if any does."""

    @property
    def kept(self) -> ByGear:
        """Fish landed per fish exposed to the gear."""
        return self.selectivity if self.retention is None else self.selectivity * self.retention

    @property
    def landed(self) -> ByGear:
        """Kilograms landed per fish exposed to the gear."""
        return self.kept * self.catch_weight

    @property
    def dead_selectivity(self) -> ByGear:
        """Deaths per fish exposed to the gear: those landed, and those that die after release."""
        if self.retention is None:
            return self.selectivity
        return self.selectivity * (self.retention + (1 - self.retention) * self.release_mortality)

    def replace(self, **changes: Values | Sizes | Regime | None) -> "Rates":
        return dataclasses.replace(self, **changes)  # type: ignore[arg-type]
