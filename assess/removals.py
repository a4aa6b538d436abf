"""How fleets remove fish within a year: continuously, or as pulses.

`fishing` is each fleet's instantaneous F on fully selected fish, with axes (fleet, *batch). A pulse of
strength F catches the share 1 - exp(-F) of them.
"""

import abc

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from assess.rates import AtAge, ByGear, Rates

ByFleet = Float[Array, "_fleet ..."]
Time = float | AtAge

TINY = 1e-30


def per_cell(by_fleet: ByFleet) -> ByGear:
    return by_fleet[:, None, None, None]


def total(by_gear: ByGear) -> ByFleet:
    """Sum over areas, sexes and ages."""
    return by_gear.sum(axis=(1, 2, 3))


def fishing_at_age(rates: Rates, fishing: ByFleet) -> AtAge:
    return (per_cell(fishing) * rates.killed).sum(axis=0)


def mean_survival(mortality: AtAge) -> AtAge:
    """Average share alive over a year at a constant rate of `mortality`."""
    return -jnp.expm1(-mortality) / mortality


class Removals(eqx.Module):
    """The order of deaths within a year."""

    @abc.abstractmethod
    def survival(
        self, rates: Rates, fishing: ByFleet, time: Time = 1.0, natural: Time | None = None
    ) -> AtAge:
        """Share alive at `time` of the year. `natural` is the share of M by then, if it is not `time`."""

    @abc.abstractmethod
    def exposure(self, rates: Rates, fishing: ByFleet) -> ByGear:
        """Share of the year's starting numbers that each fleet meets."""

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
        return self.intensity(fishing) * total(landed * (numbers[None] * self.exposure(rates, fishing)))

    def releases(self, numbers: AtAge, rates: Rates, fishing: ByFleet) -> ByFleet:
        """Tonnes released by each fleet, dead or alive."""
        return self.landings(numbers, rates, fishing, (rates.selectivity - rates.kept) * rates.release_weight)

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
        return jnp.exp(-natural * rates.natural_mortality - time * fishing_at_age(rates, fishing))

    def exposure(self, rates: Rates, fishing: ByFleet) -> ByGear:
        return mean_survival(rates.natural_mortality + fishing_at_age(rates, fishing))[None]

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
        available = (rates.landed if landed is None else landed) * numbers[None]
        rate = landings / (total(available * jnp.exp(-0.5 * rates.natural_mortality)[None]) + TINY)
        fishing = jnp.minimum(rate * (1 + 0.5 * rate), max_f)
        for _ in range(self.steps):
            fishing = _newton_step(fishing, available, rates, landings, max_f)
        return fishing


def _newton_step(
    fishing: ByFleet, available: ByGear, rates: Rates, landings: ByFleet, max_f: float | Array
) -> ByFleet:
    mortality = rates.natural_mortality + fishing_at_age(rates, fishing)
    alive = jnp.exp(-mortality)
    mean = (1 - alive) / mortality
    falling = available * ((mean - alive) / mortality)[None]
    met = total(available * mean[None]) + TINY
    if len(available) == 1:
        slope = jnp.maximum(met - fishing * total(falling * rates.killed), 1e-3 * met)
        return jnp.clip(fishing + (landings - fishing * met) / slope, 0, max_f)
    # Fleets deplete each other's fish. In place of the fleet-by-fleet Jacobian, take its product with
    # the fixed-point step, and sum the geometric series of such products.
    target = jnp.minimum(landings / met, max_f)
    feedback = fishing * total(falling * fishing_at_age(rates, target - fishing)[None])
    slope = jnp.maximum(met - total(falling * (mortality - rates.natural_mortality)[None]), 0.05 * met)
    return jnp.where(target < max_f, jnp.clip(target + feedback / slope, 0.5 * target, max_f), target)


class Pulsed(Removals):
    """Each fleet takes its catch in an instant, at its own time of year."""

    times: tuple[float, ...] = eqx.field(static=True)

    def _order(self) -> list[int]:
        return sorted(range(len(self.times)), key=self.times.__getitem__)

    def survival(
        self, rates: Rates, fishing: ByFleet, time: Time = 1.0, natural: Time | None = None
    ) -> AtAge:
        escape = 1 - per_cell(self.intensity(fishing)) * rates.killed
        alive = jnp.exp(-(time if natural is None else natural) * rates.natural_mortality)
        for fleet, when in enumerate(self.times):
            alive = alive * jnp.where(when < time, escape[fleet], 1.0)
        return alive

    def exposure(self, rates: Rates, fishing: ByFleet) -> ByGear:
        escape = 1 - per_cell(self.intensity(fishing)) * rates.killed
        met, escaped = {}, jnp.ones_like(escape[0])
        for fleet in self._order():
            met[fleet] = escaped * jnp.exp(-self.times[fleet] * rates.natural_mortality)
            escaped = escaped * escape[fleet]
        return jnp.stack([met[fleet] for fleet in range(len(self.times))])

    def intensity(self, fishing: ByFleet) -> ByFleet:
        return -jnp.expm1(-fishing)

    def opening(self) -> float:
        return min(self.times)

    def solve(
        self,
        numbers: AtAge,
        rates: Rates,
        landings: ByFleet,
        max_f: float | Array,
        landed: ByGear | None = None,
    ) -> ByFleet:
        landed, killed = rates.landed if landed is None else landed, rates.killed
        shares = {}
        for fleet in self._order():
            met = numbers * jnp.exp(-self.times[fleet] * rates.natural_mortality)
            wanted = landings[fleet] / ((landed[fleet] * met).sum(axis=(0, 1, 2)) + TINY)
            shares[fleet] = _smooth_cap(wanted, -jnp.expm1(-max_f))
            numbers = numbers * (1 - shares[fleet][None, None, None] * killed[fleet])
        return -jnp.log1p(-jnp.stack([shares[fleet] for fleet in range(len(self.times))]))


def _smooth_cap(value: Array, cap: Array) -> Array:
    """`value` up to 90% of `cap`, then bending towards the cap with a continuous slope."""
    room = 0.1 * cap
    excess = jax.nn.relu(value - (cap - room))
    return jnp.where(excess > 0, cap - room * room / (room + excess), value)
