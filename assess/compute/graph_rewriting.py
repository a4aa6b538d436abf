"""Rewriting a traced gradient, so that nothing is done twice and what the data fix is done once."""

import functools
import itertools
from collections.abc import Hashable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.extend import core
from jaxtyping import Array, ArrayLike

from assess.compute.kernels import Atom, OfArrays, array_type, fits_one_kernel, one_kernel, set_apart

SMALL = 512
"""Constants of up to this many numbers travel as one vector, since each argument of a call has its cost."""


def _variables(atoms: Sequence[Atom]) -> list[core.Var]:
    return [atom for atom in atoms if isinstance(atom, core.Var)]


def _function(
    graph: core.Jaxpr, inputs: list[core.Var], outputs: Sequence[Atom], steps: list[core.JaxprEqn]
) -> OfArrays:
    part = graph.replace(
        constvars=[],
        invars=inputs,
        outvars=outputs,
        eqns=steps,
        debug_info=graph.debug_info.with_unknown_names(),
    )
    return core.jaxpr_as_fun(core.ClosedJaxpr(part, []))


def _identity(value: object) -> object:
    """A key that is equal only for equal constants or parameters."""
    if isinstance(value, np.ndarray | np.generic | float | int) and not isinstance(value, bool):
        array = np.asarray(value)
        return type(value), array.dtype, array.shape, array.tobytes()
    if isinstance(value, tuple):
        return tuple(map(_identity, value))
    return value if isinstance(value, Hashable) else id(value)


def without_repeats(closed: core.ClosedJaxpr) -> OfArrays:
    """A traced function in which each distinct step is done once.

    Parts and observations each ask for what they need, so much is asked for twice. XLA would merge those
    steps, but not their gradients.
    """
    graph, first, same, steps = closed.jaxpr, dict[Hashable, Any](), dict[core.Var, core.Var](), []
    for variable, value in zip(graph.constvars, closed.consts, strict=True):
        same[variable] = first.setdefault((variable.aval, _identity(np.asarray(value))), variable)

    def merged(atoms: Sequence[Atom]) -> list[Atom]:
        return [same.get(each, each) if isinstance(each, core.Var) else each for each in atoms]

    for step in graph.eqns:
        inputs = merged(step.invars)
        names = (each if isinstance(each, core.Var) else (each.aval, _identity(each.val)) for each in inputs)
        used = tuple(not isinstance(each, core.DropVar) for each in step.outvars)
        key = step.primitive, used, *names, _identity(tuple(step.params.items()))
        if key in first and not step.effects:
            same |= zip(step.outvars, first[key].outvars, strict=True)
        else:
            first[key] = step
            steps.append(step.replace(invars=inputs))
    function = _function(graph, [*graph.constvars, *graph.invars], merged(graph.outvars), steps)
    return functools.partial(function, *closed.consts)


def split(closed: core.ClosedJaxpr) -> tuple[OfArrays, OfArrays]:
    """Split a traced function of (point, *arrays) in two.

    The first part takes the trace's own constants and the arrays. The second takes the point and what the
    first gave.
    """
    graph = closed.jaxpr
    dependent = {graph.invars[0]}
    for step in graph.eqns:
        if dependent.intersection(_variables(step.invars)):
            dependent.update(step.outvars)
    needed, later = dict.fromkeys(_variables(graph.outvars)), []
    for step in reversed(graph.eqns):
        # A broadcast is free where it is used, and costs memory traffic if stored.
        if any(
            out in needed and (out in dependent or step.primitive.name == "broadcast_in_dim")
            for out in step.outvars
        ):
            later.append(step)
            needed |= dict.fromkeys(_variables(step.invars))
    made = {out for step in later for out in step.outvars}
    constants = [variable for variable in needed if variable not in made and variable not in dependent]
    earlier = [step for step in graph.eqns if not dependent.intersection(_variables(step.invars))]
    first = _function(graph, [*graph.constvars, *graph.invars[1:]], constants, earlier)
    whole = fits_one_kernel(later)
    steps = [set_apart(step) for step in reversed(later)]
    second = _function(graph, [*constants, graph.invars[0]], list(graph.outvars), steps)
    kinds = [array_type(each) for each in constants]
    small = [kind.dtype == np.float64 and kind.size <= SMALL for kind in kinds]
    ends = np.cumsum([kind.size for kind in itertools.compress(kinds, small)], dtype=int)

    def fixed(*arrays: ArrayLike) -> list[Array]:
        found = first(*arrays)
        packed = jnp.concatenate([jnp.zeros(0), *map(jnp.ravel, itertools.compress(found, small))])
        return [packed, *(each for each, joined in zip(found, small, strict=True) if not joined)]

    def varying(point: Array, packed: Array, *large: Array) -> Sequence[Array]:
        sources = {True: iter(jnp.split(packed, ends)), False: iter(large)}
        arrays = (
            next(sources[joined]).reshape(kind.shape) for kind, joined in zip(kinds, small, strict=True)
        )
        return second(*arrays, point)

    return fixed, one_kernel(varying) if whole else varying
