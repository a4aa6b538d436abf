"""How fleets remove fish within a year: continuously, or as pulses.

`fishing` is each fleet's intensity, with axes (fleet, *batch): the fish that it catches for each fully
selected fish that it meets. That is its F if it fishes all year, and its harvest rate in a pulse.
"""

import abc
from collections.abc import Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from assess.compute.elementary import exp
from assess.population.catch_equation import TINY, mean_survival, solve_f
from assess.population.rates import AtAge, ByGear, Rates
from assess.population.sums import ByFleet, cell_total, over_fleets

Time = float | AtAge

KNEE = 0.9
"""The share of its cap at which a pulse starts to fall short of its landings."""
HARDEST_PULSE = 30.0
"""The F beyond which what a pulse leaves would round to nothing."""


def largest_f(rates: Rates, max_f: ArrayLike) -> ByFleet:
    """The F of each fleet that is `max_f` in its most selected cell, whatever the scale of its curve."""
    peak = rates.selectivity.max(axis=(1, 2, 3))
    return jnp.reshape(max_f, (1,) * (peak.ndim - jnp.ndim(max_f)) + jnp.shape(max_f)) / (peak + TINY)


class Removals(eqx.Module):
    """The order of deaths within a year."""

    @abc.abstractmethod
    def survival(
        self, rates: Rates, fishing: ByFleet, time: Time = 1.0, natural: Time | None = None
    ) -> AtAge:
        """Share alive at `time` of the year. `natural` is the share of M by then, if it is not `time`."""

    @abc.abstractmethod
    def mean_alive(self, rates: Rates, fishing: ByFleet) -> AtAge:
        """The mean over the year of the share alive."""

    def alive(self, rates: Rates, fishing: ByFleet, time: float | str) -> AtAge | float:
        """Share alive at a survey's `time`, which may be "average"."""
        if isinstance(time, str):
            return self.mean_alive(rates, fishing)
        return 1.0 if time == 0 else self.survival(rates, fishing, time)

    @abc.abstractmethod
    def exposures(self, rates: Rates, fishing: ByFleet) -> list[AtAge]:
        """Share of the year's starting numbers that each fleet meets; one array if all meet the same."""

    @abc.abstractmethod
    def f_at_age(self, rates: Rates, fishing: ByFleet) -> AtAge:
        """The year's total mortality less M."""

    def from_f(self, rates: Rates, f: ByFleet) -> ByFleet:
        """The intensities that go with each fleet's `f` on fully selected fish."""
        return f

    def to_f(self, rates: Rates, fishing: ByFleet) -> ByFleet:
        """The inverse of `from_f`."""
        return fishing

    @abc.abstractmethod
    def ceiling(self, rates: Rates, max_f: ArrayLike) -> ByFleet:
        """The intensity at which each fleet reaches `max_f`."""

    @abc.abstractmethod
    def solve(
        self,
        numbers: AtAge,
        rates: Rates,
        landings: ByFleet,
        landed: ByGear,
        max_f: ArrayLike,
        ceiling: ByFleet,
    ) -> ByFleet:
        """The intensities, within the cap, that take `landings`, to which each fish exposed adds `landed`."""

    @abc.abstractmethod
    def limited(self, rates: Rates, fishing: ByFleet, max_f: ArrayLike) -> Array:
        """For each fleet, whether `solve` has held it back from its landings."""

    @abc.abstractmethod
    def start_time(self) -> float:
        """The time of year at which fishing starts."""


class Continuous(Removals):
    """All fleets fish all year, by the Baranov catch equation."""

    steps: int = eqx.field(static=True, default=3)
    """Newton steps from Pope's approximation. Each about squares the error in one fleet's catch."""

    def survival(
        self, rates: Rates, fishing: ByFleet, time: Time = 1.0, natural: Time | None = None
    ) -> AtAge:
        natural = time if natural is None else natural
        return exp(-(natural * rates.natural_mortality + time * self.f_at_age(rates, fishing)))

    def mean_alive(self, rates: Rates, fishing: ByFleet) -> AtAge:
        return mean_survival(rates.natural_mortality + self.f_at_age(rates, fishing))

    def exposures(self, rates: Rates, fishing: ByFleet) -> list[AtAge]:
        return [self.mean_alive(rates, fishing)]

    def f_at_age(self, rates: Rates, fishing: ByFleet) -> AtAge:
        return over_fleets(fishing, rates.dead_selectivity)

    def start_time(self) -> float:
        return 0.0

    def ceiling(self, rates: Rates, max_f: ArrayLike) -> ByFleet:
        return largest_f(rates, max_f)

    def limited(self, rates: Rates, fishing: ByFleet, max_f: ArrayLike) -> Array:
        return fishing >= (1 - 1e-9) * self.ceiling(rates, max_f)

    def solve(
        self,
        numbers: AtAge,
        rates: Rates,
        landings: ByFleet,
        landed: ByGear,
        max_f: ArrayLike,
        ceiling: ByFleet,
    ) -> ByFleet:
        return solve_f(
            self.steps, landings, ceiling, numbers, rates.natural_mortality, rates.dead_selectivity, landed
        )


