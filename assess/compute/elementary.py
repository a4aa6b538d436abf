"""A natural logarithm and an exponential that run on whole vectors.

XLA takes a double-precision logarithm one number at a time, and with it everything else in the same loop.
Its exponential is nearly as slow on processors without AVX-512.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

import assess.compute.runtime  # noqa: F401

_ROOT_HALF = np.float64(math.sqrt(0.5)).view(np.int64)
_SERIES = [2 / (2 * term + 1) for term in reversed(range(10))]
"""Of log((1 + s) / (1 - s)) / s in s², exact to rounding while |s| is under 0.172."""
_LOG_TWO = (0.693145751953125, 1.42860682030941723212e-6)
"""In two parts, so that a whole multiple of the first is exact (Cody and Waite 1980)."""
_PADE = [math.comb(6, term) / math.perm(12, term) for term in range(7)]
"""Of p(x), where p(x) / p(-x) is exp(x) to rounding while |x| is under log(2) / 2."""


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


@jax.custom_jvp
def exp(values: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """`jnp.exp`, to within a few units in the last place. It is zero below -709 and infinite above 709.4."""
    held = jnp.asarray(values, jnp.float64)
    held = jnp.where(held < -709.0, -709.0, held)
    held = jnp.where(held > 710.0, 710.0, held)
    power = jnp.floor(held * (1 / math.log(2)) + 0.5)
    rest = held - power * _LOG_TWO[0] - power * _LOG_TWO[1]
    square = jnp.square(rest)
    even = ((_PADE[6] * square + _PADE[4]) * square + _PADE[2]) * square + _PADE[0]
    odd = ((_PADE[5] * square + _PADE[3]) * square + _PADE[1]) * rest
    # Adding 2 ** 52 leaves a whole number in the lowest bits, which then move to the exponent's place.
    bits = jax.lax.bitcast_convert_type(power + (2.0**52 + 1023), jnp.int64)
    scale = jax.lax.bitcast_convert_type(bits << 52, jnp.float64)
    return (scale * (even + odd) / (even - odd)).astype(jnp.result_type(values))


exp.defjvps(lambda change, result, _: change * result)
