"""A model's description: its axes, tables and parts, and a value for everything that is estimated."""

import copy

import numpy as np

from tests.reference.deviations import Process
from tests.reference.parameters import each_part, kind, unshared, value_of


class Model:
    """`settings` are the arguments of `CatchAtAge`, with numbers in place of priors.

    `deviate(name, shape)` gives the values of each set of deviations, and `f` the fleets' F by year where
    that is a parameter. `first_numbers` are the estimated ages of `FreeNumbers`, over their prior's median.
    """

    def __init__(self, *, years, ages, sexes, areas, tables, settings, deviate, f=None, first_numbers=1.0):
        self.years, self.ages, self.sexes, self.areas = list(years), list(ages), list(sexes), list(areas)
        self.shape = len(areas), len(sexes), len(ages)
        self.tables, self.deviate, self.whole = tables, deviate, self
        self.f, self.first_numbers = f, first_numbers
        self.given, (settings, shared) = settings, unshared(settings)
        self._hold(settings)
        self.names = {id(part): f"shared.{key}" for key, part in shared.items()}
        self.varying = {}
        each_part("Varying", lambda name, part: self.varying.update({self._name(name, part): part}), settings)
        self.rows = {name: table.to_dict("records") for name, table in tables.items()}
        self.processes = {each.name: each for each in self._processes()}

    def _hold(self, settings):
        self.settings, self.fleets, self.surveys = settings, settings["fleets"], settings.get("surveys", {})
        self.recruitment, self.initial = settings["recruitment"], settings["initial"]
        self.fishing = {name: fleet.fishing or settings["fishing"] for name, fleet in self.fleets.items()}

    def _name(self, place, part):
        return self.names.get(id(part), place)

    def replace(self, **changes):
        keys = "years", "ages", "sexes", "areas", "tables", "deviate", "f", "first_numbers"
        return Model(**{key: getattr(self, key) for key in keys} | {"settings": self.given} | changes)

    def covariates(self, year):
        return {row["covariate"]: row["value"] for row in self.select("covariates", year=year)}

    def values_in(self, t, without=()):
        """Each varying parameter's value in year t, leaving out the deviations named in `without`."""
        year = self.years[t]
        return {
            name: value_of(
                part,
                year,
                self.years[0],
                self.covariates(year),
                self.deviation(f"{name}.deviations", t, without),
            )
            for name, part in self.varying.items()
        }

    def mean_values(self, years):
        return {name: np.mean([self.values_in(t)[name] for t in years]) for name in self.varying}

    def at(self, values):
        """The model whose varying parameters have these `values` in all years."""
        if not self.varying:
            return self
        fixed = copy.copy(self)
        fixed._hold(each_part("Varying", lambda name, part: values[self._name(name, part)], self.settings))
        return fixed

    def only_discards(self, name):
        landed = any(row["value"] for row in self.select("catch", fleet=name))
        ruled = self.fleets[name].retention or any(
            row["value"] < 1 for row in self.select("released", fleet=name)
        )
        return bool(self.select("releases", fleet=name)) and not landed and not ruled

    def span(self, years):
        """The positions of the years from the first to the last of `years`; None means all."""
        return [t for t, year in enumerate(self.years) if years is None or years[0] <= year <= years[1]]

    def among(self, ages):
        return np.array([ages is None or ages[0] <= age <= ages[1] for age in self.ages])

    def select(self, table, **where):
        return [row for row in self.rows.get(table, []) if all(row.get(k) == v for k, v in where.items())]

    def grid(self, table, t, column="value", **where):
        """A table of biology in one year, by sex and age, or None. A missing column means all."""
        rows = self.select(table, **where)
        if not rows:
            return None
        values = np.full(self.shape[1:], np.nan)
        for row in rows:
            if row.get("year", self.years[t]) != self.years[t]:
                continue
            for s, sex in enumerate(self.sexes):
                for a, age in enumerate(self.ages):
                    if row.get("sex", "combined") in (sex, "combined") and row.get("age", age) == age:
                        values[s, a] = row[column]
        return values

    def deviation(self, name, t, without=()):
        """The deviations called `name` in year t: zero if there are none, or if they are left out."""
        return self.processes[name].at(t) if name in self.processes and name not in without else 0.0

    def _processes(self):
        for name, part in self.varying.items():
            if (spec := part.deviations) is not None:
                yield Process(self, f"{name}.deviations", name, spec, first_year=int(spec.random_walk))
        if (spec := self.recruitment.deviations) is not None:
            yield Process(self, "recruitment.deviations", "recruitment", spec)
        if (spec := self.settings.get("survival")) is not None:
            yield Process(self, "survival", "survival", spec, self.shape[:2], first_age=1, first_year=1)
        if (part := self.settings.get("apportionment")) is not None and part.deviations is not None:
            leading = (len(self.areas) - 1,)
            yield Process(self, "apportionment.deviations", "apportionment", part.deviations, leading)
        yield from self._in_mortality("mortality", self.settings["mortality"])
        for name, gear in [*self.fleets.items(), *self.surveys.items()]:
            place = f"{name}.selectivity"
            yield from self._in_selectivity(place, place, gear.selectivity)
        for name, survey in self.surveys.items():
            if (spec := survey.drift) is not None:
                yield Process(self, f"{name}.drift", f"{name}.drift", spec, first_year=int(spec.random_walk))

    def _in_mortality(self, name, part):
        if kind(part) == "VaryingM":
            yield Process(self, f"{name}.deviations", "mortality", part.deviations, first_age=0)
            yield from self._in_mortality(f"{name}.base", part.base)
        if kind(part) == "RandomWalkM":
            yield Process.walk(self, f"{name}.deviations", part)

    def _in_selectivity(self, name, group, part):
        if kind(part) == "VaryingSelectivity":
            first = int(part.deviations.random_walk)
            yield Process(self, f"{name}.deviations", group, part.deviations, first_age=0, first_year=first)
            yield from self._in_selectivity(f"{name}.base", group, part.base)
        if kind(part) == "SelectivityBlocks":
            for place, curve in enumerate(part.curves):
                yield from self._in_selectivity(f"{name}.curves.{place}", group, curve)
