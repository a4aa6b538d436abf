"""Which fish each fleet and survey meets. Every kind of data, real or simulated, is a sum over these.

The last axis is years in a fit and replicates in a projection. An equilibrium has none.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import add
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from assess.population.rates import AtAge, ByGear, KeptRate, Rates
from assess.population.removals import Removals
from assess.population.sizes import BySexAndAge, age_length_key, joined, middles, over_bins, product
from assess.population.sums import ByFleet, over_cells

Timing = tuple[float | str, ...]
Window = Callable[[Array], Array]
"""Picks the part of the batch that is wanted, so that no work is done for the rest."""


class Source(NamedTuple):
    """The fish that the survey at `place` selects, or that the fleet there lands or has `released`."""

    place: int
    survey: bool = False
    released: bool = False


def _row(by_gear: ByGear | Sequence[AtAge], place: int) -> AtAge:
    return by_gear[place if len(by_gear) > 1 else 0]


def _whole(values: Array) -> Array:
    return values


class Encounters(eqx.Module):
    """A stock as its gears find it. Numbers are for each unit of a fleet's intensity or of catchability."""

    rates: Rates
    fishing: ByFleet
    fleet_numbers: list[AtAge]
    """The numbers that each fleet meets; one array if all meet the same."""
    survey_numbers: list[AtAge]
    """Likewise, those at each survey's time of year."""

    @classmethod
    def of(
        cls, numbers: AtAge, rates: Rates, removals: Removals, fishing: ByFleet, timing: Timing = ()
    ) -> "Encounters":
        """From the `numbers` on 1 January, and each survey's `timing`."""
        alive = {time: numbers * removals.alive(rates, fishing, time) for time in dict.fromkeys(timing)}
        survey_numbers = list(alive.values()) if len(alive) == 1 else [alive[time] for time in timing]
        return cls(
            rates, fishing, [numbers * each for each in removals.exposures(rates, fishing)], survey_numbers
        )

    def _meets(self, source: Source) -> AtAge:
        return _row(self.survey_numbers if source.survey else self.fleet_numbers, source.place)

    def _kept_rate(self, source: Source) -> KeptRate | None:
        return self.rates.catch_rates[source.place] if source.survey and self.rates.catch_rates else None

    def _share(self, source: Source) -> AtAge:
        rates = self.rates
        if source.survey:
            selected, rate = _row(rates.survey_selectivity, source.place), self._kept_rate(source)
            return (
                selected
                if rate is None or rates.retention is None
                else selected * _row(rates.retention, rate.fleet)
            )
        kept = 1.0 if rates.retention is None else _row(rates.retention, source.place)
        caught = _row(rates.selectivity, source.place)
        return (
            caught * (1 - kept) if source.released else caught if rates.retention is None else caught * kept
        )

    def weight(self, source: Source) -> AtAge:
        """What each fish adds to the landings, the releases or the index."""
        rates = self.rates
        if (rate := self._kept_rate(source)) is not None and rate.weighed:
            return _row(rates.survey_weight, source.place) * _row(rates.catch_weight, rate.fleet)
        of_fleets = rates.release_weight if source.released else rates.catch_weight
        return _row(rates.survey_weight if source.survey else of_fleets, source.place)

    def fish(self, source: Source) -> AtAge:
        """Thousands of fish in each cell."""
        return self._share(source) * self._meets(source)

    def at_age(self, source: Source) -> BySexAndAge:
        return reduce(add, self.fish(source))

    def total(self, source: Source, in_numbers: bool = False, window: Window = _whole) -> Array:
        """The sum of the fish, each at its `weight` unless they are counted `in_numbers`."""
        each = self._share(source) if in_numbers else self._share(source) * self.weight(source)
        return over_cells(window(each)[None], window(self._meets(source)))[0]

    def by_fleet(self, counted: Sequence[bool] = (), released: bool = False) -> ByFleet:
        """Each fleet's landings or releases, in tonnes unless it is `counted` in thousands."""
        units = counted or [False] * len(self.fishing)
        totals = [self.total(Source(place, False, released), unit) for place, unit in enumerate(units)]
        return self.fishing * jnp.stack(jnp.broadcast_arrays(*totals))

    def indices(self) -> Float[Array, "_survey ..."]:
        """Each survey's index at a catchability of 1."""
        totals = [self.total(Source(place, True)) for place in range(len(self.rates.survey_selectivity))]
        return jnp.stack(totals) if totals else jnp.zeros((0, *self.fleet_numbers[0].shape[3:]))

    def at_length(
        self,
        source: Source,
        edges: Sequence[float],
        window: Window = _whole,
        steps: Sequence[float] | None = None,
    ) -> Float[Array, "_sex _batch _bin"]:
        """The fish landed or surveyed in the bins between `edges`, whose ends take the tails.

        Selectivity and retention act in the population's bins, before the fish go into these. If retention
        changes only at the lengths in `steps`, those are all the cuts that it needs.
        """
        sizes, mean, sd = self.rates.sizes, self.rates.length, self.rates.length_sd
        assert sizes is not None and mean is not None and sd is not None
        mean, sd, gear = (
            window(mean),
            window(sd),
            (sizes.surveys if source.survey else sizes.fleets)[source.place],
        )
        if (rate := self._kept_rate(source)) is not None:
            gear = sizes.fleets[rate.fleet]
        fish, taken = window(self.at_age(source)), product(gear.selectivity, gear.kept)
        if taken is None:
            return jnp.einsum("say,saly->syl", fish, age_length_key(mean[0], sd[0], edges))
        cuts = sizes.edges if steps is None or gear.selectivity is not None else [0.0, *steps]
        pieces = joined(cuts, edges[1:-1], sizes.edges[-1:])
        pieces = np.append(pieces, pieces[-1] + 1) if pieces[-1] <= edges[-2] else pieces
        key = age_length_key(mean[0], sd[0], pieces)
        taken = window(taken)[np.searchsorted(sizes.edges[1:-1], middles(pieces))]
        # Dividing by the share of each age that is taken leaves the lengths of those that are.
        per_fish = fish / (over_bins(key, taken) + 1e-15)
        found = jnp.einsum("say,saly->syl", per_fish, key) * taken.T[None]
        return found @ np.eye(len(edges) - 1)[np.searchsorted(edges[1:-1], middles(pieces))]
