"""Evaluating a function of a model at many points."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import equinox as eqx
import jax
import numpy as np
from jaxtyping import PyTree

from assess.compute.runtime import Work, jit
from assess.model.base import BoundModel

BATCH = 100

standing_in = ContextVar("standing_in", default=False)


@contextmanager
def stand_ins() -> Iterator[None]:
    """Have `map_points` compile nothing, and give arbitrary numbers in the shapes of its results."""
    token = standing_in.set(True)
    try:
        yield
    finally:
        standing_in.reset(token)


def _stood_in(function: Callable[..., PyTree], *arguments: PyTree) -> PyTree:
    generator = np.random.default_rng(0)

    def filled(leaf: PyTree) -> PyTree:
        if not isinstance(leaf, jax.ShapeDtypeStruct):
            return leaf
        return generator.uniform(0.1, 0.9, leaf.shape).astype(leaf.dtype)

    return jax.tree.map(filled, eqx.filter_eval_shape(_batched(function, None), *arguments))


@functools.lru_cache(maxsize=64)
def _batched(function: Callable[..., PyTree], work: Work | None = "model") -> Callable[..., PyTree]:
    def at_points(engine: BoundModel, points: PyTree, arguments: tuple[PyTree, ...]) -> PyTree:
        static = []

        def at_point(point: PyTree) -> PyTree:
            arrays, rest = eqx.partition(function(engine.evaluate(point), *arguments), eqx.is_array)
            static.append(rest)
            return arrays

        return eqx.combine(jax.lax.map(at_point, points), static[0])

    return jit(at_points, work)


def map_points(
    engine: BoundModel, function: Callable[..., PyTree], points: np.ndarray, *arguments: PyTree
) -> PyTree:
    """`function(evaluation, *arguments)` at each row of `points`, in NumPy, with the rows on a last axis.

    Compiled code is kept for each `function` object, so define it once rather than in a loop.
    """
    padded = np.concatenate([points, np.repeat(points[-1:], -len(points) % BATCH, axis=0)])
    evaluate = functools.partial(_stood_in, function) if standing_in.get() else _batched(function)
    batches = [evaluate(engine, batch, arguments) for batch in padded.reshape(-1, BATCH, points.shape[1])]

    def joined(*leaves: PyTree) -> PyTree:
        if not eqx.is_array(leaves[0]):
            return leaves[0]
        return np.moveaxis(np.concatenate(jax.device_get(leaves))[: len(points)], 0, -1)

    return jax.tree.map(joined, *batches)
