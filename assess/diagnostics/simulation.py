"""Parameters drawn from the prior, and data simulated from parameters."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float, UInt32

from assess.compute.runtime import jit
from assess.diagnostics.refits import is_total_catch
from assess.inference.objective import NegativeLogDensity
from assess.messages.errors import InputError
from assess.model.base import BoundModel
from assess.observations.observation import Observation
from assess.parameters.vector import unconstrain

Keys = UInt32[Array, "draw 2"]
Points = Float[Array, "draw parameter"]
Cells = Float[Array | np.ndarray, "*draw sample bin"]

BATCH = 50
MOST_TRIES = 400
"""Draws from the prior for each one that is kept."""


class Replica(NamedTuple):
    """One observation, simulated. Axes are (draw, sample, bin)."""

    values: Cells
    residuals: Cells
    real_residuals: Cells
    """Those of the real data, under the same parameters."""


def _keys(generator: np.random.Generator) -> np.ndarray:
    return generator.integers(2**32, size=(BATCH, 2), dtype=np.uint32)


@jit
def _replicas(engine: BoundModel, points: Points, keys: Keys) -> dict[str, Replica]:
    def replicate(point: Float[Array, " parameter"], key: Array) -> dict[str, Replica]:
        result, found = engine.evaluate(point), {}
        for place, (name, real) in enumerate(result.engine.observations.items()):
            values = real.simulate(jax.random.fold_in(key, place), result.predictions[name])
            # Predicting again lets an analytic catchability or SD fit these data as it did the real ones.
            simulated = real.observing(values)
            residuals = simulated.residuals(simulated.predict(result.engine, result.history))
            found[name] = Replica(values, residuals, real.residuals(result.predictions[name]))
        return found

    return jax.lax.map(lambda pair: replicate(*pair), (points, keys))


def replicas(engine: BoundModel, points: np.ndarray, seed: int) -> dict[str, Replica]:
    """A new set of data for each row of `points`."""
    generator = np.random.default_rng([seed, 0])
    padded = np.resize(points, (-(-len(points) // BATCH), BATCH, points.shape[1]))
    batches = [jax.device_get(_replicas(engine, batch, _keys(generator))) for batch in padded]
    return jax.tree.map(lambda *leaves: np.concatenate(leaves)[: len(points)], *batches)


@jit
def _drawn(engine: BoundModel, keys: Keys) -> Points:
    return jax.lax.map(lambda key: unconstrain(engine, engine.draw_prior(key)), keys)


def prior_points(engine: BoundModel, count: int, seed: int) -> np.ndarray:
    """Draws from the prior. Penalties, as on a catch that the stock cannot supply, act by rejection."""
    generator = np.random.default_rng([seed, 1])
    penalised, plain = (
        NegativeLogDensity(engine.without(*engine.observations)),
        NegativeLogDensity(engine.peeled(len(engine.active))),
    )
    points, penalties, margins = list[np.ndarray](), list[float](), list[float]()
    while len(points) < MOST_TRIES * count:
        for point in np.asarray(_drawn(engine, _keys(generator))):
            density = penalised(point)[0]
            points.append(point)
            penalties.append(density - plain(point)[0] if np.isfinite(density) else np.inf)
            margins.append(generator.exponential())
        kept = np.flatnonzero(np.array(penalties) < min(penalties) + np.array(margins))
        if len(kept) >= count:
            return np.array(points)[kept[:count]]
    raise InputError(
        "Hardly any draw from the prior gives a stock that can supply the catches and meet the penalties. "
        "Move the prior on the stock's scale towards larger stocks."
    )


def observing(engine: BoundModel, simulated: Mapping[str, Replica], draw: int) -> BoundModel:
    """The engine with one draw of the `simulated` data in place of its own."""
    changed = {
        name: each.observing(simulated[name].values[draw])
        for name, each in engine.observations.items()
        if name in simulated
    }
    return dataclasses.replace(engine, observations=engine.observations | changed)


def require_same_design(truth: BoundModel, engine: BoundModel) -> None:
    """Refuse a model that cannot be fitted to the data that `truth` simulates."""
    if len(truth.active) != len(engine.active):
        raise InputError("The two models cover different years. Give them the same stock.")
    for name, each in engine.observations.items():
        if name not in truth.observations:
            if is_total_catch(each):
                continue  # The truth takes these catches exactly, so the real ones serve.
            raise InputError(
                f'The simulating model does not fit "{name}", so cannot simulate it. Fit it in both.'
            )
        other = truth.observations[name]
        if not same_cells(each, other):
            raise InputError(
                f'The two models pool or choose the data of "{name}" differently. Make them alike.'
            )


def same_cells(first: Observation, second: Observation) -> bool:
    """Whether two observations hold the same kind of value, for the same years, sexes and bins."""
    layouts = [
        (each.year, each.labels, each.group, each.data.used, each.data.series, each.likelihood.proportions)
        for each in (first, second)
    ]
    return all(map(np.array_equal, *layouts))
