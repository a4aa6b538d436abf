"""Fleets and surveys: what each catches, and how its data are fitted."""

from typing import Literal, TypeAlias

import equinox as eqx

from assess.messages.errors import InputError, suggest
from assess.observations.likelihood import Likelihood
from assess.parameters.deviations import Deviations
from assess.parameters.part import Part
from assess.parameters.vector import Parameter, check_range
from assess.parts.retention import Retention
from assess.parts.selectivity import Selectivity

Fitted: TypeAlias = Likelihood | Literal["default"] | None


class Gear(Part):
    """What fleets and surveys have in common.

    `selectivity` is a curve, or the name of another fleet or survey whose curve this one shares. `area` is
    one of the stock's, or None for all. Each kind of data takes a likelihood; "default" picks one if the
    stock has such data, and None leaves them out. A `Lognormal` for `ages` fits numbers at age in place of
    a total and proportions. `sex_ratio` is the proportion female at length.
    """

    selectivity: Selectivity | str | None = None
    area: str | None = eqx.field(default=None, kw_only=True)
    ages: Fitted = eqx.field(default="default", kw_only=True)
    lengths: Fitted = eqx.field(default="default", kw_only=True)
    sex_ratio: Likelihood | None = eqx.field(default=None, kw_only=True)


class Fleet(Gear):
    """A fishery. `release_mortality` is the deaths per fish released, and `timing` is the time of its pulse.

    `retention` is a rule or a list of them by year. Without one, the stock's `released` table holds.
    """

    timing: float = eqx.field(default=0.5, kw_only=True, static=True)
    retention: Retention | list[Retention] | None = eqx.field(default=None, kw_only=True)
    release_mortality: Parameter = eqx.field(default=1.0, kw_only=True)
    catch: Fitted = eqx.field(default="default", kw_only=True)
    releases: Fitted = eqx.field(default="default", kw_only=True)
    release_ages: Fitted = eqx.field(default="default", kw_only=True)
    mean_weight: Fitted = eqx.field(default="default", kw_only=True)

    def __check_init__(self) -> None:
        check_range("A fleet's timing", self.timing, 0, 0.9999)
        check_range("release_mortality", self.release_mortality, low=0)

    @property
    def retention_rules(self) -> list[Retention]:
        return [self.retention] if isinstance(self.retention, Retention) else list(self.retention or [])


class Survey(Gear):
    """An index of "numbers" (thousands) or "biomass" (tonnes), at `timing` of the year or its "average".

    `catchability` is a parameter, the name of a survey to share it with, or None for the value that best
    fits each set of other parameters. `drift` lets it vary by year. `age_range` is the first and last age
    that the survey counts, whatever its selectivity.
    """

    timing: float | Literal["average"] = eqx.field(default=0.5, kw_only=True, static=True)
    unit: Literal["numbers", "biomass"] | None = eqx.field(default=None, kw_only=True)
    catchability: Parameter | str | None = eqx.field(default=None, kw_only=True)
    age_range: tuple[int, int] | None = eqx.field(default=None, kw_only=True)
    drift: Deviations | None = eqx.field(default=None, kw_only=True)
    index: Fitted = eqx.field(default="default", kw_only=True)

    def __check_init__(self) -> None:
        if self.timing != "average":
            check_range("A survey's timing", self.timing, 0, 1)
        if self.unit not in (None, *(units := ("numbers", "biomass"))):
            raise InputError(f'A survey cannot count "{self.unit}". {suggest(self.unit, units)}')
        if not isinstance(self.catchability, str):
            check_range("Catchability", self.catchability, low=1e-30)
