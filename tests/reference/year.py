"""One year: who is alive when, who is caught, and the intensities that take a catch."""

import functools
import math

import numpy as np

from tests.reference import gears
from tests.reference.parameters import kind


def pulses(model):
    """The fleets of each pulse, in the order of their times."""
    groups = []
    for name, fleet in model.fleets.items():
        if not pulsed(model, name):
            continue
        areas = gears.in_areas(model, fleet.area)
        linked = [
            group
            for group in groups
            if model.fleets[group[0]].timing == fleet.timing
            and any(areas @ gears.in_areas(model, model.fleets[other].area) for other in group)
        ]
        joined = [other for group in linked for other in group]
        groups = [group for group in groups if group not in linked] + [[*joined, name]]
    return sorted(((model.fleets[group[0]].timing, group) for group in groups), key=lambda pulse: pulse[0])


def pulsed(model, name):
    return kind(model.fishing[name]) == "Pulses"


def _exposure(rates, levels, names):
    return float(np.max(sum(levels[name] * rates.fleets[name].selectivity for name in names)))


def intensities(model, rates, f):
    """Each fleet's intensity, from its F."""
    found = dict(f)
    for _, names in pulses(model):
        if exposure := _exposure(rates, f, names):
            found |= {name: f[name] * -math.expm1(-exposure) / exposure for name in names}
    return found


def f_behind(model, rates, intensity):
    found = dict(intensity)
    for _, names in pulses(model):
        if share := _exposure(rates, intensity, names):
            found |= {name: intensity[name] * -math.log1p(-share) / share for name in names}
    return found


class Year:
    """The `numbers` of 1 January under these `rates` and each fleet's `intensity`."""

    def __init__(self, model, rates, numbers, intensity):
        self.model, self.rates, self.numbers, self.intensity = model, rates, numbers, intensity
        killed = {name: intensity[name] * gear.killed for name, gear in rates.fleets.items()}
        self.steady = sum(
            (each for name, each in killed.items() if not pulsed(model, name)), np.zeros(model.shape)
        )
        self.pulses = [(time, 1 - sum(killed[name] for name in names)) for time, names in pulses(model)]
        self.f_at_age = self.steady - sum(np.log(left) for _, left in self.pulses)

    def alive(self, time, fished=None):
        """Those alive after the share `time` of M, and the share `fished` of fishing."""
        fished = time if fished is None else fished
        alive = self.numbers * np.exp(-time * self.rates.m - fished * self.steady)
        for timing, left in self.pulses:
            alive = alive * np.where(timing < fished, left, 1.0)
        return alive

    @functools.cached_property
    def average(self):
        m = self.rates.m + self.steady
        total, start, present = 0.0, 0.0, self.numbers
        for time, left in [*self.pulses, (1.0, 1.0)]:
            total = total + present * (np.exp(-m * start) - np.exp(-m * time)) / m
            start, present = time, present * left
        return total

    def exposed(self, name):
        """What the fleet catches for each unit of its intensity."""
        met = self.alive(self.model.fleets[name].timing) if pulsed(self.model, name) else self.average
        return self.rates.fleets[name].selectivity * met

    def fish(self, name, released=False):
        retention = self.rates.fleets[name].retention
        return self.intensity[name] * self.exposed(name) * (1 - retention if released else retention)

    def per_intensity(self, name, released=False, unit="t"):
        gear = self.rates.fleets[name]
        share = 1 - gear.retention if released else gear.retention
        weight = 1.0 if unit == "thousands" else gear.released_weight if released else gear.weight
        return float((self.exposed(name) * share * weight).sum())

    def amount(self, name, released=False, unit="t"):
        return self.intensity[name] * self.per_intensity(name, released, unit)

    def total(self, released=False):
        return sum(self.amount(name, released) for name in self.model.fleets)

    def surveyed(self, name):
        timing = self.model.surveys[name].timing
        return self.rates.surveys[name].selectivity * (
            self.average if timing == "average" else self.alive(timing)
        )

    @property
    def spawners(self):
        return self.alive(self.rates.m_first, self.rates.f_first)

    @property
    def ssb_by_area(self):
        return (self.spawners * self.rates.spawning_weight).sum(axis=(1, 2))

    @property
    def ssb(self):
        return float(self.ssb_by_area.sum())

    @property
    def output(self):
        return float((self.spawners * self.rates.output_weight).sum())

    def f(self, area=None):
        """The reported F, of the stock or of the area at this position."""
        if area is None:
            at_age = (self.f_at_age * self.numbers).sum(axis=0) / self.numbers.sum(axis=0)
        else:
            at_age = self.f_at_age[area]
        ages = self.model.settings.get("f_ages")
        return float(at_age.max() if ages is None else at_age[:, self.model.among(ages)].mean())

    @property
    def legal_biomass(self):
        model, total = self.model, 0.0
        present = (
            self.alive(self.pulses[0][0])
            if all(pulsed(model, name) for name in model.fleets)
            else self.numbers
        )
        for place, area in enumerate(model.areas):
            there = [name for name, fleet in model.fleets.items() if fleet.area in (None, area)]
            legal = np.max([self.rates.fleets[name].legal for name in there or model.fleets], axis=0)
            total += (present[place] * self.rates.weight * legal).sum()
        return float(total)

    @property
    def survival(self):
        return np.exp(-self.rates.m - self.f_at_age)

    def next_numbers(self):
        """Next year's numbers before recruits join them."""
        moved = np.tensordot(self.rates.movement.T, self.numbers * self.survival, 1)
        older = np.zeros(moved.shape)
        for a in range(moved.shape[-1]):
            older[..., min(a + 1, moved.shape[-1] - 1)] += moved[..., a]
        return older


def _bent(share, cap):
    """What a pulse is scaled by, to keep the largest `share` that it catches below the cap."""
    return 1.0 if share <= 0.9 * cap else (cap - (0.1 * cap) ** 2 / (share - 0.8 * cap)) / share


def taking(model, rates, numbers, targets, max_f, others=lambda level: {}):
    """The year in which some fleets take their targets: an amount, whether of releases, and its unit.

    `max_f` is by fleet. `others(level)` gives the intensities of the other fleets from those of these.
    """

    def needed(level, name):
        amount, released, unit = targets[name]
        year = Year(model, rates, numbers, dict(level))
        return amount and amount / max(year.per_intensity(name, released, unit), 1e-200)

    def improved(last):
        level = dict(last)
        for name in (name for name in targets if not pulsed(model, name)):
            level[name] = min(needed(last, name), max_f[name] / rates.fleets[name].selectivity.max())
        for _, names in pulses(model):
            cap, before = -math.expm1(-max_f[names[0]]), dict(level)
            for name in (name for name in names if name in targets):
                level[name] = needed(before, name)
                level[name] *= _bent(_exposure(rates, level, [name]), cap)
            together = _bent(_exposure(rates, level, names), cap) if len(names) > 1 else 1.0
            level |= {name: level[name] * together for name in names}
        return level | others(level)

    return Year(model, rates, numbers, settled(improved, dict.fromkeys(model.fleets, 0.0)))


def settled(improve, values):
    """The dictionary of numbers that `improve` leaves as it is, by repeating it."""
    for _ in range(5000):
        last, values = values, improve(values)
        if all(abs(values[key] - last[key]) <= 1e-13 * abs(last[key]) for key in values):
            return values
    raise ArithmeticError(f"The reference model did not settle: {last}, then {values}.")
