"""What can be observed of an age-structured stock."""

from functools import reduce
from operator import add

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from assess.observations.measure import Measure, Sampled
from assess.parts.structure import Structure
from assess.population.catch_equation import TINY
from assess.population.dynamics import History
from assess.population.encounters import Source
from assess.population.rates import Values


def as_read(
    by_age: Float[Array, "_sex age _batch"], ageing_error: Values | None
) -> Float[Array, "_sex _batch age"]:
    """Numbers by the age that is read. `ageing_error` has the axes (true age, read age), or is None."""
    return by_age.swapaxes(1, 2) if ageing_error is None else jnp.einsum("sty,tr->syr", by_age, ageing_error)


class GearMeasure(Measure[Structure, History]):
    """A measure of the fish that one fleet or survey catches."""

    source: Source = eqx.field(static=True)

    @property
    def survey(self) -> bool:
        return self.source.survey

    @property
    def released(self) -> bool:
        return self.source.released

    def level(self, engine: Structure, history: History) -> Float[Array, " _year"]:
        """A fleet's fishing intensity, or a survey's change in catchability."""
        if not self.source.survey:
            return history.fishing[self.source.place]
        return engine.catchability_change(self.gear)

    def rows(
        self, by_sex: Float[Array, "_sex _year _bin"], observation: Sampled
    ) -> Float[Array, "_sample _raw"]:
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
        return self.source.survey

    def catchability(self, engine: Structure) -> Array | None:
        return engine.catchability(self.gear) if self.source.survey else None


class Total(Amount):
    """Landings, releases or an index."""

    in_numbers: bool = eqx.field(static=True, default=False)
    kind = "total"

    def __call__(self, engine: Structure, history: History, observation: Sampled) -> Array:
        amount = self.picked(history.encounters.total(self.source, self.in_numbers, self.window), observation)
        return (self.sampled(self.level(engine, history), observation) * amount)[:, None]


class MeanWeight(GearMeasure):
    kind = "total"

    def __call__(self, engine: Structure, history: History, observation: Sampled) -> Array:
        weight, count = (history.encounters.total(self.source, each, self.window) for each in (False, True))
        return self.picked(weight / (count + TINY), observation)[:, None]


class AgeProportions(GearMeasure):
    ageing_error: Values | None = None
    """(true age, read age)."""
    kind = "age"

    def __call__(self, engine: Structure, history: History, observation: Sampled) -> Array:
        return self.read(history.encounters.at_age(self.source), observation)

    def read(self, numbers: Array, observation: Sampled) -> Array:
        return self.rows(as_read(self.window(numbers), self.ageing_error), observation)


class NumbersAtAge(AgeProportions, Amount):
    def __call__(self, engine: Structure, history: History, observation: Sampled) -> Array:
        level = self.level(engine, history)[None, None]
        return self.read(history.encounters.at_age(self.source) * level, observation)


class LengthProportions(GearMeasure):
    edges: tuple[float, ...] = eqx.field(static=True, default=())
    steps: tuple[float, ...] | None = eqx.field(static=True, default=None)
    """The size limits, if retention changes nowhere else."""
    kind = "length"

    def at_length(self, history: History) -> Float[Array, "_sex _year _bin"]:
        return history.encounters.at_length(self.source, self.edges, self.window, self.steps)

    def __call__(self, engine: Structure, history: History, observation: Sampled) -> Array:
        return self.rows(self.at_length(history), observation)


class ProportionFemale(LengthProportions):
    def __call__(self, engine: Structure, history: History, observation: Sampled) -> Array:
        females, males = self.at_length(history) + TINY
        return self.picked(females / (females + males), observation)
