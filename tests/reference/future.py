"""The future of an operating model under fixed advice, given the random numbers of its processes."""

import dataclasses
import math

import numpy as np
from scipy import optimize, special

from tests.reference import biology, gears
from tests.reference.equilibrium import mean_f, sharing
from tests.reference.history import recruited
from tests.reference.model import kind
from tests.reference.rates import mean_of, rates_in
from tests.reference.recruitment import Curve, recruit_shares
from tests.reference.year import Year, intensities, taking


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
        chosen = model.span(settings.get("years") or (model.years[-1],) * 2)
        mortality, wanted = settings.get("mortality"), settings.get("processes")
        ended = mortality is not None and (mortality.years or mortality.rate)
        self.processes = {
            name: process
            for name, process in model.processes.items()
            if process.group == "recruitment"
            or (
                process.running
                and (wanted is None or process.group in wanted)
                and not (ended and process.group == "mortality")
            )
        }
        given = {name: settings.get(name) for name in ("mortality", "implementation")}
        self.added = {name: error for name, error in given.items() if error is not None and error.sd}
        self.rates = self._regulated(chosen)
        if mortality is not None:
            if mortality.years:
                spans = model.span(mortality.years)
                self.rates.m = mean_of([biology.natural_mortality(model, t) for t in spans])
            if mortality.rate:
                self.rates.m = np.full(self.rates.m.shape, mortality.rate)
            self.rates.m = self.rates.m * mortality.scale
        self.curve = Curve(model.recruitment, history.unfished)
        self.mix = mean_f(history, chosen)
        self.allocation = (regulations and regulations.allocation) or settings.get("allocation")
        self.shares = {
            name: self.allocation.get(name, 0.0)
            if self.allocation
            else sum(history.years[t].amount(name) for t in chosen)
            for name in model.fleets
        }

    def _regulated(self, chosen):
        """The mean rates of the `chosen` years, under the regulations."""
        model, rates = self.model, mean_of([rates_in(self.model, t, self.processes) for t in chosen])
        for name, old in rates.fleets.items():
            if (rule := regulated_rule(self.regulations, name)) is None:
                continue
            new = dataclasses.replace(old, retention=np.ones(model.shape[1:]), legal=np.ones(model.shape[1:]))
            if model.settings.get("growth"):
                new = mean_of([gears.fleet_in(model, name, t, self.processes, rule) for t in chosen])
            if self.regulations.full_retention:
                new.weight = old.retention * old.weight + (1 - old.retention) * old.released_weight
            rates.fleets[name] = new
        return rates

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
            rates = self._varied(deviations)
            rates.m = rates.m * self._mean_one("mortality", added)
            aim = np.multiply(f if tac is None else tac, self._mean_one("implementation", added))
            scale = self._multiplier(
                model.years[-1] + 1 + step, deviations.get("recruitment.deviations", 0.0)
            )
            last = recruited(
                model,
                last.next_numbers() * np.exp(deviations.get("survival", 0.0)),
                recruit_shares(model, deviations.get("apportionment.deviations", 0.0)),
                lambda output, scale=scale: self.curve.recruits(output) * scale,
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

    def _varied(self, deviations):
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
            self.rates,
            m=self.rates.m * times("mortality"),
            fleets={name: varied(name, self.rates.fleets[name], x) for name, x in model.fleets.items()},
            surveys={name: varied(name, self.rates.surveys[name], x) for name, x in model.surveys.items()},
        )

    def _groups(self, advice):
        """The area, if any, the fleets and the aim of each part of the advice."""
        model, error = self.model, self.settings.get("implementation")
        bias = 1.0 if error is None else error.bias
        if not np.ndim(advice):
            return [(None, list(model.fleets), advice * bias)]
        return [
            (
                place,
                [name for name, fleet in model.fleets.items() if fleet.area == area],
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
            return taking(model, rates, numbers, targets, max_f)

        def year_at(f):
            f = dict.fromkeys(model.fleets, 0.0) | f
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
        return year_at(
            {name: min(x, max_f / rates.fleets[name].selectivity.max()) for name, x in found.items()}
        )
