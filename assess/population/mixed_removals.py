"""A year in which some fleets fish throughout, and others in pulses."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from assess.compute.elementary import exp
from assess.compute.fixed_point import fixed_point
from assess.population.catch_equation import TINY
from assess.population.rates import AtAge, ByGear, Rates
from assess.population.removals import Continuous, Pulsed, Removals, Time
from assess.population.sums import ByFleet, over_cells, over_fleets


class Mixed(Removals):
    """To the pulses, the F of the other fleets is one more natural mortality."""

    pulses: Pulsed
    """Of the fleets that are `pulsed`, counted among themselves."""
    pulsed: tuple[bool, ...] = eqx.field(static=True)

    def _own(self, by_fleet: Array) -> Array:
        return by_fleet[np.flatnonzero(self.pulsed)] if len(by_fleet) > 1 else by_fleet

    def _joined(self, of_pulses: Array, of_others: Array) -> Array:
        """From the values of the pulses alone, and values for all fleets that hold for the others."""
        rows = iter(of_pulses)
        chosen = [next(rows) if pulsed else of_others[place] for place, pulsed in enumerate(self.pulsed)]
        return jnp.stack(jnp.broadcast_arrays(*chosen))

    def _steady(self, rates: Rates, fishing: ByFleet) -> AtAge:
        """The F at age of the fleets that fish all year."""
        pulsed = np.reshape(self.pulsed, (-1,) + (1,) * (fishing.ndim - 1))
        return over_fleets(jnp.where(pulsed, 0.0, fishing), rates.dead_selectivity)

    def _of_pulses(self, rates: Rates, fishing: ByFleet | None = None) -> Rates:
        """The rates of the pulses' fleets, with any other `fishing` added to natural mortality."""
        return rates.replace(
            natural_mortality=rates.natural_mortality
            + (0.0 if fishing is None else self._steady(rates, fishing)),
            selectivity=self._own(rates.selectivity),
            retention=None if rates.retention is None else self._own(rates.retention),
            release_mortality=self._own(rates.release_mortality),
        )

    def survival(
        self, rates: Rates, fishing: ByFleet, time: Time = 1.0, natural: Time | None = None
    ) -> AtAge:
        escaped = self.pulses.survival(self._of_pulses(rates), self._own(fishing), time, natural)
        return escaped * exp(-time * self._steady(rates, fishing))

    def mean_alive(self, rates: Rates, fishing: ByFleet) -> AtAge:
        return self.pulses.mean_alive(self._of_pulses(rates, fishing), self._own(fishing))

    def exposures(self, rates: Rates, fishing: ByFleet) -> list[AtAge]:
        at_pulses = iter(self.pulses.exposures(self._of_pulses(rates, fishing), self._own(fishing)))
        all_year = self.mean_alive(rates, fishing)
        return [next(at_pulses) if pulsed else all_year for pulsed in self.pulsed]

    def f_at_age(self, rates: Rates, fishing: ByFleet) -> AtAge:
        return self._steady(rates, fishing) + self.pulses.f_at_age(self._of_pulses(rates), self._own(fishing))

    def from_f(self, rates: Rates, f: ByFleet) -> ByFleet:
        return self._joined(self.pulses.from_f(self._of_pulses(rates), self._own(f)), f)

    def to_f(self, rates: Rates, fishing: ByFleet) -> ByFleet:
        return self._joined(self.pulses.to_f(self._of_pulses(rates), self._own(fishing)), fishing)

    def start_time(self) -> float:
        return 0.0

    def ceiling(self, rates: Rates, max_f: ArrayLike) -> ByFleet:
        return self._joined(
            self.pulses.ceiling(self._of_pulses(rates), max_f), Continuous().ceiling(rates, max_f)
        )

    def limited(self, rates: Rates, fishing: ByFleet, max_f: ArrayLike) -> Array:
        held = self.pulses.limited(self._of_pulses(rates), self._own(fishing), max_f)
        return self._joined(held, Continuous().limited(rates, fishing, max_f))

    def solve(
        self,
        numbers: AtAge,
        rates: Rates,
        landings: ByFleet,
        landed: ByGear,
        max_f: ArrayLike,
        ceiling: ByFleet,
    ) -> ByFleet:
        def with_pulses(steady: ByFleet) -> ByFleet:
            wanted, weights, caps = map(self._own, (landings, landed, ceiling))
            shares = self.pulses.solve(numbers, self._of_pulses(rates, steady), wanted, weights, max_f, caps)
            return self._joined(shares, steady)

        def better(logs: ByFleet) -> ByFleet:
            met = over_cells(landed, numbers * self.mean_alive(rates, with_pulses(jnp.exp(logs))))
            return jnp.log(jnp.minimum(landings / (met + TINY), ceiling) + TINY)

        steady = jnp.exp(fixed_point(better, jnp.full(landings.shape, -10.0)))
        return with_pulses(jnp.where(landings > 0, steady, 0.0))
