"""The future of an operating model under fixed advice, given the random numbers of its processes."""

import dataclasses
import math

import numpy as np
from scipy import optimize, special

from tests.reference import gears
from tests.reference.equilibrium import discarding, mean_f, sharing
from tests.reference.history import recruited
from tests.reference.parameters import kind, value_of
from tests.reference.rates import mean_of, rates_in
from tests.reference.recruitment import Curve, recruit_shares
from tests.reference.year import Year, f_behind, intensities, taking


@dataclasses.dataclass
class SizeLimit:
    minimum: float = 0.0
    maximum: float | None = None
    release_above: float = 1.0


def regulated_rule(regulations, name):
    """The rule that `regulations` put in place of a fleet's own, if any."""
    if regulations is None or name not in (regulations.fleets or [name]):
        return None
    if regulations.full_retention:
        return SizeLimit()
    if regulations.minimum_size is None and regulations.maximum_size is None:
        return None
    return SizeLimit(regulations.minimum_size or 0.0, regulations.maximum_size, regulations.release_above)


class Future:
    """`settings` are the arguments of `condition`. `changed` is the model with any `overrides` in place."""

    def __init__(self, history, settings, regulations=None, changed=None):
        self.history, self.settings, self.regulations = history, settings, regulations
        model = self.model = changed or history.model
        chosen = self.chosen = model.span(settings.get("years") or (model.years[-1],) * 2)
        mortality, wanted = settings.get("mortality"), settings.get("processes")
        ended = mortality is not None and (mortality.years or mortality.rate)

        def goes_on(group):
            return (wanted is None or group in wanted) and not (ended and group.split(".")[0] == "mortality")

        self.processes = {
            name: process
            for name, process in model.processes.items()
            if process.group == "recruitment" or (process.running and goes_on(process.group))
        }
        self.varying = {
            name: part
            for name, part in model.varying.items()
            if goes_on(name) and (part.trend or part.covariates or f"{name}.deviations" in self.processes)
        }
        given = {name: settings.get(name) for name in ("mortality", "implementation")}
        self.added = {name: error for name, error in given.items() if error is not None and error.sd}
        self.rates = self._rates({})
        self.mix = mean_f(history, chosen)
        self.allocation = (regulations and regulations.allocation) or settings.get("allocation")
        self.shares = {
            name: self.allocation.get(name, 0.0)
            if self.allocation
            else sum(history.years[t].amount(name) for t in chosen)
            for name in model.fleets
        }

    def _rates(self, values):
        """The mean rates of the chosen years, with some parameters' `values`, under the regulations."""
        model, mortality, last = self.model, self.settings.get("mortality"), len(self.model.years) - 1
        rates = mean_of([rates_in(model, t, self.processes, values) for t in self.chosen])
        years = {t: model.at(model.values_in(t) | values) for t in self.chosen}
        for name, old in rates.fleets.items():
            if (rule := regulated_rule(self.regulations, name)) is None:
                continue
            new = dataclasses.replace(old, retention=np.ones(model.shape[1:]), legal=np.ones(model.shape[1:]))
            if model.settings.get("growth"):
                new = mean_of(
                    [gears.fleet_in(each, name, t, self.processes, rule, rates) for t, each in years.items()]
                )
            if self.regulations.full_retention:
                new.weight = old.retention * old.weight + (1 - old.retention) * old.released_weight
            rates.fleets[name] = dataclasses.replace(new, selectivity=old.selectivity, curve=old.curve)
        for name, survey in model.surveys.items():
            gear = rates.surveys[name]
            latest = rates_in(model, last, self.processes, values).surveys[name]
            gear.varying_q, gear.drift = latest.varying_q, latest.drift
            if survey.counts == "kept":
                fleet = rates.fleets[survey.selectivity]
                counted = gears.in_areas(model, gears.area_of(model, name))[:, None, None] * model.among(
                    survey.age_range
                )
                gear.selectivity = counted * fleet.curve * fleet.retention
                gear.weight, gear.by_length = fleet.weight, fleet.by_length
        if mortality is not None:
            if mortality.years:
                rates.m = mean_of([rates_in(model, t).m for t in model.span(mortality.years)])
            if mortality.rate:
                rates.m = np.full(rates.m.shape, mortality.rate)
            rates.m = rates.m * mortality.scale
        return rates

    def _values(self, year, deviations):
        """The values of the parameters that go on."""
        model, given = self.model, self.settings.get("covariates")
        covariates = model.covariates(year) | ((given and given.values) or {})
        return {
            name: value_of(part, year, model.years[0], covariates, deviations.get(f"{name}.deviations", 0.0))
            for name, part in self.varying.items()
        }

    def run(self, years, tac=None, f=None, standard=None):
        """`years` of a `tac` or an `f`: one number, or a list with one for each area.

        `standard` maps (a process's name, a year counted from zero) to its standard normal values.
        """
        model, found = self.model, []
        outputs, last = [year.output for year in self.history.years], self.history.years[-1]
        now = {name: process.values[..., -1] for name, process in self.processes.items()}
        added = dict.fromkeys(self.added, 0.0)
        for step in range(years):
            for name, process in self.processes.items():
                values = (standard or {}).get((name, step), np.zeros(now[name].shape))
                now[name] = process.following(now[name], values, self._correlation(process))
            deviations = {name: self.processes[name].by_age(values) for name, values in now.items()}
            for name in added:
                added[name] = self._added(name, step, added[name], (standard or {}).get((name, step), 0.0))
            values = self._values(model.years[-1] + 1 + step, deviations)
            rates = self._varied(self._rates(values) if values else self.rates, deviations)
            curve = Curve(
                model.at(model.mean_values(self.chosen) | values).recruitment, self.history.unfished
            )
            rates.m = rates.m * self._mean_one("mortality", added)
            aim = np.multiply(f if tac is None else tac, self._mean_one("implementation", added))
            scale = self._multiplier(
                model.years[-1] + 1 + step, deviations.get("recruitment.deviations", 0.0)
            )
            last = recruited(
                model,
                last.next_numbers() * np.exp(deviations.get("survival", 0.0)),
                recruit_shares(model, rates, deviations.get("apportionment.deviations", 0.0)),
                lambda output, scale=scale, curve=curve: curve.recruits(output) * scale,
                outputs,
                lambda numbers, rates=rates, aim=aim: self._fished(rates, numbers, aim, tac is not None),
            )
            found.append(last)
            outputs.append(last.output)
        return found

    def _added(self, name, step, last, standard):
        """This year's value of an AR(1) error that has no history, and so starts at its full SD."""
        error = self.added[name]
        correlation = error.correlation if step else 0.0
        return correlation * last + error.sd * math.sqrt(1 - correlation**2) * standard

    def _mean_one(self, name, added):
        return math.exp(added[name] - self.added[name].sd ** 2 / 2) if name in added else 1.0

    def _correlation(self, process):
        future = self.settings.get("recruitment")
        fitted = process.group != "recruitment" or future is None or future.correlation == "fitted"
        return None if fitted else future.correlation

    def _multiplier(self, year, deviation):
        future, part = self.settings.get("recruitment"), self.model.recruitment
        mean_one = part.bias_correction if future is None or future.mean_one is None else future.mean_one
        log = deviation - (part.deviations.sd**2 / 2 if mean_one and part.deviations else 0.0)
        if future is not None and (cycle := future.cycle) is not None:
            peak = cycle.peak or self.model.years[-1] + 1 + cycle.period / 4
            log += cycle.amplitude * math.cos(2 * math.pi * (year - peak) / cycle.period)
            log -= math.log(special.i0(cycle.amplitude))
        return math.exp(log) * (1.0 if future is None else future.scale)

    def _varied(self, rates, deviations):
        model = self.model

        def times(group):
            return np.exp(
                sum(each for name, each in deviations.items() if self.processes[name].group == group)
            )

        def varied(name, gear, part):
            holder, curve = gears.owner(model, name, part)
            factor = times(f"{holder}.selectivity")
            if curve.normalise and np.any(factor != 1):
                factor = factor / (gear.curve * factor).max(axis=1, keepdims=True)
            selectivity = gear.selectivity * factor
            drift = gear.drift * (times(f"{name}.drift") if kind(part) == "Survey" else 1.0)
            return dataclasses.replace(gear, selectivity=selectivity, drift=drift)

        return dataclasses.replace(
            rates,
            m=rates.m * times("mortality"),
            fleets={name: varied(name, rates.fleets[name], x) for name, x in model.fleets.items()},
            surveys={name: varied(name, rates.surveys[name], x) for name, x in model.surveys.items()},
        )

    def _groups(self, advice):
        """The area, if any, the fleets and the aim of each part of the advice."""
        model, error = self.model, self.settings.get("implementation")
        bias = 1.0 if error is None else error.bias
        landing = [name for name in model.fleets if not model.only_discards(name)]
        if not np.ndim(advice):
            return [(None, landing, advice * bias)]
        return [
            (
                place,
                [name for name in landing if model.fleets[name].area == area],
                advice[place] * bias,
            )
            for place, area in enumerate(model.areas)
        ]

    def _fished(self, rates, numbers, advice, is_tac):
        model, max_f = self.model, self.settings.get("max_f", 3.0)
        if is_tac:
            targets = {
                name: (aim * self.shares[name] / sum(self.shares[each] for each in names), False, "t")
                for _, names, aim in self._groups(advice)
                for name in names
            }

            def discards(level):
                f = f_behind(model, rates, level)
                followers = discarding(model, self.mix, f)
                found = intensities(model, rates, f | self._capped(rates, followers, max_f))
                return {name: found[name] for name in followers}

            return taking(model, rates, numbers, targets, dict.fromkeys(model.fleets, max_f), discards)

        def year_at(f):
            f = dict.fromkeys(model.fleets, 0.0) | discarding(model, self.mix, f) | f
            return Year(model, rates, numbers, intensities(model, rates, f))

        def spread(total, names):
            if self.allocation:
                return sharing(year_at, total, {name: self.shares[name] for name in names})
            return {name: total * self.mix[name] / sum(self.mix[each] for each in names) for name in names}

        found = {}
        for area, names, aim in self._groups(advice):

            def excess(total, area=area, names=names, aim=aim):
                return year_at(spread(total, names)).f(area) - aim

            high = aim
            while excess(high) < 0:
                high *= 2
            found |= spread(aim and optimize.brentq(excess, 0, high, xtol=1e-15), names)
        return year_at(self._capped(rates, found | discarding(model, self.mix, found), max_f))

    @staticmethod
    def _capped(rates, f, max_f):
        return {name: min(x, max_f / rates.fleets[name].selectivity.max()) for name, x in f.items()}
