"""A model's description: its axes, tables and parts, and a value for everything that is estimated."""

import numpy as np

from tests.reference.deviations import Process


def kind(part):
    return type(part).__name__


class Model:
    """`settings` are the arguments of `CatchAtAge`, with numbers in place of priors.

    `deviate(name, shape)` gives the values of each set of deviations, and `f` the fleets' F by year where
    that is a parameter. `first_numbers` are the estimated ages of `FreeNumbers`, over their prior's median.
    """

    def __init__(self, *, years, ages, sexes, areas, tables, settings, deviate, f=None, first_numbers=1.0):
        self.years, self.ages, self.sexes, self.areas = list(years), list(ages), list(sexes), list(areas)
        self.shape = len(areas), len(sexes), len(ages)
        self.tables, self.settings, self.deviate = tables, settings, deviate
        self.f, self.first_numbers = f, first_numbers
        self.fleets, self.surveys = settings["fleets"], settings.get("surveys", {})
        self.recruitment, self.initial = settings["recruitment"], settings["initial"]
        self.fishing = settings["fishing"]
        self.rows = {name: table.to_dict("records") for name, table in tables.items()}
        self.processes = {each.name: each for each in self._processes()}

    def replace(self, **changes):
        keys = "years", "ages", "sexes", "areas", "tables", "settings", "deviate", "f", "first_numbers"
        return Model(**{key: getattr(self, key) for key in keys} | changes)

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
