"""The age-structured assessment model: settings in, engine out."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import numpyro.distributions as dist
import pandas as pd

from assess.catch_at_age.checks import check_biology, check_kinds, check_links
from assess.catch_at_age.equations import BoundCatchAtAge
from assess.catch_at_age.starting_values import Guess, guess
from assess.catch_at_age.tables import biology_tables
from assess.catch_at_age.unused import unused_inputs
from assess.data.stock import Stock
from assess.measures.assembly import observations_of, with_likelihoods
from assess.measures.rows import indexed_tables, is_summed, kinds_of, rows_for
from assess.messages.errors import InputError, suggest
from assess.messages.quantities import UNITS
from assess.model.base import Model
from assess.parameters.deviations import Deviations
from assess.parameters.vector import (
    Parameter,
    RandomEffect,
    check_range,
    check_sexes,
    check_start,
    is_estimated,
    traced,
)
from assess.parts.apportionment import Apportionment
from assess.parts.fishing import EstimatedF, Fishing
from assess.parts.gear import Fleet, Survey
from assess.parts.growth import Growth
from assess.parts.initial import FreeNumbers, Initial
from assess.parts.maturity import Maturity
from assess.parts.mortality import ConstantM, Mortality, TabulatedM
from assess.parts.recruitment import BevertonHolt, Recruitment
from assess.parts.retention import SizeLimit
from assess.parts.selectivity import LogisticSelectivity, Selectivity
from assess.population.sizes import population_edges

if TYPE_CHECKING:
    from assess.catch_at_age.plots import ModelPlots


class CatchAtAge(Model):
    """An age-structured model, fitted to ages, lengths or neither. Whatever is left out takes a default.

    `survival` adds random deviations to the numbers at every age, which makes it a state-space model.
    `movement[i][j]` is the share of area i's fish that move to area j at the end of each year.
    `spawning_time` is a fraction of the year. Spawning output is maturity times weight to the
    `fecundity_exponent`, and counts females, or `spawner_fraction` of a one-sex stock. The reported F is the
    mean over `f_ages`, or else that of the most fished age. `settings` holds all of these as resolved.

    The search for the mode begins at the priors' centres, or for the parameters named in `start` at those
    values. That matters only where the posterior has several modes.
    """

    engine: BoundCatchAtAge
    units = UNITS

    def __init__(
        self,
        stock: Stock,
        *,
        recruitment: Recruitment | None = None,
        mortality: Mortality | None = None,
        fleets: Mapping[str, Fleet] | None = None,
        surveys: Mapping[str, Survey] | None = None,
        initial: Initial | None = None,
        fishing: Fishing | None = None,
        growth: Growth | Mapping[str, Growth] | None = None,
        maturity: Maturity | None = None,
        survival: Deviations | None = None,
        apportionment: Apportionment | None = None,
        movement: Sequence[Sequence[Parameter]] | None = None,
        spawning_time: float | None = None,
        fecundity_exponent: Parameter | None = None,
        spawner_fraction: float = 1.0,
        f_ages: tuple[int, int] | None = None,
        start: Mapping[str, float] | None = None,
    ) -> None:
        self._warnings: list[str] = []
        check_kinds(
            stock=(stock, Stock),
            recruitment=(recruitment, Recruitment),
            mortality=(mortality, Mortality),
            fleets=(fleets, Fleet),
            surveys=(surveys, Survey),
            initial=(initial, Initial),
            fishing=(fishing, Fishing),
            growth=(growth, Growth),
            maturity=(maturity, Maturity),
            survival=(survival, Deviations),
            apportionment=(apportionment, Apportionment),
        )
        self.stock, self.frame = stock, stock.dimensions
        check_range("spawning_time", spawning_time, 0, 1)
        check_range("spawner_fraction", spawner_fraction, 1e-3, 1)
        check_range("fecundity_exponent", fecundity_exponent, 0, 5)
        check_sexes("Growth", growth, stock.sexes)
        growth = dict(growth) if isinstance(growth, Mapping) else growth
        tables = biology_tables(stock, spawning_time)
        check_biology(self.frame, tables, growth, maturity)
        rows = stock.table("catch")
        catch, counted = _by_fleet(stock, rows)
        rough = guess(self.frame, tables, growth, catch, counted)

        recruitment = recruitment or BevertonHolt(steepness=dist.Beta(9.0, 3.0))
        if recruitment.unfished_recruits is None and recruitment.unfished_biomass is None:
            recruitment = recruitment.replace(unfished_recruits=_vague(rough.recruits, 3.0))
        if apportionment is None and len(stock.areas) > 1:
            apportionment = Apportionment({area: dist.Normal(0.0, 2.0) for area in stock.areas[1:]})
        fishing = fishing or EstimatedF()
        fleets = self._gears("fleet", Fleet, fleets or {}, fishing)
        surveys = {
            # A catch rate is that of the fish where its fleet is.
            name: survey.replace(area=survey.area or fleets[name].area) if name in fleets else survey
            for name, survey in self._gears("survey", Survey, surveys or {}, fishing).items()
        }
        self.settings = {
            "recruitment": recruitment,
            "mortality": mortality or self._default_mortality(tables),
            "fleets": fleets,
            "surveys": {name: self._scaled(name, each, rough, survival) for name, each in surveys.items()},
            "initial": initial or FreeNumbers(f=0.1),
            "fishing": fishing,
            "growth": growth,
            "maturity": maturity,
            "survival": survival,
            "apportionment": apportionment,
            "movement": None if movement is None else [list(row) for row in movement],
            "spawning_time": spawning_time,
            "fecundity_exponent": fecundity_exponent,
            "spawner_fraction": spawner_fraction,
            "f_ages": f_ages,
            "start": None if start is None else {str(name): float(value) for name, value in start.items()},
        }
        self.engine = traced(self._with_states(self._engine(tables, catch, counted, rough), rough))
        check_links(self.engine, self.settings)
        check_start(self.engine)
        self.warnings = (*self._warnings, *unused_inputs(stock, self.settings, self.engine))

    @property
    def plot(self) -> "ModelPlots":
        """`model.plot()` draws biology at the priors' centres, and `model.plot.selectivity()` the gear."""
        from assess.catch_at_age.plots import ModelPlots

        return ModelPlots(self)

    def _default_mortality(self, tables: dict[str, np.ndarray]) -> Mortality:
        if "natural_mortality" in tables:
            return TabulatedM()
        self._warnings.append("Natural mortality is assumed to be 0.2. Set mortality, or give its table.")
        return ConstantM(0.2)

    def _gears(self, role: str, kind: type, given: Mapping[str, Any], fishing: Fishing) -> dict[str, Any]:
        names = self.frame.fleets if kind is Fleet else self.frame.surveys
        for name in given:
            if name not in names:
                raise InputError(f'{_place(name)}The stock has no {role} "{name}". {suggest(name, names)}')
        gears = {}
        for name in names:
            gear, warnings = with_likelihoods(
                self.stock, name, given.get(name, kind()), isinstance(fishing, EstimatedF)
            )
            self._warnings += warnings
            if gear.area is not None and gear.area not in self.frame.areas:
                raise InputError(
                    f'The {role} "{name}" is in area "{gear.area}". {suggest(gear.area, self.frame.areas)}'
                )
            if (
                gear.selectivity is None
                and kind is Survey
                and name in self.frame.fleets
                and gear.ages is None
            ):
                gear = gear.replace(selectivity=name)
            if gear.selectivity is None:
                gear = gear.replace(selectivity=self._default_selectivity())
                if gear.ages is None and gear.lengths is None:
                    self._warnings.append(
                        f'"{name}" has no ages or lengths, so its selectivity is the default prior.'
                    )
            gears[name] = gear
        return gears

    def _default_selectivity(self) -> Selectivity:
        youngest, span = self.frame.ages[0], self.frame.ages[-1] - self.frame.ages[0]
        half = dist.Normal(round(youngest + span / 4, 2), round(span / 4, 2))
        return LogisticSelectivity(half=half, spread=_vague(span / 4, 0.7))

    def _scaled(self, name: str, survey: Survey, rough: Guess, survival: Deviations | None) -> Survey:
        """The survey with its unit, and a catchability where an analytic one would tie all years together."""
        at_age = self.stock.table("index_at_age")
        if survey.unit is None:
            totals = not is_summed(self.stock, name, survey)
            survey = survey.replace(unit="biomass" if totals else "numbers")
            if totals:
                self._warnings.append(f'Survey "{name}" is assumed to index biomass. Set its unit.')
        if survival is None or survey.catchability is not None:
            return survey
        numbers = np.exp(rough.log_numbers)
        present = numbers @ rough.weight if survey.unit == "biomass" else numbers.sum()
        rows = rows_for(self.stock, name, survey, "index")
        level = rows["value"].mean() if len(rows) else at_age.loc[at_age["survey"] == name, "value"].mean()
        return survey.replace(catchability=_vague(level / present, 5.0))

    def _engine(
        self, tables: dict[str, np.ndarray], catch: np.ndarray, counted: np.ndarray, rough: Guess
    ) -> BoundCatchAtAge:
        frame, settings = self.frame, self.settings
        observations, gears = dict[str, Any](), dict[str, Any](fleets={}, surveys={})
        for role, built in gears.items():
            for name, gear in settings[role].items():
                observations |= dict(observations_of(self.stock, frame, name, gear))
                # The observations now own the likelihoods, with their parameters.
                changes: dict[str, Any] = dict.fromkeys(kinds_of(gear))
                if isinstance(gear.selectivity, Selectivity):
                    changes["selectivity"] = gear.selectivity.setup(frame)
                if isinstance(gear, Survey) and gear.drift is not None:
                    changes["drift"] = gear.drift.over(frame, first_year=int(gear.drift.random_walk))
                built[str(name)] = gear.replace(**changes)
        fishing, initial, survival = settings["fishing"], settings["initial"], settings["survival"]
        cells = {"area": len(frame.areas), "sex": len(frame.sexes)}
        rules = [rule for fleet in settings["fleets"].values() for rule in fleet.retention_rules]
        limits = [limit for rule in rules if isinstance(rule, SizeLimit) for limit in rule.limits]
        releases, releases_counted = _by_fleet(self.stock, self._fitted_releases())
        without_catch = frame.years[-1] - int(self.stock.table("catch")["year"].max())
        releases[(catch > 0) | (np.array(frame.years) > frame.years[-1] - without_catch)] = 0
        return BoundCatchAtAge(
            observations=observations,
            active=np.ones(len(frame.years)),
            frame=frame,
            recruitment=settings["recruitment"].setup(frame),
            mortality=settings["mortality"].setup(frame),
            initial=initial.started(frame, rough.log_numbers),
            fishing=fishing.started(rough.fishing) if isinstance(fishing, EstimatedF) else fishing,
            survival=survival and survival.over(frame, cells, first_age=1, first_year=1),
            apportionment=settings["apportionment"] and settings["apportionment"].setup(frame),
            tables=tables | indexed_tables(self.stock, settings["surveys"]),
            catch=catch,
            counted=tuple(counted.tolist()),
            f_ages=None if settings["f_ages"] is None else frame.age_span(settings["f_ages"]),
            fished_at_start=is_estimated(initial.f) or bool(initial.f != 0),
            start=settings["start"],
            length_edges=population_edges(rough.longest, limits) if settings["growth"] else None,
            releases=releases if releases.any() else None,
            releases_counted=tuple(releases_counted.tolist()),
            years_without_catch=without_catch,
            **{
                key: settings[key]
                for key in ("growth", "maturity", "movement", "fecundity_exponent", "spawner_fraction")
            },
            **gears,
        )

    def _fitted_releases(self) -> pd.DataFrame:
        parts = [
            fleet.releases.chosen(rows_for(self.stock, name, fleet, "releases"))
            for name, fleet in self.settings["fleets"].items()
            if fleet.releases is not None
        ]
        return pd.concat(parts) if parts else self.stock.table("releases")[:0]

    def _with_states(self, engine: BoundCatchAtAge, rough: Guess) -> BoundCatchAtAge:
        """Make recruits, and numbers at age, the parameters in place of their deviations, where that is the
        same model and removes the loop through the spawners."""
        recruitment, survival, frame = engine.recruitment, engine.survival, self.frame
        deviations, years = recruitment.deviations, len(frame.years)
        everywhere = deviations is not None and deviations.centred and deviations.active().all()
        shape = (len(frame.areas), len(frame.sexes), len(frame.ages) - 1, years - 1)
        state_space = (
            everywhere and survival is not None and survival.centred and survival.layout.shape == shape
        )
        if not (
            state_space
            or recruitment.free_mean is not None
            or (everywhere and isinstance(engine.fishing, EstimatedF))
        ):
            return engine
        hierarchical = deviations.latent.hierarchical or is_estimated(recruitment.free_sd)
        changes = {
            "recruitment": recruitment.replace(deviations=deviations.replace(latent=None)),
            "log_recruits": RandomEffect(np.full(years, rough.log_numbers[0]), 0, ("year",), hierarchical),
        }
        if state_space and survival is not None:
            start = np.broadcast_to(
                rough.log_numbers[None, None, 1:, None] - np.log(shape[0] * shape[1]), shape
            )
            changes["log_numbers"] = dataclasses.replace(survival.latent, start=start.copy())
            changes["survival"] = survival.replace(latent=None)
        return dataclasses.replace(engine, **changes)


def _by_fleet(stock: Stock, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Landings or releases by fleet and year, with zeros where there are none; and which are in thousands."""
    fleets = list(stock.fleets)
    amounts = rows.pivot(index="fleet", columns="year", values="value").reindex(fleets, columns=stock.years)
    counted = np.isin(fleets, rows.loc[rows["unit"] == "thousands", "fleet"].to_numpy(str))
    return amounts.fillna(0).to_numpy(float, copy=True), counted


def _place(key: Any) -> str:
    """Where a study file gave this key, as the start of a message."""
    return f"{key.place}: " if hasattr(key, "place") else ""


def _vague(median: float, sd: float) -> dist.Distribution:
    return dist.LogNormal(round(float(np.log(median)), 2), sd)
