"""What inference and diagnostics need from any model."""

import abc
import dataclasses
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

import equinox as eqx
import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from assess.data.stock import Stock, extent
from assess.messages.errors import InputError, suggest
from assess.messages.notebook import flat_settings, summary_html
from assess.messages.quantities import Quantity
from assess.model.conditions import ReferenceConditions
from assess.observations.likelihood import Prediction
from assess.observations.observation import Observation
from assess.parameters.kinds import RandomEffect
from assess.parameters.vector import constrain, entry_names, slots, values_in, with_values
from assess.storage.settings import to_settings

if TYPE_CHECKING:
    import xarray as xr

Bound = TypeVar("Bound", bound="BoundModel", covariant=True)
Past = TypeVar("Past")


class Evaluation(eqx.Module, Generic[Bound, Past]):
    """A model under one set of parameters."""

    engine: Bound
    """With values in place of its priors."""
    parameters: dict[str, Array]
    history: Past
    predictions: dict[str, Prediction]
    log_likelihood: dict[str, Float[Array, " _sample"]]
    log_prior: Array
    """Of the parameters on the unconstrained scale, and of the process errors."""

    @property
    def log_density(self) -> Array:
        return self.log_prior + sum(pointwise.sum() for pointwise in self.log_likelihood.values())


class BoundModel(eqx.Module, Generic[Past]):
    """A model and its data as one pytree. Those that differ only in array values share compiled code."""

    observations: dict[str, Observation]
    """Keyed "<fleet or survey>.<kind>", such as "trawl.index"."""
    active: Array | np.ndarray
    """One for each year in use, and zero for each that has been peeled."""

    @abc.abstractmethod
    def history(self) -> Past:
        """The stock's past. Like the methods below, it is called once the parameters have values."""

    @abc.abstractmethod
    def process_log_density(self, history: Past) -> Array:
        """Log density of every `RandomEffect`, and any penalty."""

    @abc.abstractmethod
    def series(self, history: Past) -> dict[str, Array]:
        """The values of `Model.quantities`, by name."""

    @abc.abstractmethod
    def draw_latents(self, key: Array) -> Self:
        """This engine with each `RandomEffect` replaced by a draw from its process."""

    def evaluate(self, point: Float[Array, " parameter"]) -> "Evaluation[Self, Past]":
        """Everything at an unconstrained `point`. Compilation drops whatever the caller does not use."""
        values, log_prior = constrain(self, point)
        engine = with_values(self, values)
        history = engine.history()
        predictions = {name: each.predict(engine, history) for name, each in engine.observations.items()}
        pointwise = {
            name: each.log_likelihood(predictions[name]) for name, each in engine.observations.items()
        }
        log_prior += engine.process_log_density(history)
        return Evaluation(engine, values, history, predictions, pointwise, log_prior)

    def log_density(self, point: Float[Array, " parameter"]) -> Array:
        return self.evaluate(point).log_density

    def draw_prior(self, key: Array) -> dict[str, Array]:
        """One joint draw of every parameter from the prior, by name."""
        found = slots(self)
        *keys, latent_key = jax.random.split(key, len(found) + 1)
        values = {
            slot.name: slot.free.sample(each)
            for slot, each in zip(found, keys, strict=True)
            if not isinstance(slot.free, RandomEffect)
        }
        unfinished = with_values(self, values)
        return values | values_in(unfinished, unfinished.draw_latents(latent_key))

    def simulate(self, point: Float[Array, " parameter"], key: Array) -> Self:
        """This engine with every observation replaced by one simulated at `point`."""
        result = self.evaluate(point)
        keys = dict(
            zip(sorted(self.observations), jax.random.split(key, len(self.observations)), strict=True)
        )
        simulated = {
            name: each.observing(
                result.engine.observations[name].simulate(keys[name], result.predictions[name])
            )
            for name, each in self.observations.items()
        }
        return dataclasses.replace(self, observations=simulated)

    def peeled(self, years: int) -> Self:
        """This engine without the observations of its last `years`."""
        active = np.asarray(self.active) * (np.arange(len(self.active)) < len(self.active) - years)
        kept = {name: each.using(active[np.asarray(each.year)]) for name, each in self.observations.items()}
        return dataclasses.replace(self, observations=kept, active=active)

    def without(self, *names: str) -> Self:
        """This engine with the named observations switched off."""
        for name in names:
            if name not in self.observations:
                raise InputError(f'The model has no observation "{name}". {suggest(name, self.observations)}')
        kept = {
            name: each.using(np.zeros(len(each.year)))
            for name, each in self.observations.items()
            if name in names
        }
        return dataclasses.replace(self, observations=self.observations | kept)


