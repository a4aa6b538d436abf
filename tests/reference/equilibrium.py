"""Equilibria and reference points."""

import dataclasses
import functools
import itertools

import numpy as np
from scipy import optimize

from tests.reference.rates import mean_of
from tests.reference.recruitment import recruit_shares
from tests.reference.year import Year, f_behind, intensities, settled

LARGEST_F = 5.0


def per_recruit(model, rates, f=None):
    """The year of one recruit's equilibrium at each fleet's `f`."""
    intensity = intensities(model, rates, f or dict.fromkeys(model.fleets, 0.0))
    survival = Year(model, rates, np.ones(model.shape), intensity).survival
    arriving, numbers = rates.movement.T, np.zeros(model.shape)
    numbers[..., 0] = recruit_shares(model, rates)
    for a in range(1, len(model.ages)):
        numbers[..., a] = arriving @ (numbers[..., a - 1] * survival[..., a - 1])
    for s in range(len(model.sexes)):
        stays = arriving * survival[:, s, -1]
        numbers[:, s, -1] = np.linalg.solve(np.eye(len(model.areas)) - stays, numbers[:, s, -1])
    return Year(model, rates, numbers, intensity)


def sharing(year_at, total, shares, units=None):
    """The fleets' F that add up to `total`, and make `year_at(f)` land these `shares`."""

    def scaled(parts):
        return {name: total * part / sum(parts.values()) for name, part in parts.items()}

    def improved(f):
        year = year_at(f)
        landed = {name: year.amount(name, unit=(units or {}).get(name, "t")) for name in f}
        return scaled({name: shares[name] and shares[name] * f[name] / landed[name] for name in f})

    return settled(improved, scaled(shares)) if total else dict.fromkeys(shares, 0.0)


def mean_f(history, years):
    """The fleets' mean F over the years at these positions, or over all if they had no fishing."""
    f = [f_behind(history.model, year.rates, year.intensity) for year in history.years]
    mean = mean_of([f[t] for t in years])
    return mean if sum(mean.values()) else mean_of(f)


def discarding(model, mix, f):
    """The F of the fleets that only discard, which keep the ratio of the `mix` to the others' `f`."""
    landing = [name for name in model.fleets if not model.only_discards(name)]
    scale = sum(f.get(name, 0.0) for name in landing) / sum(mix[name] for name in landing)
    return {name: scale * mix[name] for name in model.fleets if name not in landing}


def reference_points(history, years=None, allocation=None, spr=(0.4,), mortality_years=None):
    """By name. One that does not exist is NaN."""
    model = history.model
    chosen = model.span(years or (model.years[-1],) * 2)
    rates, mix = mean_of([history.rates[t] for t in chosen]), mean_f(history, chosen)
    curve = history.curve_of(model.mean_values(chosen))
    if mortality_years:
        m = mean_of([history.rates[t].m for t in model.span(mortality_years)])
        rates = dataclasses.replace(rates, m=m)

    @functools.cache
    def at(total):
        if allocation is None:
            return per_recruit(model, rates, {name: total * mix[name] / sum(mix.values()) for name in mix})

        def year_at(f):
            return per_recruit(model, rates, f | discarding(model, mix, f))

        return year_at(sharing(year_at, total, {name: allocation.get(name, 0.0) for name in model.fleets}))

    def recruits(total):
        return curve.sustained(at(total).output)

    def landings(total):
        return recruits(total) * at(total).total()

    def slope(function, total):
        return (function(total * (1 + 1e-4)) - function(total * (1 - 1e-4))) / (2e-4 * total)

    def yield_slope(total):
        return slope(lambda x: at(x).total(), total) / slope(lambda x: at(x).f(), total)

    def root(function, low, high):
        return optimize.brentq(function, low, high, rtol=1e-9)

    def first_below_zero(function):
        for low, high in itertools.pairwise(grid):
            if function(high) < 0:
                return root(function, low, high)
        return None

    trace = 1e-9
    grid = np.geomspace(1e-4, 1, 24) * LARGEST_F * trace / at(trace).f()
    best = 0
    for place, total in enumerate(grid):
        if not recruits(total):
            break
        best = place if landings(total) > landings(grid[best]) else best
    peak = None
    if slope(landings, grid[best]) < 0:
        peak = root(lambda x: slope(landings, x), grid[best - 1], grid[best])
    elif best + 1 < len(grid):
        peak = root(lambda x: slope(landings, x) if recruits(x) else -1.0, grid[best], grid[best + 1])
    at_zero = at(trace).total() / at(trace).f()
    levels = {"msy": peak, "0.1": first_below_zero(lambda x: yield_slope(x) - 0.1 * at_zero)}
    for ratio in spr:
        levels[f"{100 * ratio:g}%"] = first_below_zero(lambda x, r=ratio: at(x).output / at(0.0).output - r)

    points = {"b0": recruits(0.0) * at(0.0).ssb, "r0": recruits(0.0)}
    for name, total in levels.items():
        points[f"f{name}"] = np.nan if total is None else at(total).f()
        points[f"b{name}"] = np.nan if total is None else recruits(total) * at(total).ssb
    points["msy"] = np.nan if peak is None else landings(peak)
    points["umsy"] = np.nan if peak is None else at(peak).total() / at(peak).legal_biomass
    points["bmsy_over_b0"] = points["bmsy"] / points["b0"]
    return points
