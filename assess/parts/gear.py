"""Fleets and surveys: what each catches, and how its data are fitted."""

from collections.abc import Mapping
from typing import Literal, TypeAlias

import equinox as eqx

from assess.messages.checks import require_choice
from assess.messages.errors import InputError, suggest
from assess.observations.likelihood import Likelihood
from assess.parameters.deviations import Deviations
from assess.parameters.kinds import Parameter, check_range
from assess.parameters.part import Part
from assess.parts.fishing import Fishing
from assess.parts.measurement import Measurement
from assess.parts.retention import Retention
from assess.parts.selectivity import Selectivity

Fitted: TypeAlias = Likelihood | Literal["default"] | None


class Gear(Part):
    """What fleets and surveys have in common.

    Each kind of data takes a likelihood. "default" picks one if the stock has such data, and None leaves
    them out.

    Args:
        selectivity: A curve, or the name of another fleet or survey whose curve this one shares.
        area: One of the stock's areas, or None for all.
        ages: The likelihood of its ages. A `Lognormal` fits numbers at age in place of a total and
            proportions.
        lengths: The likelihood of its lengths.
        sex_ratio: The likelihood of the proportion female at length.
        measurements: Further kinds of data, each under its `quantity` in the stock's `measurements` table.
    """

    selectivity: Selectivity | str | None = None
    area: str | None = eqx.field(default=None, kw_only=True)
    ages: Fitted = eqx.field(default="default", kw_only=True)
    lengths: Fitted = eqx.field(default="default", kw_only=True)
    sex_ratio: Likelihood | None = eqx.field(default=None, kw_only=True)
    measurements: dict[str, Measurement] | None = eqx.field(default=None, kw_only=True)

    def __check_init__(self) -> None:
        given = {} if self.measurements is None else self.measurements
        if not isinstance(given, Mapping) or not all(
            isinstance(each, Measurement) for each in given.values()
        ):
            raise InputError('measurements needs a name for each. Write {"mean_age": MeanAge()}.')


class Fleet(Gear):
    """A fishery. Its F at age is F × s × (r + (1 − r) d), for selectivity s and retention r.

    A fleet whose catch is zero in every year, and that has releases, only discards.

    Args:
        timing: The time of its pulse, as a fraction of the year.
        retention: r, a rule or a list of them by year. Without one, the stock's `released` table holds.
        release_mortality: d, the deaths per fish released.
        catch, releases, release_ages, mean_weight: The likelihoods of those data.
        fishing: Where its F comes from, if not from the model's `fishing`.
        initial_f: Its F before the first year, per year. Without one, it shares the `f` of the model's
            `initial`.

    Example:
        >>> trawl = assess.Fleet(assess.LogisticSelectivity(3, 1), fishing=assess.SolvedF(), initial_f=0.1)
        >>> trawl.release_mortality
        1.0
    """

    timing: float = eqx.field(default=0.5, kw_only=True, static=True)
    retention: Retention | list[Retention] | None = eqx.field(default=None, kw_only=True)
    release_mortality: Parameter = eqx.field(default=1.0, kw_only=True)
    catch: Fitted = eqx.field(default="default", kw_only=True)
    releases: Fitted = eqx.field(default="default", kw_only=True)
    release_ages: Fitted = eqx.field(default="default", kw_only=True)
    mean_weight: Fitted = eqx.field(default="default", kw_only=True)
    fishing: Fishing | None = eqx.field(default=None, kw_only=True)
    initial_f: Parameter | None = eqx.field(default=None, kw_only=True)

    def __check_init__(self) -> None:
        if not isinstance(self.fishing, Fishing | None):
            raise InputError(
                f"A fleet's fishing is {self.fishing!r}. Give EstimatedF(), SolvedF() or Pulses()."
            )
        check_range("initial_f", self.initial_f, 0, 10)
        check_range("A fleet's timing", self.timing, 0, 0.9999)
        check_range("release_mortality", self.release_mortality, low=0)

    def why_constant(self, field: str) -> str | None:
        return "it holds before the first year" if field == "initial_f" else super().why_constant(field)

    @property
    def retention_rules(self) -> list[Retention]:
        return [self.retention] if isinstance(self.retention, Retention) else list(self.retention or [])


class Survey(Gear):
    """An index of abundance: I = q Σ s w N, over the fish N that are alive at its time of year.

    A survey with the name of a fleet is that fleet's catch rate.

    Args:
        timing: A fraction of the year, or "average" for the mean over it.
        unit: "biomass" for tonnes, or "numbers" for thousands of fish, where w is 1.
        catchability: q. It may be the name of a survey to share it with, or None for the value that best fits
            each set of other parameters.
        age_range: The first and last age that it counts, whatever its selectivity.
        drift: Deviations in log q by year.
        index: The likelihood of the index.
        counts: For a survey with a fleet's selectivity, whether it counts all the fish "caught" or those
            "kept".

    Example:
        >>> assess.Survey(timing=0.75, unit="biomass", catchability=dist.LogNormal(0.0, 0.5)).counts
        'caught'
    """

    timing: float | Literal["average"] = eqx.field(default=0.5, kw_only=True, static=True)
    unit: Literal["numbers", "biomass"] | None = eqx.field(default=None, kw_only=True)
    catchability: Parameter | str | None = eqx.field(default=None, kw_only=True)
    age_range: tuple[int, int] | None = eqx.field(default=None, kw_only=True)
    drift: Deviations | None = eqx.field(default=None, kw_only=True)
    index: Fitted = eqx.field(default="default", kw_only=True)
    counts: Literal["caught", "kept"] = eqx.field(default="caught", kw_only=True, static=True)

    def __check_init__(self) -> None:
        require_choice("What a survey counts", self.counts, ("caught", "kept"))
        if self.timing != "average":
            check_range("A survey's timing", self.timing, 0, 1)
        if self.unit not in (None, *(units := ("numbers", "biomass"))):
            raise InputError(f'A survey cannot count "{self.unit}". {suggest(self.unit, units)}')
        if not isinstance(self.catchability, str):
            check_range("Catchability", self.catchability, low=1e-30)
