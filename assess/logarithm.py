"""A natural logarithm that runs on whole vectors.

XLA takes a double-precision logarithm one number at a time, and with it everything else in the same loop.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

import assess.runtime  # noqa: F401

_ROOT_HALF = np.float64(math.sqrt(0.5)).view(np.int64)
_SERIES = [2 / (2 * term + 1) for term in reversed(range(10))]
"""Of log((1 + s) / (1 - s)) / s in s², exact to rounding while |s| is under 0.172."""


@jax.custom_jvp
def log(values: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """`jnp.log`, to within a few units in the last place."""
    bits = jax.lax.bitcast_convert_type(values.astype(jnp.float64), jnp.int64)
    power = (bits - _ROOT_HALF) >> 52
    near_one = jax.lax.bitcast_convert_type(bits - (power << 52), jnp.float64)
    less, more = near_one - 1, near_one + 1
    square, series = jnp.square(less / more), jnp.zeros_like(less)
    for coefficient in _SERIES:
        series = series * square + coefficient
    top = power.astype(jnp.int32).astype(jnp.float64) * math.log(2) * more + less * series
    special = jnp.where(values == 0, -jnp.inf, jnp.where(values > 0, jnp.inf, jnp.nan))
    # XLA repeats cheap steps for each use of their result, but never a division. So one comes last.
    return (jnp.where((values > 0) & (values < jnp.inf), top, special) / more).astype(values.dtype)


log.defjvps(lambda change, _, values: change / values)
