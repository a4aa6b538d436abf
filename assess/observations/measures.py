"""What can be observed of an age-structured stock."""

from functools import reduce
from operator import add
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from assess.catch_equation import TINY
from assess.contractions import over_cells
from assess.dynamics import History
from assess.observations.measure import Measure
from assess.parameters import as_array
from assess.parts.growth import age_length_key
from assess.parts.retention import retention_by_year

BySex = Float[Array, "_sex _bin _year"]


def _row(by_gear: Array | list[Array], place: int) -> Array:
    return by_gear[place if len(by_gear) > 1 else 0]


class GearMeasure(Measure):
    """A measure of the fish that one fleet or survey catches."""

    place: int = eqx.field(static=True)
    survey: bool = eqx.field(static=True, default=False)
    released: bool = eqx.field(static=True, default=False)

    def met(self, history: History) -> Array:
        """Numbers present when the gear fishes, by area, sex, age and year."""
        return _row(history.present if self.survey else history.met, self.place)

    def share(self, history: History) -> Array:
        """Fish landed, released or surveyed per fish met, at unit intensity or catchability."""
        rates = history.dynamics.rates
        caught = _row(rates.survey_selectivity if self.survey else rates.selectivity, self.place)
        if self.survey or rates.retention is None:
            return caught
        kept = _row(rates.retention, self.place)
        return caught * (1 - kept if self.released else kept)

    def selected(self, history: History) -> BySex:
        return reduce(add, self.share(history) * self.met(history))

    def summed(self, history: History, per_fish: Array | float, observation: Any) -> Float[Array, " _sample"]:
        """The total over the fish selected in each sample's year."""
        schedule = self.window(self.share(history) * per_fish)
        return self.picked(over_cells(schedule[None], self.window(self.met(history)))[0], observation)

    def weight(self, history: History) -> Array:
        rates = history.dynamics.rates
        fleet_weight = rates.release_weight if self.released else rates.catch_weight
        return _row(rates.survey_weight if self.survey else fleet_weight, self.place)

    def level(self, engine: Any, history: History) -> Float[Array, " _year"]:
        """A fleet's fishing intensity, or a survey's drift in catchability."""
        if not self.survey:
            return history.dynamics.removals.intensity(history.fishing)[self.place]
        drift = engine.surveys[self.gear].drift
        return jnp.ones(1) if drift is None else jnp.exp(drift.expanded())

    def rows(self, by_sex: Float[Array, "_sex _year _bin"], observation: Any) -> Float[Array, "_sample _raw"]:
        """Each sample's year and sex, from values in the years of `span`."""
        if observation.likelihood.joint_sexes:
            return self.picked(jnp.concatenate(list(by_sex), axis=1), observation)
        series = [
            reduce(add, by_sex) if sex == "combined" else by_sex[("female", "male").index(sex)]
            for sex in observation.data.sexes
        ]
        rows = jnp.concatenate(series)
        # Samples run by sex and then year. If none is missing, picking them would only slow the gradient.
        if len(rows) == len(observation.year) == len(series) * (self.span[1] - self.span[0]):
            return rows
        return self.picked(rows, observation, observation.data.series * by_sex.shape[1])


class Amount(GearMeasure):
    """A measure in absolute numbers for a fleet, and with a catchability for a survey."""

    @property
    def relative(self) -> bool:
        return self.survey

    def catchability(self, engine: Any) -> Array | None:
        return engine.catchability(self.gear) if self.survey else None


class Total(Amount):
    """Landings, releases or an index."""

    in_numbers: bool = eqx.field(static=True, default=False)
    kind: ClassVar[str] = "total"

    def __call__(self, engine: Any, history: History, observation: Any) -> Array:
        amount = self.summed(history, 1.0 if self.in_numbers else self.weight(history), observation)
        return (self.sampled(self.level(engine, history), observation) * amount)[:, None]


class MeanWeight(GearMeasure):
    kind: ClassVar[str] = "total"

    def __call__(self, engine: Any, history: History, observation: Any) -> Array:
        weight, count = (self.summed(history, each, observation) for each in (self.weight(history), 1.0))
        return (weight / (count + TINY))[:, None]


class AgeProportions(GearMeasure):
    ageing_error: Any = None
    """(true age, read age)."""
    kind: ClassVar[str] = "age"

    def __call__(self, engine: Any, history: History, observation: Any) -> Array:
        return self.read(self.selected(history), observation)

    def read(self, numbers: BySex, observation: Any) -> Array:
        if self.ageing_error is None:
            return self.rows(self.window(numbers).swapaxes(1, 2), observation)
        return self.rows(jnp.einsum("sty,tr->syr", self.window(numbers), self.ageing_error), observation)


class NumbersAtAge(AgeProportions, Amount):
    def __call__(self, engine: Any, history: History, observation: Any) -> Array:
        return self.read(self.selected(history) * self.level(engine, history)[None, None], observation)


class LengthProportions(GearMeasure):
    edges: tuple[float, ...] = eqx.field(static=True, default=())
    kind: ClassVar[str] = "length"

    def at_length(self, engine: Any, history: History) -> Float[Array, "_sex _year _bin"]:
        """Numbers landed or surveyed at length, in the years of `span`."""
        rates, gear = history.dynamics.rates, engine.gear(self.gear, self.survey)
        (mean, sd), edges = engine.sampled_lengths(), as_array(self.edges)
        key = age_length_key(mean, sd, edges)
        curve, factor = engine.selectivity_of(gear), jnp.ones((1, 1))
        if curve.by == "length":
            numbers = reduce(add, self.met(history) * engine.area_mask(gear)[:, None, None, None])
            factor = curve.over_years(0.5 * (edges[1:] + edges[:-1])[None], engine.frame)[0]
        else:
            selectivity = _row(rates.survey_selectivity if self.survey else rates.selectivity, self.place)
            numbers = reduce(add, selectivity * self.met(history))
        if not self.survey and gear.retention_rules:
            factor *= retention_by_year(gear.retention_rules, engine.frame, lambda rule: rule.in_bins(edges))
        elif not self.survey and rates.retention is not None:
            numbers = numbers * _row(rates.retention, self.place)[0]
        return jnp.einsum("say,sal->syl", self.window(numbers), key) * self.window(factor).T[None]

    def __call__(self, engine: Any, history: History, observation: Any) -> Array:
        return self.rows(self.at_length(engine, history), observation)


class ProportionFemale(LengthProportions):
    def __call__(self, engine: Any, history: History, observation: Any) -> Array:
        females, males = self.at_length(engine, history) + TINY
        return self.picked(females / (females + males), observation)
