"""A generated stock: the reference model's truth, the data that it gives, and the model under test."""

import dataclasses
import functools
import zlib

import numpy as np
import pandas as pd

import assess
from tests.generated.stocks import CATCHABILITY, CLOSED, NOISY, YEARS, Plan
from tests.reference import observations
from tests.reference.history import History
from tests.reference.model import Model

LENGTH_BINS = {"from zero": np.arange(0.0, 60, 6), "above the smallest": np.arange(22.5, 54, 4)}
SAMPLED = (2002, 2003, 2006, 2007, 2008)


@dataclasses.dataclass
class Case:
    """`tables` and `settings` make the model under test, and `history` is what it should find."""

    plan: Plan
    history: History
    tables: dict
    settings: dict
    areas: list

    def stock(self, **other_tables):
        axes = {"years": YEARS, "ages": self.plan.ages, "sexes": self.plan.sex_names, "areas": self.areas}
        return assess.Stock(**axes, **self.tables | other_tables)

    @functools.cached_property
    def model(self):
        return assess.CatchAtAge(self.stock(), **self.settings)


def case_of(levels, errors=NOISY):
    return _case_of(tuple(levels.items()), errors)


@functools.lru_cache(maxsize=4)
def _case_of(items, errors):
    levels = dict(items)
    plan = Plan(levels, errors)
    truth = _truth(plan)
    tables = truth.model.tables | _observed(plan, truth)
    history = History(truth.model.replace(tables=tables), rates=truth.rates)
    return Case(plan, history, tables, Plan(levels, errors, estimated=True).settings(), plan.area_names)


def _normal(name, shape):
    return np.random.default_rng(zlib.crc32(name.encode())).standard_normal(shape)


def _truth(plan):
    """The history at the true F, with the catches that it gives. They in turn share out the initial F."""
    size = plan.errors.deviations
    waves = {name: 1 + 0.5 * np.sin(np.arange(8) + place) for place, name in enumerate(plan.fleet_names)}
    model = Model(
        years=YEARS,
        ages=plan.ages,
        sexes=plan.sex_names,
        areas=plan.area_names,
        tables=plan.biology()
        | _catches(plan, lambda t, name, released, unit: float(released or name in plan.landing)),
        settings=plan.settings(),
        deviate=lambda name, shape: size * _normal(name, shape),
        f={
            name: wave * np.linspace(0.08, 0.3 if name == "trawl" else 0.1, 8) for name, wave in waves.items()
        },
        first_numbers=np.exp(size * _normal("first numbers", 5)),
    )
    rates = None
    for _ in range(100):
        history = History(model, given_f=True, rates=rates)
        tables = _catches(plan, lambda t, *what, years=history.years: years[t].amount(*what))
        if np.allclose(tables["catch"]["value"], model.tables["catch"]["value"], rtol=1e-12, atol=0):
            return history
        model, rates = model.replace(tables=model.tables | tables), history.rates
    raise ArithmeticError("The true catches did not settle.")


def _catches(plan, amount):
    rows = {"catch": [], "releases": []}
    for name in plan.fleet_names:
        unit = plan.catch_unit if name == "trawl" else "t"
        for t, year in enumerate(YEARS[: 8 if plan.last_year == "catch" else 7]):
            closure = plan.closure if name == "trawl" and year in CLOSED else "none"
            row = {"year": year, "fleet": name, "unit": unit, "sd": plan.errors.sd * (0.5 + 0.05 * t)}
            rows["catch"].append(row | {"value": amount(t, name, False, unit) * (closure == "none")})
            if (name == "trawl" and plan.retention != "all") or name not in plan.landing:
                rows["releases"].append(row | {"value": amount(t, name, True, unit) * (closure != "idle")})
    return {name: pd.DataFrame(each) for name, each in rows.items() if each}


