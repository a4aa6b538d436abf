"""What a gear meets, and the samples of a stock's tables beside what the model expects of them."""

import dataclasses

import numpy as np

from tests.reference import biology, gears
from tests.reference.first_year import unit_of
from tests.reference.parameters import kind


@dataclasses.dataclass
class Sample:
    """`observed` and `expected` map each (sex, age or length) to a value. A total has the one bin 0."""

    year: int
    sex: str
    observed: dict
    expected: dict
    size: float = np.nan
    sd: float = np.nan
    plus_group: int | None = None


def fish_met(year, name, survey=False, released=False):
    """By sex and age."""
    return (year.surveyed(name) if survey else year.fish(name, released)).sum(axis=0)


def as_read(model, name, fish):
    """The same fish by the age that is read."""
    rows = model.select("ageing_error", fleet=name) or model.select("ageing_error", fleet=None)
    read = np.zeros(fish.shape)
    for a, age in enumerate(model.ages):
        own = [row for row in rows if row["true_age"] == age] or [{"read_age": age, "value": 1.0}]
        for row in own:
            read[:, model.ages.index(row["read_age"])] += fish[:, a] * row["value"]
    return read


def by_length(year, name, lower, survey=False):
    """The fish met, by sex and by the bins with these `lower` edges."""
    model, gear = year.model, (year.rates.surveys if survey else year.rates.fleets)[name]
    population = biology.population_edges(model)
    pieces = np.unique([*population, *lower])
    relative = np.broadcast_to(gear.by_length, (*model.shape[1:], len(population) - 1))
    within = np.minimum(np.searchsorted(population, gears.middles(pieces)), len(population) - 1) - 1
    shares = biology.length_shares(year.rates.lengths, pieces) * relative[..., within]
    fish, found = fish_met(year, name, survey), np.zeros((len(model.sexes), len(lower)))
    for piece, middle in enumerate(gears.middles(pieces)):
        place = max(np.searchsorted(lower, middle) - 1, 0)
        found[:, place] += (fish * shares[..., piece] / np.maximum(shares.sum(axis=-1), 1e-300)).sum(axis=1)
    return found


def length_edges(model, name):
    lower = sorted({row["length"] for row in model.select("length_compositions", fleet=name)})
    return np.array([*lower, 2 * lower[-1] - lower[-2]])


def open_bins(edges, rule):
    """Whether each length bin lies wholly within the sizes that may be landed."""
    if kind(rule) != "SizeLimit":
        return np.ones(len(edges) - 1, bool)
    largest = rule.maximum if rule.maximum is not None and rule.release_above == 1 else np.inf
    return (edges[:-1] >= rule.minimum) & (edges[1:] <= largest)


def index_of(year, name):
    """A survey's index, before its catchability."""
    model, gear = year.model, year.rates.surveys[name]
    survey, fish = model.surveys[name], fish_met(year, name, survey=True)
    fish = fish * (gear.weight if survey.unit == "biomass" else 1.0)
    if not model.select("index", survey=name):
        summed = {(row["sex"], row["age"]) for row in _rows_at_age(model, name, survey=True)}
        counted = [[bool({(sex, a), ("combined", a)} & summed) for a in model.ages] for sex in model.sexes]
        fish = as_read(model, name, fish) * counted
    return float(fish.sum()) * gear.drift * gear.varying_q


def catchability(model, name):
    """What a survey's expected values still lack of its catchability, or None if that is analytic."""
    given = gears.catchability_of(model, name)
    return 1.0 if kind(given) == "Varying" else given


def mean_age(year, name, survey):
    read = as_read(year.model, name, fish_met(year, name, survey)).sum(axis=0)
    return float(read @ year.model.ages / read.sum())


def mean_weight(year, name):
    return year.amount(name) / year.amount(name, unit="thousands")


def _rows_at_age(model, name, survey):
    if not survey:
        return model.select("catch_at_age", fleet=name) or model.select("age_compositions", fleet=name)
    rows = model.select("index_at_age", survey=name)
    rows = rows or ([] if name in model.fleets else model.select("age_compositions", fleet=name))
    first, last = model.surveys[name].age_range or (0, np.inf)
    return [row for row in rows if first <= row["age"] <= last]