class Model(abc.ABC):
    """Data and the settings that describe them. Subclasses take the settings as keyword arguments.

    A fit knows its model only by what it declares here.
    """

    stock: Stock
    settings: dict[str, Any]
    engine: BoundModel
    quantities: tuple[Quantity, ...] = ()
    """What `engine.series` may hold, in the order to report it."""
    headline: tuple[str, ...] = ()
    """The series to show first."""
    watched: tuple[str, ...] = ()
    """The series that must converge. The first also tests the normal approximation at a mode."""
    status_series: tuple[str, str] | None = None
    """The biomass and the rate of fishing that the reference points are for, if there are any."""
    warnings: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.stock.name

    @property
    def notes(self) -> tuple[str, ...]:
        """What must be said wherever results are shown."""
        return self.stock.notes

    @property
    def axes(self) -> dict[str, np.ndarray]:
        """The labels along each axis that a quantity or a random effect can have."""
        stock = self.stock
        labels = {
            "year": stock.years,
            "age": stock.ages,
            "sex": stock.sexes,
            "area": stock.areas,
            "fleet": stock.fleets,
        }
        return {axis: np.asarray(each) for axis, each in labels.items()}

    @property
    def units(self) -> dict[str, str]:
        """The unit of each series."""
        return {each.name: each.unit for each in self.quantities}

    def replace(self, **changes: object) -> Self:
        """The same model with some settings, or the `stock`, changed."""
        return type(self)(**({"stock": self.stock} | self.settings | changes))

    def reference_draws(self, points: np.ndarray, basis: ReferenceConditions) -> "xr.Dataset":
        """The reference points at each row of `points`, along "draw". NaN where one does not exist."""
        raise InputError(f"A {type(self).__name__} has no reference points. Use a model of a stock.")

    def yield_curves(self, points: np.ndarray, f: np.ndarray, basis: ReferenceConditions) -> "xr.Dataset":
        """Equilibria by F and by row of `points`."""
        raise InputError("A yield curve by F needs an age-structured model. Use a CatchAtAge.")

    def draw_warnings(
        self, points: np.ndarray, posterior: "xr.Dataset", basis: ReferenceConditions
    ) -> list[str]:
        """The assumptions that these draws turn out to strain."""
        return []

    @property
    def plot(self) -> object:
        """Only a model with ages has curves to draw."""
        raise InputError("This plot needs an age-structured model. Use a CatchAtAge.")

    def _repr_html_(self) -> str:
        return _html(self)


def _html(model: Model) -> str:

    count = len(entry_names(model.engine))
    parts: dict[str, list[str]] = {}
    for key, value in flat_settings(to_settings(model.settings)):
        words = key.split(".")
        depth = 2 if words[0] in ("fleets", "surveys") else 1
        rest = ".".join(words[depth:])
        parts.setdefault(".".join(words[:depth]), []).append(f"{rest} = {value}" if rest else value)
    table = pd.DataFrame({"part": list(parts), "settings": ["; ".join(each) for each in parts.values()]})
    heading = f"{type(model).__name__} of {extent(model.stock)}; {count} parameters"
    return summary_html(heading, [*model.stock.notes, *model.warnings], table)
