"""What inference and diagnostics need from any model."""

import abc
import dataclasses
from collections.abc import Mapping
from typing import Any, Self

import equinox as eqx
import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from assess.data.stock import Stock, extent
from assess.messages.errors import InputError, suggest
from assess.messages.notebook import flat_settings, summary_html
from assess.observations.likelihood import Prediction
from assess.observations.observation import Observation
from assess.parameters.vector import RandomEffect, constrain, entry_names, slots, with_values
from assess.storage.settings import to_settings


class Evaluation(eqx.Module):
    """A model under one set of parameters."""

    engine: Any
    """The engine, with values in place of its priors."""
    parameters: dict[str, Array]
    history: Any
    predictions: dict[str, Prediction]
    log_likelihood: dict[str, Float[Array, " _sample"]]
    log_prior: Array
    """Of the parameters on the unconstrained scale, and of the process errors."""

    @property
    def log_density(self) -> Array:
        return self.log_prior + sum(pointwise.sum() for pointwise in self.log_likelihood.values())


class BoundModel(eqx.Module):
    """A model and its data as one pytree. Engines that differ only in array values share compiled code."""

    observations: dict[str, Observation]
    """Keyed "<fleet or survey>.<kind>", such as "trawl.index"."""
    active: Array | np.ndarray
    """One for each year in use, and zero for each that has been peeled."""

    @abc.abstractmethod
    def history(self) -> Any:
        """The stock's past. Like the methods below, it is called once the parameters have values."""

    @abc.abstractmethod
    def process_log_density(self, history: Any) -> Array:
        """Log density of every `RandomEffect`, and any penalty."""

    @abc.abstractmethod
    def series(self, history: Any) -> dict[str, Array]:
        """Quantities to report, with axes (year,), (area, year) or none. `Model.units` lists them."""

    @abc.abstractmethod
    def draw_latents(self, key: Array) -> Self:
        """This engine with each `RandomEffect` replaced by a draw from its process."""

    def evaluate(self, point: Float[Array, " parameter"]) -> Evaluation:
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
        structure: Any
        nodes, structure = jax.tree.flatten(unfinished, is_leaf=lambda node: isinstance(node, RandomEffect))
        drawn = structure.flatten_up_to(unfinished.draw_latents(latent_key))
        latents = [value for node, value in zip(nodes, drawn, strict=True) if isinstance(node, RandomEffect)]
        names = [slot.name for slot in found if isinstance(slot.free, RandomEffect)]
        return values | dict(zip(names, latents, strict=True))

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
    """A stock and the settings that describe it. Subclasses take the settings as keyword arguments."""

    stock: Stock
    settings: dict[str, Any]
    engine: BoundModel
    units: Mapping[str, str]
    """The unit of each quantity in `engine.series`."""
    warnings: tuple[str, ...] = ()

    def replace(self, **changes: Any) -> Self:
        """The same model with some settings, or the `stock`, changed."""
        return type(self)(**({"stock": self.stock} | self.settings | changes))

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