def _totals(history, rows, expected):
    return [
        Sample(
            row["year"],
            "combined",
            {("combined", 0): row["value"]},
            {("combined", 0): expected(history.years[history.model.years.index(row["year"])])},
            sd=row.get("sd", np.nan),
        )
        for row in rows
    ]


def _binned(history, rows, axis, labels, expected, joint):
    """Samples of the `rows`, where `expected(year)` is by sex and by `labels`."""
    model, samples, labels = history.model, {}, list(labels)
    values = {year: expected(history.years[model.years.index(year)]) for year in {r["year"] for r in rows}}
    for row in sorted(rows, key=lambda row: (row["sex"], row[axis])):
        sex, year, place = row["sex"], row["year"], labels.index(row[axis])
        key = year, "both" if joint else sex
        sample = samples.setdefault(key, Sample(*key, {}, {}, row.get("sample_size", np.nan)))
        fish = values[year].sum(axis=0) if sex == "combined" else values[year][model.sexes.index(sex)]
        sample.observed[sex, row[axis]] = row["value"]
        sample.expected[sex, row[axis]] = fish[place]
        if row.get("plus_group"):
            sample.plus_group, sample.expected[sex, row[axis]] = row[axis], fish[place:].sum()
    sizes = {(row["year"], row["sex"]): row.get("sample_size", np.nan) for row in rows}
    if joint and any(size != samples[year, "both"].size for (year, _), size in sizes.items()):
        for (year, _), sample in samples.items():
            sample.size = sum(size for (other, _), size in sizes.items() if other == year)
    return list(samples.values())


def samples_of(history, name, data, survey):
    """A gear's samples of one kind of `data`, such as "ages". Those of a survey lack its catchability."""
    model = history.model
    gear = (model.surveys if survey else model.fleets)[name]
    if data in (gear.measurements or {}):
        assert kind(gear.measurements[data]) == "MeanAge"
        rows = model.select("measurements", fleet=name, quantity=data)
        return _totals(history, rows, lambda year: mean_age(year, name, survey))
    joint, released = getattr(gear, data).joint_sexes, data.startswith("release")
    if data in ("catch", "releases"):
        unit = unit_of(model, data, name)
        return _totals(history, model.select(data, fleet=name), lambda y: y.amount(name, released, unit))
    if data == "mean_weight":
        return _totals(history, model.select(data, fleet=name), lambda year: mean_weight(year, name))
    if data == "index":
        aged = _rows_at_age(model, name, survey)
        sums = [
            {"year": year, "value": sum(row["value"] for row in aged if row["year"] == year)}
            for year in sorted({row["year"] for row in aged})
        ]
        return _totals(history, model.select("index", survey=name) or sums, lambda year: index_of(year, name))
    if data in ("ages", "release_ages"):

        def read(year):
            q = year.rates.surveys[name].drift * year.rates.surveys[name].varying_q if survey else 1.0
            return q * as_read(model, name, fish_met(year, name, survey, released))

        rows = model.select("release_compositions", fleet=name) if released else None
        return _binned(history, rows or _rows_at_age(model, name, survey), "age", model.ages, read, joint)
    edges = length_edges(model, name)
    lower, rows = list(edges[:-1]), []
    for row in model.select("length_compositions", fleet=name):
        rule = None if survey else gears.rule_in_force(model, gear, model.years.index(row["year"]))
        if open_bins(edges, rule)[lower.index(row["length"])]:
            rows.append(row)
    joint = joint or data == "sex_ratio"
    samples = _binned(history, rows, "length", lower, lambda y: by_length(y, name, lower, survey), joint)
    if data == "lengths":
        return samples

    def females(values):
        bins = [length for sex, length in values if sex == "female"]
        return {
            ("combined", x): values["female", x] / (values["female", x] + values["male", x]) for x in bins
        }

    return [Sample(each.year, "combined", females(each.observed), females(each.expected)) for each in samples]


def mean_length(year, name, survey):
    """Over the middles of the gear's length bins, or of the population's."""
    model = year.model
    measured = bool(model.select("length_compositions", fleet=name))
    edges = length_edges(model, name) if measured else biology.population_edges(model)
    fish = by_length(year, name, list(edges[:-1]), survey).sum(axis=0)
    return float(fish @ gears.middles(edges) / fish.sum())
