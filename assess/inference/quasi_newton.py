"""A minimiser that runs inside compiled code and starts from the last problem's curvature.

It is ours because it runs inside the closed loop's `jit`, `vmap` and `scan`, where SciPy cannot. JAX's own
BFGS takes no starting inverse Hessian, so it would learn the curvature afresh in every simulated year.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

TOLERANCE = 1e-4
"""A minimum is found when the next step is shorter than this many standard errors."""
SUFFICIENT_DECREASE = 1e-4
LONGEST_STEP = 1.0
"""In any one parameter. New data can make the old curvature ask for far more."""


class Search(NamedTuple):
    point: Float[Array, " parameter"]
    inverse_hessian: Float[Array, "parameter parameter"]
    value: Array
    gradient: Array
    step: Array
    evaluations: Array
    converged: Array


def minimise(function: Callable[[Array], Array], point: Array, inverse_hessian: Array, limit: int) -> Search:
    """BFGS with backtracking (Nocedal and Wright 2006, chapter 6), for at most `limit` evaluations.

    One loop serves both the line search and the updates, so that `function` is compiled once.
    """

    def advance(old: Search) -> Search:
        trial = old.point + old.step
        value, gradient = jax.value_and_grad(function)(trial)
        accepted = (value <= old.value + SUFFICIENT_DECREASE * old.gradient @ old.step) & jnp.isfinite(
            value + gradient.sum()
        )
        change = jnp.where(accepted, gradient - old.gradient, 0.0)
        curvature, image = change @ old.step, old.inverse_hessian @ change
        weight = jnp.where(curvature > 1e-14, 1 / jnp.maximum(curvature, 1e-14), 0.0)
        half = weight * (0.5 * (1 + weight * change @ image) * old.step - image)
        inverse = old.inverse_hessian + jnp.outer(half, old.step) + jnp.outer(old.step, half)
        newton = -inverse @ gradient
        return Search(
            point=jnp.where(accepted, trial, old.point),
            inverse_hessian=inverse,
            value=jnp.where(accepted, value, old.value),
            gradient=jnp.where(accepted, gradient, old.gradient),
            step=jnp.where(
                accepted, newton / jnp.maximum(jnp.abs(newton).max() / LONGEST_STEP, 1), 0.3 * old.step
            ),
            evaluations=old.evaluations + 1,
            converged=accepted & (jnp.abs(gradient @ newton) < TOLERANCE**2),
        )

    still = jnp.zeros_like(point)
    start = Search(point, inverse_hessian, jnp.array(jnp.inf), still, still, jnp.array(0), jnp.array(False))
    return jax.lax.while_loop(lambda now: ~now.converged & (now.evaluations < limit), advance, start)
