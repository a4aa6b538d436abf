"""A model's negative log density and its gradient, compiled once for each structure of model."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from assess.engine import Engine
from assess.parameters import slots, unconstrain
from assess.runtime import compiled

ROWS = 32
"""Points to a call. For a small model, calling from Python costs as much as the gradient."""

STEP = 1e-4
"""For central differences of the exact gradient, whose error is then about 1e-9 of each entry."""


@dataclasses.dataclass(frozen=True, eq=False)
class Program:
    """The gradient in two stages: what depends on the data alone is computed once, not at every point."""

    prepare: Callable[..., Any]
    """From the engine's arrays to the constants and the starting point."""
    evaluate: Callable[..., Any]
    """From the constants and a point to the value and gradient. It can be traced, but not differentiated."""
    evaluate_rows: Callable[..., Any]
    """Compiled: the gradient, then the value, at each of the first `count` of `ROWS` points."""


@functools.lru_cache(maxsize=32)
def _program(structure: Any, static: tuple[Any, ...], shapes: tuple[Any, ...], size: int) -> Program:
    def rebuilt(arrays: list[Any]) -> Engine:
        given = iter(arrays)
        return structure.unflatten([next(given) if leaf is None else leaf for leaf in static])

    def potential(point: Any, arrays: list[Any]) -> Any:
        return -rebuilt(arrays).log_density(point)

    closed = jax.make_jaxpr(jax.value_and_grad(potential))(jax.ShapeDtypeStruct((size,), float), list(shapes))
    fixed, varying = _split(closed)

    def prepare(arrays: list[Any]) -> Any:
        return fixed(*closed.consts, *arrays), unconstrain(rebuilt(arrays), {})

    def evaluate(constants: list[Any], point: Any) -> Any:
        return tuple(varying(*constants, point))

    def evaluate_rows(constants: list[Any], points: Any, count: Any) -> Any:
        def one_row(row: Any, results: Any) -> Any:
            value, gradient = evaluate(constants, points[row])
            return results.at[row].set(jnp.append(gradient, value))

        return jax.lax.fori_loop(0, count, one_row, jnp.zeros((ROWS, size + 1)))

    return Program(compiled(prepare, quickly=True), evaluate, compiled(evaluate_rows))


def _split(closed: Any) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """Split a traced function of (point, *arrays) into the steps that need the point and the rest."""
    graph = closed.jaxpr

    def variables(atoms: Any) -> list[Any]:
        return [atom for atom in atoms if isinstance(atom, core.Var)]

    dependent = {graph.invars[0]}
    for step in graph.eqns:
        if dependent.intersection(variables(step.invars)):
            dependent.update(step.outvars)
    needed, later = dict.fromkeys(variables(graph.outvars)), []
    for step in reversed(graph.eqns):
        # A broadcast is free where it is used, and costs memory traffic if stored.
        if any(
            out in needed and (out in dependent or step.primitive.name == "broadcast_in_dim")
            for out in step.outvars
        ):
            later.append(step)
            needed |= dict.fromkeys(variables(step.invars))
    made = {out for step in later for out in step.outvars}
    constants = [variable for variable in needed if variable not in made and variable not in dependent]
    earlier = [step for step in graph.eqns if not dependent.intersection(step.outvars)]

    def function(inputs: list[Any], outputs: list[Any], steps: list[Any]) -> Callable[..., Any]:
        part = graph.replace(
            constvars=[],
            invars=inputs,
            outvars=outputs,
            eqns=steps,
            debug_info=graph.debug_info.with_unknown_names(),
        )
        return core.jaxpr_as_fun(core.ClosedJaxpr(part, []))

    return (
        function([*graph.constvars, *graph.invars[1:]], constants, earlier),
        function([*constants, graph.invars[0]], list(graph.outvars), later[::-1]),
    )


class Objective:
    """The negative log posterior density on the unconstrained scale, as a function of a NumPy vector."""

    def __init__(self, engine: Engine) -> None:
        self.engine, self.slots = engine, slots(engine)
        self.size = self.slots[-1].span.stop if self.slots else 0
        leaves, structure = jax.tree.flatten(engine)
        arrays = [np.asarray(leaf) for leaf in leaves if eqx.is_array(leaf)]
        static = tuple(None if eqx.is_array(leaf) else leaf for leaf in leaves)
        shapes = tuple(jax.ShapeDtypeStruct(array.shape, array.dtype) for array in arrays)
        self.program = _program(structure, static, shapes, self.size)
        self.constants, start = self.program.prepare(arrays)
        self.start = np.array(start)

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

    def names(self) -> list[str]:
        """The parameter that each entry of a point belongs to."""
        return [slot.name for slot in self.slots for _ in range(slot.span.stop - slot.span.start)]
