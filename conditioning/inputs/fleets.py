"""The layout of a stock's fleets, surveys and areas, and the quantities that describe a year of it.

The last axis of every array is replicates in a projection, and years in a history.
"""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from assess.data.dimensions import Dimensions
from assess.messages.errors import InputError
from assess.population.catch_equation import TINY
from assess.population.encounters import Encounters, Source, Timing
from assess.population.rates import AtAge, Rates
from assess.population.removals import Removals
from assess.population.series import FAges, described, reported_f
from assess.population.step import Year
from assess.population.sums import ByFleet, cell_total


class FleetLayout(eqx.Module):
    frame: Dimensions = eqx.field(static=True)
    removals: Removals
    survey_timing: Timing = eqx.field(static=True)
    f_ages: FAges = eqx.field(static=True)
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

    def encounters(self, year: Year, rates: Rates) -> Encounters:
        return Encounters.of(year.numbers, rates, self.removals, year.fishing, self.survey_timing)

    def landings(self, encounters: Encounters) -> Float[Array, "fleet area batch"]:
        """Tonnes landed."""
        if None not in self.fleet_areas:
            return encounters.by_fleet()[:, None] * self.in_area().T[:, :, None]
        sources = [Source(place) for place in range(len(self.fleet_areas))]
        by_area = [(encounters.fish(each) * encounters.weight(each)).sum(axis=(1, 2)) for each in sources]
        return encounters.fishing[:, None] * jnp.stack(by_area)

    def f_by_area(self, at_age: AtAge) -> Float[Array, "area batch"]:
        """Each area's own reported F, from the F `at_age`."""
        return jnp.stack([reported_f(area[None], area[None], self.f_ages) for area in at_age])

    def describe(self, year: Year, encounters: Encounters) -> dict[str, Array]:
        """The true quantities of a year. Compilation drops those that nobody reads."""
        series = described(year, encounters, self.removals, self.f_ages)
        ages = np.array(self.frame.ages, float)[None, None, :, None]
        for place, survey in enumerate(self.frame.surveys):
            selected = encounters.fish(Source(place, survey=True))
            series[f"mean_age:{survey}"] = cell_total(selected * ages) / (cell_total(selected) + TINY)
        series |= self.by_area("ssb", year.spawning_biomass)
        series |= self.by_area("catch", self.landings(encounters).sum(axis=0))
        return series | self.by_area(
            "f", self.f_by_area(self.removals.f_at_age(encounters.rates, year.fishing))
        )

    def by_area(self, quantity: str, values: Array) -> dict[str, Array]:
        """One named series for each area, if there are several."""
        areas = self.frame.areas if len(self.frame.areas) > 1 else ()
        return {f"{quantity}:{area}": values[place] for place, area in enumerate(areas)}
