"""Arithmetic on many replicates at once."""

from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
from jaxtyping import Array

import assess.runtime  # noqa: F401

Values: TypeAlias = Any
"""An array that is NumPy's while an operating model is built, and JAX's inside the projector."""


def log(values: Array) -> Array:
    """The natural logarithm of numbers above 1e-37, to about 1e-15.

    XLA takes a double-precision logarithm one number at a time, and with it everything in the same loop. Its
    single-precision logarithm and its exponential are vectorised, so this corrects the one with the other.
    """
    single = jnp.clip(jax.lax.stop_gradient(values), 1e-37, 1e37).astype(jnp.float32)
    rough = jnp.log(single).astype(values.dtype)
    error = values * jnp.exp(-rough) - 1
    return rough + error * (1 - 0.5 * error)
