"""The stock that a history starts from."""

import dataclasses

import numpy as np

from tests.reference.equilibrium import per_recruit, sharing
from tests.reference.parameters import kind
from tests.reference.year import Year


@dataclasses.dataclass
class Start:
    """The stock before its first recruits, the same had it never been fished, and `FreeNumbers`' medians."""

    fished: Year
    unfished: Year
    medians: np.ndarray | None = None


def unit_of(model, table, name):
    return next((row.get("unit", "t") for row in model.select(table, fleet=name)), "t")


def initial_f(model, rates):
    own = {name: fleet.initial_f for name, fleet in model.fleets.items() if fleet.initial_f is not None}
    early = {
        name: sum(row["value"] for row in model.select("catch", fleet=name) if row["year"] in model.years[:3])
        for name in model.fleets
        if name not in own
    }
    units = {name: unit_of(model, "catch", name) for name in model.fleets}
    return own | sharing(lambda f: per_recruit(model, rates, f | own), model.initial.f, early, units)


def first_stock(model, first_rates, reference_rates, curve):
    part = model.initial
    rates = reference_rates if kind(part) == "Unfished" else first_rates
    fished, unfished = per_recruit(model, rates, initial_f(model, rates)), per_recruit(model, rates)
    medians = None
    if kind(part) == "FreeNumbers":
        per_age = fished.numbers.sum(axis=(0, 1))
        totals = per_age * (part.recruits or curve.r0)
        medians = totals[1:].copy() if part.centre is None else np.array(part.centre)
        totals[1:] = medians * model.first_numbers
        levels = [totals / per_age] * 2
    else:
        sustained = [max(curve.sustained(each.output), curve.r0 / 1000) for each in (fished, unfished)]
        levels = [part.recruits or each for each in sustained]
    stocks = [
        Year(model, rates, each.numbers * level, each.intensity)
        for each, level in zip((fished, unfished), levels, strict=True)
    ]
    return Start(*stocks, medians)