class Pulsed(Removals):
    """Each fleet takes its catch in an instant, at its own time of year."""

    pulses: tuple[tuple[float, tuple[int, ...]], ...] = eqx.field(static=True)
    """In order, the time of each pulse and the fleets that fish its numbers together."""

    @classmethod
    def of(cls, times: Sequence[float], areas: Sequence[str | None]) -> "Pulsed":
        """Fleets are one pulse if they have the same time and share an area. None stands for all areas."""
        together: dict[tuple[float, str | None], list[int]] = {}
        everywhere = {time for time, area in zip(times, areas, strict=True) if area is None}
        for fleet, (time, area) in enumerate(zip(times, areas, strict=True)):
            together.setdefault((time, None if time in everywhere else area), []).append(fleet)
        return cls(tuple(sorted((time, tuple(fleets)) for (time, _), fleets in together.items())))

    def _by_fleet(self, by_pulse: Sequence[Array]) -> list[Array]:
        found = {fleet: each for (_, own), each in zip(self.pulses, by_pulse, strict=True) for fleet in own}
        return [found[fleet] for fleet in range(len(found))]

    def _summed(self, by_fleet: ByFleet, by_gear: ByGear) -> list[AtAge]:
        """For each pulse, the sum over its fleets of `by_fleet` times `by_gear`."""
        # The gradient of unstacking is a stack. That of indexing is a sum of padded copies.
        levels, rows = jnp.unstack(by_fleet), jnp.unstack(by_gear)
        return [_sum([levels[each] for each in own], [rows[each] for each in own]) for _, own in self.pulses]

    def _peaks(self, rates: Rates, by_fleet: ByFleet) -> ByFleet:
        """For each fleet, the largest sum of `by_fleet` times selectivity in its pulse."""
        peaks = [each.max(axis=(0, 1, 2)) for each in self._summed(by_fleet, rates.selectivity)]
        return jnp.stack(self._by_fleet(peaks))

    def _escapes(self, rates: Rates, fishing: ByFleet) -> list[tuple[float, AtAge]]:
        """The time of each pulse, and the share that survives it."""
        killed = self._summed(fishing, rates.dead_selectivity)
        return [(time, 1 - each) for (time, _), each in zip(self.pulses, killed, strict=True)]

    def survival(
        self, rates: Rates, fishing: ByFleet, time: Time = 1.0, natural: Time | None = None
    ) -> AtAge:
        alive = exp(-(time if natural is None else natural) * rates.natural_mortality)
        for when, escape in self._escapes(rates, fishing):
            alive = alive * jnp.where(when < time, escape, 1.0)
        return alive

    def mean_alive(self, rates: Rates, fishing: ByFleet) -> AtAge:
        natural, escaped, lived, since = rates.natural_mortality, jnp.ones(()), jnp.zeros(()), 0.0
        for when, escape in [*self._escapes(rates, fishing), (1.0, escaped)]:
            lived += escaped * exp(-since * natural) * -jnp.expm1((since - when) * natural) / natural
            escaped, since = escaped * escape, when
        return lived

    def exposures(self, rates: Rates, fishing: ByFleet) -> list[AtAge]:
        escapes = self._escapes(rates, fishing)
        met, escaped = [], jnp.ones_like(escapes[0][1])
        for time, escape in escapes:
            met.append(escaped * exp(-time * rates.natural_mortality))
            escaped = escaped * escape
        return self._by_fleet(met)

    def f_at_age(self, rates: Rates, fishing: ByFleet) -> AtAge:
        first, *later = (-jnp.log1p(-killed) for killed in self._summed(fishing, rates.dead_selectivity))
        return sum(later, first)

    def from_f(self, rates: Rates, f: ByFleet) -> ByFleet:
        peak = self._peaks(rates, f) + TINY
        return f * -jnp.expm1(-jnp.minimum(peak, HARDEST_PULSE)) / peak

    def to_f(self, rates: Rates, fishing: ByFleet) -> ByFleet:
        peak = self._peaks(rates, fishing) + TINY
        return fishing * -jnp.log1p(-peak) / peak

    def start_time(self) -> float:
        return self.pulses[0][0]

    def ceiling(self, rates: Rates, max_f: ArrayLike) -> ByFleet:
        return largest_f(rates, _harvest_rate(max_f))

    def limited(self, rates: Rates, fishing: ByFleet, max_f: ArrayLike) -> Array:
        knee = KNEE * _harvest_rate(max_f)
        return self._peaks(rates, fishing) > knee.reshape((1,) * (fishing.ndim - knee.ndim) + knee.shape)

    def solve(
        self,
        numbers: AtAge,
        rates: Rates,
        landings: ByFleet,
        landed: ByGear,
        max_f: ArrayLike,
        ceiling: ByFleet,
    ) -> ByFleet:
        weights, killed, wanted, caps = map(jnp.unstack, (landed, rates.dead_selectivity, landings, ceiling))
        found: dict[int, Array] = {}
        for time, fleets in self.pulses:
            met = numbers * exp(-time * rates.natural_mortality)
            shares = [_bent(wanted[g] / (cell_total(weights[g] * met) + TINY), caps[g]) for g in fleets]
            if len(fleets) > 1:
                peak = _sum(shares, [rates.selectivity[g] for g in fleets]).max(axis=(0, 1, 2)) + TINY
                shares = [share * _bent(peak, _harvest_rate(max_f)) / peak for share in shares]
            numbers = numbers * (1 - _sum(shares, [killed[g] for g in fleets]))
            found |= dict(zip(fleets, shares, strict=True))
        return jnp.stack([found[fleet] for fleet in range(len(found))])


def _harvest_rate(f: ArrayLike) -> Array:
    return -jnp.expm1(-jnp.asarray(f))


def _sum(levels: Sequence[Array], rows: Sequence[AtAge]) -> AtAge:
    first, *rest = (level[None, None, None] * row for level, row in zip(levels, rows, strict=True))
    return sum(rest, first)


def _bent(value: Array, cap: Array) -> Array:
    """`value` up to `KNEE` times `cap`, then bending towards the cap with a continuous slope."""
    room = (1 - KNEE) * cap
    excess = jax.nn.relu(value - (cap - room))
    return jnp.where(excess > 0, cap - room * room / (room + excess), value)
