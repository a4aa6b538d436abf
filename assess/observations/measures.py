"""What can be observed of an age-structured stock."""

from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from assess.dynamics import History
from assess.observations.measure import Measure
from assess.parameters import as_array
from assess.parts.growth import age_length_key
from assess.parts.retention import retention_by_year
from assess.removals import TINY

BySex = Float[Array, "_sex _bin _year"]


def _row(by_gear: Array, place: int) -> Array:
    return by_gear[place if len(by_gear) > 1 else 0]


class GearMeasure(Measure):
    """A measure of the fish that one fleet or survey catches."""

    place: int = eqx.field(static=True)
    survey: bool = eqx.field(static=True, default=False)
    released: bool = eqx.field(static=True, default=False)

    def met(self, history: History) -> Array:
        """Numbers present when the gear fishes, by area, sex, age and year."""
        return _row(history.present if self.survey else history.met, self.place)

    def selected(self, history: History) -> BySex:
        """Numbers landed, released or surveyed, per unit of fishing intensity or catchability."""
        rates = history.dynamics.rates
        caught = _row(rates.survey_selectivity if self.survey else rates.selectivity, self.place)
        if not self.survey and rates.retention is not None:
            kept = _row(rates.retention, self.place)
            caught = caught * (1 - kept if self.released else kept)
        return (caught * self.met(history)).sum(axis=0)

    def weight(self, history: History) -> BySex:
        rates = history.dynamics.rates
        fleet_weight = rates.release_weight if self.released else rates.catch_weight
        return _row(rates.survey_weight if self.survey else fleet_weight, self.place)[0]

    def level(self, engine: Any, history: History) -> Float[Array, " _year"]:
        """A fleet's fishing intensity, or a survey's drift in catchability."""
        if not self.survey:
            return history.dynamics.removals.intensity(history.fishing)[self.place]
        drift = engine.surveys[self.gear].drift
        return jnp.ones(1) if drift is None else jnp.exp(drift.expanded())

    def by_sample(self, by_sex: Array, observation: Any) -> Float[Array, "_sex _bin _sample"]:
        """Each sample's year, with zeros for any sex that it leaves out."""
        sampled, data = self.sampled(by_sex, observation), observation.data
        if len(by_sex) == 1 or observation.likelihood.joint_sexes or data.sexes == ("combined",):
            return sampled
        includes = np.array(
            [[label in (sex, "combined") for label in data.sexes] for sex in ("female", "male")]
        )
        return sampled * as_array(includes)[:, None, data.series]

    def rows(self, by_sample: Array, observation: Any) -> Float[Array, "_sample _raw"]:
        if observation.likelihood.joint_sexes:
            return by_sample.reshape(-1, by_sample.shape[-1]).T
        return by_sample.sum(axis=0).T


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
        amount = self.selected(history) if self.in_numbers else self.selected(history) * self.weight(history)
        return self.sampled(self.level(engine, history) * amount.sum(axis=(0, 1)), observation)[:, None]


class MeanWeight(GearMeasure):
    kind: ClassVar[str] = "total"

    def __call__(self, engine: Any, history: History, observation: Any) -> Array:
        selected = self.selected(history)
        mean = (selected * self.weight(history)).sum(axis=(0, 1)) / (selected.sum(axis=(0, 1)) + TINY)
        return self.sampled(mean, observation)[:, None]


class AgeProportions(GearMeasure):
    ageing_error: Any = None
    """(true age, read age)."""
    kind: ClassVar[str] = "age"

    def __call__(self, engine: Any, history: History, observation: Any) -> Array:
        return self.read(self.selected(history), observation)

    def read(self, numbers: BySex, observation: Any) -> Array:
        sampled = self.by_sample(numbers, observation)
        if self.ageing_error is not None:
            sampled = jnp.einsum("tr,stn->srn", self.ageing_error, sampled)
        return self.rows(sampled, observation)


class NumbersAtAge(AgeProportions, Amount):
    def __call__(self, engine: Any, history: History, observation: Any) -> Array:
        return self.read(self.selected(history) * self.level(engine, history)[None, None], observation)


class LengthProportions(GearMeasure):
    edges: Any = None
    kind: ClassVar[str] = "length"

    def at_length(self, engine: Any, history: History, observation: Any) -> tuple[Array, Array, Array]:
        """Numbers by sex, age and year; the age-length key; and a factor by length and year."""
        rates, gear = history.dynamics.rates, engine.gear(self.gear, self.survey)
        key = age_length_key(*engine.sampled_lengths(), self.edges)
        curve, factor = engine.selectivity_of(gear), jnp.ones((1, 1))
        if curve.by == "length":
            numbers = (self.met(history) * engine.area_mask(gear)[:, None, None, None]).sum(axis=0)
            factor = curve.over_years(0.5 * (self.edges[1:] + self.edges[:-1])[None], engine.frame)[0]
        else:
            selectivity = _row(rates.survey_selectivity if self.survey else rates.selectivity, self.place)
            numbers = (selectivity * self.met(history)).sum(axis=0)
        if not self.survey and gear.retention_rules:
            factor *= retention_by_year(
                gear.retention_rules, engine.frame, lambda rule: rule.in_bins(self.edges)
            )
        elif not self.survey and rates.retention is not None:
            numbers = numbers * _row(rates.retention, self.place)[0]
        return numbers, key, self.sampled(factor, observation)

    def __call__(self, engine: Any, history: History, observation: Any) -> Array:
        numbers, key, factor = self.at_length(engine, history, observation)
        sampled = self.by_sample(numbers, observation)
        if observation.likelihood.joint_sexes:
            return self.rows(jnp.einsum("san,sal->sln", sampled, key) * factor[None], observation)
        return jnp.einsum("san,sal->nl", sampled, key) * factor.T


class ProportionFemale(LengthProportions):
    def __call__(self, engine: Any, history: History, observation: Any) -> Array:
        numbers, key, _ = self.at_length(engine, history, observation)
        females, males = jnp.einsum("san,sal->snl", self.sampled(numbers, observation), key)
        return females / (females + males + TINY)
