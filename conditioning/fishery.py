"""The layout of a stock's fleets, surveys and areas, and the quantities that describe a year of it.

The last axis of every array is replicates in a projection, and years in a history.
"""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from assess.catch_equation import TINY
from assess.contractions import ByFleet, cell_total, total
from assess.dynamics import legal_biomass, reported_f, survey_numbers
from assess.errors import InputError
from assess.frame import Frame
from assess.population import Year
from assess.rates import AtAge, ByGear, Rates
from assess.removals import Removals


class LengthCurve(eqx.Module):
    """A fleet's selectivity by length, which a new size limit needs."""

    edges: Float[Array, "edge ..."]
    selectivity: Float[Array, "bin ..."]
    weight: Float[Array, "sex bin ..."]


class Fishery(eqx.Module):
    frame: Frame = eqx.field(static=True)
    removals: Removals
    survey_timing: tuple[float | str, ...] = eqx.field(static=True)
    f_ages: tuple[int, int] | None = eqx.field(static=True)
    fleet_areas: tuple[int | None, ...] = eqx.field(static=True)
    """The position of each fleet's area, or None for a fleet that fishes several."""

    def in_area(self) -> np.ndarray:
        """By area and fleet, 1 where the fleet fishes that area alone."""
        return np.array([[own == area for own in self.fleet_areas] for area in range(len(self.frame.areas))])

    def for_each_fleet(self, by_area: Float[Array, "area batch"]) -> ByFleet:
        """The value of each fleet's area."""
        for fleet, area in zip(self.frame.fleets, self.fleet_areas, strict=True):
            if area is None:
                raise InputError(
                    f'The advice is by area, but fleet "{fleet}" fishes in all of them. '
                    "Give each fleet an area, or advise one total."
                )
        return jnp.stack([by_area[area] for area in self.fleet_areas])

    def landings(self, year: Year, rates: Rates) -> Float[Array, "fleet area batch"]:
        """Tonnes landed."""
        if None not in self.fleet_areas:
            landed = self.removals.landings(year.numbers, rates, year.fishing)
            return landed[:, None] * self.in_area().T[:, :, None]
        kept = 1.0 if rates.retention is None else rates.retention
        caught = self.removals.caught(year.numbers, rates, year.fishing)
        return (caught * kept * rates.catch_weight).sum(axis=(2, 3))

    def f_by_area(self, rates: Rates, fishing: ByFleet) -> Float[Array, "area batch"]:
        alone = np.eye(len(self.frame.areas))[:, :, None, None, None]
        return jnp.stack([reported_f(jnp.asarray(area), rates, fishing, self.f_ages) for area in alone])

    def surveyed(self, year: Year, rates: Rates) -> ByGear:
        """Thousands of fish that each survey selects."""
        return survey_numbers(year.numbers, rates, self.removals, year.fishing, self.survey_timing)

    def abundance(self, year: Year, rates: Rates) -> Float[Array, "survey batch"]:
        """Each survey's index at a catchability of 1 and without error."""
        return total(self.surveyed(year, rates) * rates.survey_weight)

    def describe(self, year: Year, rates: Rates) -> dict[str, Array]:
        """The true quantities of a year. Compilation drops those that nobody reads."""
        numbers, frame = year.numbers, self.frame
        catch = self.landings(year, rates).sum(axis=0)
        series = {
            "ssb": year.spawning_biomass.sum(axis=0),
            "biomass": cell_total(numbers * rates.weight),
            "recruitment": numbers[:, :, 0].sum(axis=(0, 1)),
            "f": reported_f(numbers, rates, year.fishing, self.f_ages),
            "harvest_rate": catch.sum(axis=0) / (legal_biomass(numbers, rates, self.removals) + TINY),
            "catch": catch.sum(axis=0),
            "releases": self.removals.releases(numbers, rates, year.fishing).sum(axis=0),
        }
        ages = np.array(frame.ages, float)[None, None, :, None]
        for survey, selected in zip(frame.surveys, self.surveyed(year, rates), strict=True):
            count = cell_total(selected)
            series[f"mean_age:{survey}"] = cell_total(selected * ages) / (count + TINY)
        series |= self.by_area("ssb", year.spawning_biomass) | self.by_area("catch", catch)
        return series | self.by_area("f", self.f_by_area(rates, year.fishing))

    def by_area(self, quantity: str, values: Array) -> dict[str, Array]:
        """One named series for each area, if there are several."""
        areas = self.frame.areas if len(self.frame.areas) > 1 else ()
        return {f"{quantity}:{area}": values[place] for place, area in enumerate(areas)}


def fleet_mix(allocation: Float[ArrayLike, "fleet batch"], numbers: AtAge, rates: Rates) -> ByFleet:
    """The fleets' relative F that shares light landings from `numbers` as in `allocation`."""
    return jnp.asarray(allocation) / (total(rates.landed * numbers[None]) + TINY)
