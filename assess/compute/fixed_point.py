"""Quantities that depend on themselves, such as recruits and the F that their own parents suffer."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

Unknowns = Float[Array, "unknown *batch"]

NEWTON_STEPS = 12
"""After these, plain repetition takes over: it is slower, but cannot jump to and fro across a kink."""
MOST_STEPS = 300


def fixed_point(function: Callable[[Unknowns], Unknowns], start: Float[Array, "unknown ..."]) -> Unknowns:
    """The logs x with `function`(x) = x, differentiated implicitly.

    Each member of the batch stops on its own, so its answer does not depend on the others.
    """

    def solve(gap: Callable[[Unknowns], Unknowns], first: Unknowns) -> Unknowns:
        def improve(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            point, count, done = carry
            plain, linear = jax.linearize(gap, point)
            newton = plain + jnp.clip(_solve_linear(linear, plain) - plain, -1, 1)
            trusted = (count > 0) & (count <= NEWTON_STEPS) & jnp.isfinite(newton).all(axis=0)
            moved = point - jnp.where(trusted[None], newton, plain)
            # A Newton step squares the error that it starts from.
            close = ~(jnp.abs(plain).max(axis=0) > jnp.where(trusted, 1e-7, 1e-12))
            return jnp.where(done[None], point, moved), count + 1, done | close

        begun = first, jnp.zeros((), int), jnp.zeros(first.shape[1:], bool)
        return jax.lax.while_loop(lambda now: (now[1] < MOST_STEPS) & ~now[2].all(), improve, begun)[0]

    start = jnp.broadcast_to(jax.lax.stop_gradient(start), jax.eval_shape(function, start).shape)
    return jax.lax.custom_root(lambda point: point - function(point), start, solve, _solve_linear)


def _solve_linear(linear: Callable[[Unknowns], Unknowns], values: Unknowns) -> Unknowns:
    identity = identity_like(values)
    matrix = jax.vmap(linear, 0, 1)(jnp.broadcast_to(identity, (len(values), *values.shape)))
    return (inverse(matrix, identity) * values[None]).sum(axis=1)


def identity_like(values: Array) -> Array:
    """The identity matrix of the first axis of `values`, with room for its other axes."""
    return jnp.eye(len(values)).reshape((len(values),) * 2 + (1,) * (values.ndim - 1))


def inverse(matrix: Float[Array, "row row ..."], identity: Array) -> Float[Array, "row row ..."]:
    """Gauss-Jordan elimination on the leading axes. The diagonal outweighs the rest, so no pivoting."""
    both = jnp.concatenate([matrix, jnp.broadcast_to(identity, matrix.shape)], axis=1)
    for place in range(len(matrix)):
        row = both[place] / both[place, place][None]
        both = jnp.where(identity[:, place, None] > 0, row[None], both - both[:, place, None] * row[None])
    return both[:, len(matrix) :]
