"""How fleets remove fish within a year: continuously, or as pulses.

`fishing` is each fleet's instantaneous F on fully selected fish, with axes (fleet, *batch). A pulse of
strength F catches the share 1 - exp(-F) of them.
"""

import abc

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from assess.catch_equation import TINY, mean_survival, solve_f
from assess.contractions import ByFleet, cell_total, over_fleets, over_own_cells, per_cell
from assess.elementary import exp
from assess.rates import AtAge, ByGear, Rates

Time = float | AtAge

KNEE = 0.9
"""The share of its cap at which a pulse starts to fall short of its landings."""


def fishing_at_age(rates: Rates, fishing: ByFleet) -> AtAge:
    return over_fleets(fishing, rates.killed)


class Removals(eqx.Module):
    """The order of deaths within a year."""

    @abc.abstractmethod
    def survival(
        self, rates: Rates, fishing: ByFleet, time: Time = 1.0, natural: Time | None = None
    ) -> AtAge:
        """Share alive at `time` of the year. `natural` is the share of M by then, if it is not `time`."""

    @abc.abstractmethod
    def exposures(self, rates: Rates, fishing: ByFleet) -> list[AtAge]:
        """Share of the year's starting numbers that each fleet meets; one array if all meet the same."""

    def exposure(self, rates: Rates, fishing: ByFleet) -> ByGear:
        return jnp.stack(self.exposures(rates, fishing))

    @abc.abstractmethod
    def intensity(self, fishing: ByFleet) -> ByFleet:
        """Fish caught per fully selected fish that the fleet meets."""

    @abc.abstractmethod
    def solve(
        self,
        numbers: AtAge,
        rates: Rates,
        landings: ByFleet,
        max_f: float | Array,
        landed: ByGear | None = None,
    ) -> ByFleet:
        """The F, at most `max_f` for each fleet, that takes `landings`.

        They are in tonnes, unless `landed` gives another measure than `rates.landed`.
        """

    def caught(self, numbers: AtAge, rates: Rates, fishing: ByFleet) -> ByGear:
        """Thousands of fish brought aboard, whether landed or released."""
        met = numbers[None] * self.exposure(rates, fishing)
        return per_cell(self.intensity(fishing)) * rates.selectivity * met

    def landings(
        self, numbers: AtAge, rates: Rates, fishing: ByFleet, landed: ByGear | None = None
    ) -> ByFleet:
        """Tonnes landed by each fleet."""
        landed = rates.landed if landed is None else landed
        return self.intensity(fishing) * over_own_cells(landed, numbers[None] * self.exposure(rates, fishing))

    def releases(self, numbers: AtAge, rates: Rates, fishing: ByFleet) -> ByFleet:
        """Tonnes released by each fleet, dead or alive."""
        return self.landings(numbers, rates, fishing, (rates.selectivity - rates.kept) * rates.release_weight)

    def limited(self, fishing: ByFleet, max_f: float | Array) -> Array:
        """Where `solve` has held a fleet back from its landings."""
        return fishing >= max_f

    @abc.abstractmethod
    def opening(self) -> float:
        """The time of year at which fishing starts."""


class Continuous(Removals):
    """All fleets fish all year, by the Baranov catch equation."""

    steps: int = eqx.field(static=True, default=3)
    """Newton steps from Pope's approximation. Each about squares the error in one fleet's catch."""

    def survival(
        self, rates: Rates, fishing: ByFleet, time: Time = 1.0, natural: Time | None = None
    ) -> AtAge:
        natural = time if natural is None else natural
        return exp(-(natural * rates.natural_mortality + time * fishing_at_age(rates, fishing)))

    def exposures(self, rates: Rates, fishing: ByFleet) -> list[AtAge]:
        return [mean_survival(rates.natural_mortality + fishing_at_age(rates, fishing))]

    def intensity(self, fishing: ByFleet) -> ByFleet:
        return fishing

    def opening(self) -> float:
        return 0.0

    def solve(
        self,
        numbers: AtAge,
        rates: Rates,
        landings: ByFleet,
        max_f: float | Array,
        landed: ByGear | None = None,
    ) -> ByFleet:
        landed, cap = rates.landed if landed is None else landed, jnp.asarray(max_f, landings.dtype)
        return solve_f(self.steps, landings, cap, numbers, rates.natural_mortality, rates.killed, landed)


class Pulsed(Removals):
    """Each fleet takes its catch in an instant, at its own time of year."""

    times: tuple[float, ...] = eqx.field(static=True)

    def _order(self) -> list[int]:
        return sorted(range(len(self.times)), key=self.times.__getitem__)

    def _escapes(self, rates: Rates, fishing: ByFleet) -> list[AtAge]:
        """The share that survives each fleet's pulse."""
        pairs = zip(jnp.unstack(self.intensity(fishing)), self._each(rates.killed), strict=True)
        return [1 - share[None, None, None] * killed for share, killed in pairs]

    def _each(self, by_gear: ByGear) -> tuple[AtAge, ...]:
        # The gradient of unstacking is a stack. That of indexing is a sum of padded copies.
        return jnp.unstack(jnp.broadcast_to(by_gear, (len(self.times), *by_gear.shape[1:])))

    def survival(
        self, rates: Rates, fishing: ByFleet, time: Time = 1.0, natural: Time | None = None
    ) -> AtAge:
        alive = exp(-(time if natural is None else natural) * rates.natural_mortality)
        for when, escape in zip(self.times, self._escapes(rates, fishing), strict=True):
            alive = alive * jnp.where(when < time, escape, 1.0)
        return alive

    def exposures(self, rates: Rates, fishing: ByFleet) -> list[AtAge]:
        escapes = self._escapes(rates, fishing)
        met, escaped = {}, jnp.ones_like(escapes[0])
        for fleet in self._order():
            met[fleet] = escaped * exp(-self.times[fleet] * rates.natural_mortality)
            escaped = escaped * escapes[fleet]
        return [met[fleet] for fleet in range(len(self.times))]

    def intensity(self, fishing: ByFleet) -> ByFleet:
        return -jnp.expm1(-fishing)

    def opening(self) -> float:
        return min(self.times)

    def limited(self, fishing: ByFleet, max_f: float | Array) -> Array:
        return self.intensity(fishing) > -KNEE * jnp.expm1(-max_f)

    def solve(
        self,
        numbers: AtAge,
        rates: Rates,
        landings: ByFleet,
        max_f: float | Array,
        landed: ByGear | None = None,
    ) -> ByFleet:
        weights, killed = self._each(rates.landed if landed is None else landed), self._each(rates.killed)
        shares = {}
        for fleet in self._order():
            met = numbers * exp(-self.times[fleet] * rates.natural_mortality)
            wanted = landings[fleet] / (cell_total(weights[fleet] * met) + TINY)
            shares[fleet] = _smooth_cap(wanted, -jnp.expm1(-max_f))
            numbers = numbers * (1 - shares[fleet][None, None, None] * killed[fleet])
        return -jnp.log1p(-jnp.stack([shares[fleet] for fleet in range(len(self.times))]))


def _smooth_cap(value: Array, cap: Array) -> Array:
    """`value` up to `KNEE` times `cap`, then bending towards the cap with a continuous slope."""
    room = (1 - KNEE) * cap
    excess = jax.nn.relu(value - (cap - room))
    return jnp.where(excess > 0, cap - room * room / (room + excess), value)
