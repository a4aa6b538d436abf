"""From the catches and each fleet's fishing part to every year's intensities."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from assess.parameters.kinds import as_array
from assess.parts.structure import Structure
from assess.population.dynamics import History
from assess.population.rates import AtAge, ByGear, Rates, Values
from assess.population.sums import ByFleet, over_fleets

SHORTFALL_SD = 0.01
"""Log SD of the penalty on a catch that a conditioned model cannot take."""


class Controls(NamedTuple):
    """What decides the fishing of each year, besides the fish that are there."""

    targets: ByFleet
    counting: ByGear
    """What one fish exposed to each fleet adds to its target."""
    ceiling: ByFleet
    given: ByFleet | None
    """The F of the fleets whose catch is not exact, if there are any."""


class Catches(NamedTuple):
    parts: Structure
    releases: Values | None
    """Like the catch, in the years when a fleet has releases and no landings. None if there are none."""
    releases_counted: tuple[bool, ...]
    years_without_catch: int

    def targets(self) -> ByFleet:
        """What each fleet takes: its landings, or its releases in a year when it has those alone."""
        return as_array(self.parts.catch if self.releases is None else self.parts.catch + self.releases)

    def held(self, fishing: ByFleet) -> ByFleet:
        """`fishing`, with that of the last catch going on in the years after it."""
        if not (count := self.years_without_catch):
            return fishing
        return jnp.pad(fishing[:, :-count], [(0, 0), (0, count)], mode="edge")

    def _by_fleet(self, by_group: list[Array], whole: bool) -> Array:
        """Each fleet's row from its own part's array, which has rows for all fleets if `whole`."""
        if len(by_group) == 1:
            return by_group[0]
        rows = {
            place: values[place if whole else min(row, len(values) - 1)]
            for values, (_, places) in zip(by_group, self.parts.fishing_groups(), strict=True)
            for row, place in enumerate(places)
        }
        return jnp.stack(jnp.broadcast_arrays(*(rows[place] for place in range(len(rows)))))

    def given_f(self) -> ByFleet:
        """The F that is a parameter, and zero for the fleets whose catch is exact."""
        given = self._by_fleet([part.given_f() for part, _ in self.parts.fishing_groups()], whole=False)
        return self.held(given * (self.targets() > 0))

    def _caps(self) -> list[float]:
        """Of each group. One that is not exact has no use for its cap."""
        return [part.cap if part.exact else 1.0 for part, _ in self.parts.fishing_groups()]

    def controls(self, rates: Rates) -> Controls:
        removals, exact = self.parts.removals(), self.parts.exact
        ceiling = self._by_fleet([removals.ceiling(rates, cap) for cap in self._caps()], whole=True)
        if exact.all():
            return Controls(self.targets(), self._counting(rates), ceiling, None)
        return Controls(self.targets() * exact[:, None], self._counting(rates), ceiling, self.given_f())

    def solve(self, numbers: AtAge, rates: Rates, controls: Controls) -> ByFleet:
        """Every fleet's intensity, given the `numbers` on 1 January."""
        groups = self.parts.fishing_groups()
        cap = next((part.cap for part, _ in groups if part.pulsed), self._caps()[0])
        if controls.given is not None:
            # To the fleets that must take their catch, the others are one more natural mortality.
            others = over_fleets(controls.given, rates.dead_selectivity)
            rates = rates.replace(natural_mortality=rates.natural_mortality + others)
        found = self.parts.removals().solve(
            numbers, rates, controls.targets, controls.counting, cap, controls.ceiling
        )
        return found if controls.given is None else found + controls.given

    def _counting(self, rates: Rates) -> ByGear:
        def per_fish(weight: ByGear, counted: tuple[bool, ...]) -> ByGear:
            return jnp.where(np.reshape(counted, (-1, 1, 1, 1, 1)), 1.0, weight) if any(counted) else weight

        landed = rates.kept * per_fish(rates.catch_weight, self.parts.counted)
        if self.releases is None:
            return landed
        released = (rates.selectivity - rates.kept) * per_fish(rates.release_weight, self.releases_counted)
        return jnp.where(self.releases[:, None, None, None] > 0, released, landed)

    def log_shortfall(self, history: History, active: Values) -> ByFleet:
        """The log of each exact catch over what the model takes."""
        taken = history.encounters.by_fleet(self.parts.counted)
        if self.releases is not None:
            released = history.encounters.by_fleet(self.releases_counted, released=True)
            taken = jnp.where(self.releases > 0, released, taken)
        caught = np.outer(self.parts.exact, np.arange(len(active)) < len(active) - self.years_without_catch)
        return active[None] * caught * jnp.log((self.targets() + 1e-9) / (taken + 1e-9))

    def log_density(self, history: History, active: Values) -> Array | float:
        """Of the F that are parameters, and the penalty on catches that cannot be taken."""
        density = sum(part.log_density() for part, _ in self.parts.fishing_groups())
        if not self.parts.exact.any():
            return density
        # Below the cap any shortfall is the solver's own error, which has no gradient to match.
        removals, rates = history.dynamics.removals, history.dynamics.rates
        limited = self._by_fleet(
            [removals.limited(rates, history.fishing, cap) for cap in self._caps()], whole=True
        )
        shortfall = jnp.where(limited, self.log_shortfall(history, active), 0)
        return density - 0.5 * jnp.square(shortfall / SHORTFALL_SD).sum()
