"""A model's negative log density and its gradient, compiled once for each structure of model."""

import dataclasses
import functools
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from assess.compute.graph_rewriting import split, without_repeats
from assess.compute.runtime import Skeleton, compiled
from assess.model.base import BoundModel
from assess.parameters.vector import constrain, slots, unconstrain

Point = Float[Array, " parameter"]
Rows = Float[Array, "row column"]

ROWS = 32
"""Points to a call. For a small model, calling from Python costs as much as the gradient."""

STEP = 1e-4
"""For central differences of the exact gradient, whose error is then about 1e-9 of each entry."""


@dataclasses.dataclass(frozen=True, eq=False)
class Program:
    """The gradient in two stages: what depends on the data alone is computed once, not at every point."""

    prepare: Callable[[list[np.ndarray]], tuple[Sequence[Array], Point, Point]]
    """From the engine's arrays to the constants, the starting point and the priors' curvature there."""
    evaluate: Callable[[Sequence[Array], Point], tuple[Array, Point]]
    """From the constants and a point to the value and gradient. It can be traced, but not differentiated."""
    evaluate_rows: Callable[[Sequence[Array], np.ndarray, np.int64], Rows]
    """Compiled: the gradient, then the value, at each of the first `count` of `ROWS` points."""


@functools.lru_cache(maxsize=32)
def _program(skeleton: Skeleton, shapes: tuple[jax.ShapeDtypeStruct, ...], size: int) -> Program:
    def potential(point: Point, arrays: list[Array]) -> Array:
        return -skeleton.filled(arrays).log_density(point)

    point = jax.ShapeDtypeStruct((size,), float)
    lean = without_repeats(jax.make_jaxpr(potential)(point, list(shapes)))
    closed = jax.make_jaxpr(jax.value_and_grad(lambda *arrays: lean(*arrays)[0]))(point, *shapes)
    fixed, varying = split(closed)

    def prepare(arrays: list[Array]) -> tuple[Sequence[Array], Point, Point]:
        engine = skeleton.filled(arrays)
        start = unconstrain(engine, {})
        slope = jax.grad(lambda point: -constrain(engine, point)[1])
        return fixed(*closed.consts, *arrays), start, jax.jvp(slope, (start,), (jnp.ones(size),))[1]

    def evaluate(constants: Sequence[Array], point: Point) -> tuple[Array, Point]:
        value, gradient = varying(point, *constants)
        return value, gradient

    def evaluate_rows(
        constants: Sequence[Array], points: Float[Array, "row parameter"], count: Array
    ) -> Rows:
        def one_row(row: Array, results: Rows) -> Rows:
            value, gradient = evaluate(constants, points[row])
            return results.at[row].set(jnp.append(gradient, value))

        return jax.lax.fori_loop(0, count, one_row, jnp.zeros((ROWS, size + 1)))

    return Program(compiled(prepare, "once"), evaluate, compiled(evaluate_rows))


class NegativeLogDensity:
    """The negative log posterior density on the unconstrained scale, as a function of a NumPy vector."""

    def __init__(self, engine: BoundModel) -> None:
        self.engine, self.slots = engine, slots(engine)
        self.size = self.slots[-1].span.stop if self.slots else 0
        skeleton, leaves = Skeleton.split(engine)
        arrays = [np.asarray(leaf) for leaf in leaves]
        shapes = tuple(jax.ShapeDtypeStruct(array.shape, array.dtype) for array in arrays)
        self.program = _program(skeleton, shapes, self.size)
        self.constants, start, precision = self.program.prepare(arrays)
        self.start = np.array(start)
        self.prior_precision = np.maximum(np.nan_to_num(precision), 0.0)
        """The curvature of each parameter's prior at the start. It is zero for a random effect."""

    def at_rows(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The value and gradient at each row. Where either is not finite, they are infinite and zero."""
        padded, results = np.zeros((ROWS, self.size)), np.empty((len(points), self.size + 1))
        for first in range(0, len(points), ROWS):
            count = min(ROWS, len(points) - first)
            padded[:count] = points[first : first + count]
            found = self.program.evaluate_rows(self.constants, padded, np.int64(count))
            results[first : first + count] = np.asarray(found)[:count]
        results[~np.isfinite(results).all(axis=1)] = np.append(np.zeros(self.size), np.inf)
        return results[:, -1], results[:, :-1]

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        values, gradients = self.at_rows(np.asarray(point)[None])
        return float(values[0]), gradients[0]

    def curvature(self, point: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """The Hessian times each row of `directions`.

        Differences of the gradient need no further compilation, which would take longer than the fit.
        """
        ahead, behind = (self.at_rows(point + step * directions)[1] for step in (STEP, -STEP))
        return (ahead - behind) / (2 * STEP)

    def hessian(self, point: np.ndarray) -> np.ndarray:
        matrix = self.curvature(point, np.eye(self.size))
        return 0.5 * (matrix + matrix.T)
