"""The age-structured assessment model: settings in, engine out."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import numpyro.distributions as dist
import xarray as xr

from assess.catch_at_age import reference
from assess.catch_at_age.binding import bind, by_fleet
from assess.catch_at_age.checks import check_biology, check_kinds, check_links, check_values
from assess.catch_at_age.draw_warnings import draw_warnings, shortfall_warnings
from assess.catch_at_age.equations import BoundCatchAtAge
from assess.catch_at_age.starting_values import Guess, guess
from assess.catch_at_age.tables import biology_tables
from assess.catch_at_age.unused import unused_inputs
from assess.data.stock import Stock
from assess.measures.assembly import with_likelihoods
from assess.measures.rows import is_summed, rows_for
from assess.messages.errors import InputError, suggest
from assess.messages.quantities import SERIES, Kind, Quantity
from assess.model.base import Model
from assess.model.conditions import ReferenceConditions
from assess.parameters.deviations import Deviations
from assess.parameters.kinds import Parameter, check_range, check_sexes, has_rules
from assess.parameters.resolving import resolved
from assess.parameters.varying import varying_in
from assess.parameters.vector import check_start, traced
from assess.parts.apportionment import Apportionment
from assess.parts.fishing import EstimatedF, Fishing
from assess.parts.gear import Fleet, Survey
from assess.parts.growth import Growth
from assess.parts.initial import FreeNumbers, Initial
from assess.parts.maturity import Maturity
from assess.parts.mortality import ConstantM, Mortality, TabulatedM
from assess.parts.recruitment import BevertonHolt, Recruitment
from assess.parts.selectivity import LogisticSelectivity, Selectivity
from assess.parts.tables import Tables

if TYPE_CHECKING:
    from assess.catch_at_age.plots import ModelPlots


class CatchAtAge(Model):
    """An age-structured model: N_{a+1,y+1} = N_{a,y} exp(−M_{a,y} − Σ F_{g,y} s_{g,a,y}), over fleets g.

    It is fitted to ages, lengths or neither. Whatever is left out takes a default, and `settings` holds them
    all.

    Args:
        stock: The data.
        recruitment: The stock-recruit curve and its deviations.
        mortality: Natural mortality; by default the stock's table.
        fleets, surveys: Each one's selectivity, timing and likelihoods, by name.
        initial: The first year's stock.
        fishing: Where F comes from, for the fleets that do not say; by default `EstimatedF`.
        growth: A curve, or one for each sex.
        maturity: A curve, in place of the stock's table.
        survival: Random deviations in the numbers at every age, which make it a state-space model.
        apportionment: How recruits are shared between areas.
        movement: `movement[i][j]` is the share of area i's fish that move to area j at the end of each year.
        spawning_time: A fraction of the year, in place of the stock's table.
        fecundity_exponent: Spawning output is maturity times weight to this power, by default 1.
        spawner_fraction: The share of a one-sex stock that counts as spawners. With two sexes, females do.
        f_ages: The reported F is the mean over these ages; by default it is that of the most fished age.
        start: Where the search for the mode begins for these parameters, in place of their priors' centres.
            That matters only where the posterior has several modes.

    Example:
        >>> model = assess.CatchAtAge(assess.example("pollock"), mortality=assess.ConstantM(0.2))
        >>> type(model.settings["recruitment"]).__name__, model.units["ssb"]
        ('BevertonHolt', 't')
    """

    engine: BoundCatchAtAge
    headline = ("ssb", "recruitment", "f", "catch")
    watched = status_series = ("ssb", "f")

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
        if has_rules(spawning_time, spawner_fraction):
            raise InputError("spawning_time and spawner_fraction are plain numbers. Give one for each.")
        check_sexes("Growth", growth, stock.sexes)
        growth = dict(growth) if isinstance(growth, Mapping) else growth
        tables = biology_tables(stock, spawning_time)
        check_biology(self.frame, tables, growth, maturity)
        rows = stock.table("catch")
        catch, counted = by_fleet(stock, rows)
        given: dict[str, object] = {
            "growth": growth,
            "recruitment": recruitment,
            "mortality": mortality,
            "maturity": maturity,
        }
        given |= {
            "fleets": fleets,
            "surveys": surveys,
            "initial": initial,
            "fishing": fishing,
            "survival": survival,
        }
        given |= {
            "apportionment": apportionment,
            "movement": movement,
            "fecundity_exponent": fecundity_exponent,
        }
        rough = guess(self.frame, tables, self._resolved(given, lambda _: None)["growth"], catch, counted)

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
            "initial": initial
            or FreeNumbers(f=0.0 if all(each.initial_f is not None for each in fleets.values()) else 0.1),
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
        parts = self._resolved(self.settings, partial(check_values, self.frame))
        self.engine = traced(bind(stock, parts, tables, rough))
        check_links(self.engine, parts)
        check_start(self.engine)
        self.warnings = (*self._warnings, *unused_inputs(stock, self.settings, self.engine))
        varying = (Quantity(name, "its own unit", Kind.OTHER) for name in varying_in(self.engine))
        self.quantities = (*SERIES.values(), *varying)

    def _resolved(self, settings: dict[str, Any], check: Callable[[dict[str, Any]], None]) -> dict[str, Any]:
        return resolved(settings, self.frame, self.stock.covariates(self.stock.years), check)

    def reference_draws(self, points: np.ndarray, basis: ReferenceConditions) -> xr.Dataset:
        return reference.reference_draws(self.engine, points, basis)

    def yield_curves(self, points: np.ndarray, f: np.ndarray, basis: ReferenceConditions) -> xr.Dataset:
        return reference.yield_curves(self.engine, points, f, basis)

    def draw_warnings(
        self, points: np.ndarray, posterior: xr.Dataset, basis: ReferenceConditions
    ) -> list[str]:
        return [*draw_warnings(self.engine, points, basis), *shortfall_warnings(posterior)]

    @property
    def plot(self) -> "ModelPlots":
        """`model.plot()` draws biology at the priors' centres, and `model.plot.selectivity()` the gear."""
        from assess.catch_at_age.plots import ModelPlots

        return ModelPlots(self)

    def _default_mortality(self, tables: Tables) -> Mortality:
        if tables.natural_mortality is not None:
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
            gear = given.get(name, kind())
            own = gear.fishing if isinstance(gear, Fleet) else None
            gear, warnings = with_likelihoods(self.stock, name, gear, not (own or fishing).exact)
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


def _place(key: object) -> str:
    """Where a study file gave this key, as the start of a message."""
    return f"{key.place}: " if hasattr(key, "place") else ""


def _vague(median: float, sd: float) -> dist.Distribution:
    return dist.LogNormal(round(float(np.log(median)), 2), sd)