def _observed(plan, truth):
    """The tables of data, with their errors. Survey values outside the fitted years are far out."""
    model, errors, rows = truth.model, plan.errors, {}

    def add(table, year, values, axis, labels, **columns):
        by_sex = (
            zip(plan.sex_names, values, strict=True) if plan.by_sex else [("combined", values.sum(axis=0))]
        )
        for sex, each in by_sex:
            for label, value in zip(labels, each, strict=True):
                if label is not None:
                    row = {"year": year, "sex": sex, axis: label, "value": value} | columns
                    if plan.detailed and sex == "male" and "sample_size" in row:
                        row["sample_size"] *= 1.5
                    rows.setdefault(table, []).append(row)

    def add_total(table, year, value, **columns):
        rows.setdefault(table, []).append({"year": year, "value": value} | columns)

    counted = {"all": plan.ages, "age_range": plan.ages[1:5], "fewer, summed": plan.ages[:4]}[
        plan.survey_ages
    ]
    counted = [age if age in counted else None for age in plan.ages]
    summed = plan.survey_ages == "fewer, summed"
    for t, (year, state) in enumerate(zip(YEARS, truth.years, strict=True)):
        size, sd = {"sample_size": errors.sample_size * (1 + t)}, errors.sd * (1 + 0.1 * t)
        q = {
            name: (observations.catchability(model, name) or CATCHABILITY) * gear.varying_q * gear.drift
            for name, gear in state.rates.surveys.items()
        }
        q["autumn"] *= 3.0 if plan.fitted_years == "later" and year < 2003 else 1.0

        def read(name, state=state, **which):
            return observations.as_read(model, name, observations.fish_met(state, name, **which))

        surveyed = q["autumn"] * read("autumn", survey=True)
        if summed or (plan.survey_likelihood == "lognormal" and year in SAMPLED):
            add("index_at_age", year, surveyed, "age", counted, survey="autumn", **size)
        elif year in SAMPLED:
            add("age_compositions", year, surveyed, "age", counted, fleet="autumn")
        for name in [plan.second] if summed else ["autumn", plan.second]:
            gear = state.rates.surveys[name]
            weight = gear.weight if model.surveys[name].unit == "biomass" else 1.0
            if index := q[name] * (state.surveyed(name) * weight).sum():
                add_total("index", year, index, survey=name, sd=sd)
        if year not in SAMPLED:
            continue
        if model.surveys[plan.second].ages is not None:
            add("index_at_age", year, read("trawl", survey=True), "age", plan.ages, survey="trawl")
        if plan.mean_age == "survey":
            age = observations.mean_age(state, "autumn", survey=True)
            add_total("measurements", year, age, fleet="autumn", quantity="mean_age", sd=sd)
        lower = LENGTH_BINS.get(plan.lengths)
        if lower is not None:
            measured = observations.by_length(state, "autumn", lower, survey=True)
            add("length_compositions", year, measured, "length", lower, fleet="autumn", **size)
        if plan.last_year == "survey only" and year == YEARS[-1]:
            continue
        table = "catch_at_age" if plan.fleet_likelihood == "lognormal" else "age_compositions"
        landed, ages = read("trawl"), plan.ages
        if plan.plus_group == "younger":
            landed, ages = np.add.reduceat(landed, range(5), axis=1), ages[:5]
        add(table, year, landed, "age", ages, fleet="trawl", **size)
        for row in rows[table]:
            row["plus_group"] = row["fleet"] == "trawl" and row["age"] == ages[-1]
        if lower is not None:
            measured = observations.by_length(state, "trawl", lower)
            add("length_compositions", year, measured, "length", lower, fleet="trawl", **size)
        if plan.retention != "all":
            add(
                "release_compositions",
                year,
                read("trawl", released=True),
                "age",
                plan.ages,
                fleet="trawl",
                **size,
            )
        if plan.mean_age == "fleet":
            age = observations.mean_age(state, "trawl", survey=False)
            add_total("measurements", year, age, fleet="trawl", quantity="mean_age", sd=sd)
        if plan.mean_weight != "none":
            add_total("mean_weight", year, observations.mean_weight(state, "trawl"), fleet="trawl", sd=sd / 2)
    tables = {name: pd.DataFrame(each) for name, each in rows.items()}
    if "plus_group" in tables.get("age_compositions", ()):
        tables["age_compositions"]["plus_group"] = tables["age_compositions"]["plus_group"].eq(True)
    tables |= {name: model.tables[name] for name in ("catch", "releases") if name in model.tables}
    return {
        name: table.assign(value=table["value"] * np.exp(errors.noise * _normal(name, len(table))))
        for name, table in tables.items()
    }
