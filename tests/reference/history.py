"""The years of a fit, one after another, and the series reported from them."""

import math

import numpy as np
from scipy import stats

from tests.reference.biology import natural_mortality
from tests.reference.equilibrium import per_recruit
from tests.reference.first_year import first_stock, unit_of
from tests.reference.parameters import kind
from tests.reference.rates import mean_of, rates_in
from tests.reference.recruitment import Curve, recruit_shares
from tests.reference.year import Year, intensities, settled, taking


def recruited(model, survivors, shares, recruits_of, outputs, fish):
    """The year that `fish(numbers)` gives once recruits have joined the `survivors`.

    `outputs` are the spawning outputs of earlier years, and `recruits_of` turns one into recruits.
    """

    def year_with(recruits):
        numbers = survivors.copy()
        numbers[..., 0] = recruits * shares
        return fish(numbers)

    if model.ages[0] > 0:
        return year_with(recruits_of(outputs[-model.ages[0]]))
    start = {"recruits": recruits_of(outputs[-1])}
    found = settled(lambda now: {"recruits": recruits_of(year_with(now["recruits"]).output)}, start)
    return year_with(found["recruits"])


def series_of(years):
    def each(value):
        return np.array([value(year) for year in years])

    catch, legal = each(lambda year: year.total()), each(lambda year: year.legal_biomass)
    biomass = each(lambda year: (year.numbers * year.rates.weight).sum())
    return {
        "ssb": each(lambda year: year.ssb),
        "biomass": biomass,
        "recruitment": each(lambda year: year.numbers[..., 0].sum()),
        "catch": catch,
        "releases": each(lambda year: year.total(released=True)),
        "f": each(lambda year: year.f()),
        "harvest_rate": catch / np.where(legal > 1e-12 * biomass, legal, np.nan),
        "m": each(lambda year: year.rates.m[0].mean()),
    }


def _walked(model, t, name):
    part = model.settings["mortality"]
    return natural_mortality(model, t, part=part if name == "mortality" else part.base, name=name)


class History:
    """With `given_f`, the fleets fish at the model's `f` even if its catches are exact."""

    def __init__(self, model, given_f=False, rates=None):
        self.model, self.given_f = model, given_f
        self.rates = rates or [rates_in(model, t) for t in range(len(model.years))]
        reference_years = model.span(model.recruitment.reference_years or (model.years[0],) * 2)
        reference = mean_of([self.rates[t] for t in reference_years])
        self.unfished = per_recruit(model, reference)
        self.curve = self.curve_of(model.mean_values(reference_years))
        self.curves = [self.curve_of(model.values_in(t)) for t in range(len(model.years))]
        first = self.curve if kind(model.initial) == "Unfished" else self.curves[0]
        self.start = first_stock(model, self.rates[0], reference, first)
        self.years = self._run(self.start.fished, self._fished)

    def curve_of(self, values):
        return Curve(self.model.at(values).recruitment, self.unfished)

    def _run(self, start, fish):
        model, years = self.model, []
        outputs, survivors = [start.output] * max(model.ages[0], 1), start.numbers
        for t in range(len(model.years)):
            year = recruited(
                model,
                survivors * np.exp(model.deviation("survival", t)),
                recruit_shares(model, self.rates[t], model.deviation("apportionment.deviations", t)),
                lambda output, t=t: self.curves[t].recruits(output) * self._multiplier(t),
                outputs,
                lambda numbers, t=t: fish(t, numbers, years),
            )
            years.append(year)
            outputs.append(year.output)
            survivors = year.next_numbers()
        return years

    def _multiplier(self, t):
        process = self.model.processes.get("recruitment.deviations")
        if process is None:
            return 1.0
        corrected = self.model.recruitment.bias_correction and t in process.years
        return math.exp(process.at(t) - corrected * process.spec.sd**2 / 2)

    def targets(self, t):
        """What each fleet is known to have taken, or None after the last catch."""
        model, found = self.model, {}
        for name in model.fleets:
            landed, released = (
                [row["value"] for row in model.select(table, fleet=name, year=model.years[t])]
                for table in ("catch", "releases")
            )
            if not landed:
                return None
            table = "catch" if landed[0] or not released else "releases"
            amount = landed[0] or sum(released)
            found[name] = amount, table == "releases", unit_of(model, table, name)
        return found

    def _fished(self, t, numbers, earlier):
        model, rates, targets = self.model, self.rates[t], self.targets(t)
        if targets is None:
            return Year(model, rates, numbers, earlier[-1].intensity)
        exact = [
            name for name, part in model.fishing.items() if kind(part) != "EstimatedF" and not self.given_f
        ]
        f = {name: model.f[name][t] * (targets[name][0] > 0) * (name not in exact) for name in model.fleets}
        given = {name: each for name, each in intensities(model, rates, f).items() if name not in exact}
        limits = {name: model.fishing[name].max_f for name in exact}
        if not exact:
            return Year(model, rates, numbers, given)
        return taking(model, rates, numbers, {name: targets[name] for name in exact}, limits, lambda _: given)

    def series(self):
        def idle(t, numbers, earlier):
            return Year(self.model, self.rates[t], numbers, dict.fromkeys(self.model.fleets, 0.0))

        return series_of(self.years) | {
            "dynamic_b0": np.array([year.ssb for year in self._run(self.start.unfished, idle)]),
            "ssb_by_area": np.array([year.ssb_by_area for year in self.years]).T,
            "unfished_ssb": self.curve.b0,
            "unfished_recruitment": self.curve.r0,
            **{
                name: np.array([self.model.values_in(t)[name] for t in range(len(self.years))])
                for name in self.model.varying
            },
        }

    def process_log_density(self):
        """The priors of the deviations, the first numbers and F, and the penalty for catch left untaken."""
        model, normal = self.model, stats.norm.logpdf
        total = sum(process.log_density() for process in model.processes.values())
        if (mean := model.recruitment.free_mean) is not None:
            recruits = series_of(self.years)["recruitment"]
            total += normal(np.log(recruits), np.log(mean), model.recruitment.free_sd).sum()
        if self.start.medians is not None:
            ratios = np.broadcast_to(model.first_numbers, self.start.medians.shape)
            total += normal(np.log(ratios), 0, model.initial.sd).sum()
        part = model.settings["mortality"]
        walk, name = (part.base, "mortality.base") if kind(part) == "VaryingM" else (part, "mortality")
        if kind(walk) == "RandomWalkM" and walk.anchor is not None:
            rates = [_walked(model.at(model.values_in(t)), t, name) for t in range(len(model.years))]
            average = mean_of(rates)[:, model.among(walk.ages)][:, 0]
            total += normal(np.log(average), np.log(walk.anchor), walk.anchor_sd).sum()
        for name, part in model.fishing.items():
            if kind(part) == "EstimatedF":
                users = [other for other, each in model.fishing.items() if each is part]
                median, sd = (
                    np.broadcast_to(x, len(users))[users.index(name)] for x in (part.median, part.sd)
                )
                logs = np.log(model.f[name])
                total += normal(logs if part.step_sd is None else logs[0], np.log(median), sd).sum()
                total += 0 if part.step_sd is None else normal(np.diff(logs), 0, part.step_sd).sum()
                continue
            for t, year in enumerate(self.years):
                amount, released, unit = (self.targets(t) or {name: (0, False, "t")})[name]
                total -= amount and 0.5 * (math.log(amount / year.amount(name, released, unit)) / 0.01) ** 2
        return float(total)
