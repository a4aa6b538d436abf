"""The Pella-Tomlinson production curve, on the scale of BMSY and MSY."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

import assess.compute.runtime  # noqa: F401

NEAR_FOX = 1e-6


def _excess(shape: ArrayLike) -> Array:
    """`shape` − 1, kept off zero, where the curve is Fox's in the limit."""
    excess = jnp.asarray(shape) - 1.0
    return jnp.where(jnp.abs(excess) < NEAR_FOX, NEAR_FOX, excess)


def relative_production(log_status: Array, shape: ArrayLike) -> Array:
    """Production over MSY at log(B/BMSY): (n·b − bⁿ)/(n − 1). `shape` n is 2 for Schaefer, 1 for Fox."""
    excess = _excess(shape)
    return jnp.exp(log_status) * (1 - jnp.expm1(excess * log_status) / excess)


def log_unfished_status(shape: ArrayLike) -> Array:
    """log(B0/BMSY)."""
    excess = _excess(shape)
    return jnp.log1p(excess) / excess


def next_status(log_status: Array, catch: Array, umsy: Array, msy: Array, shape: ArrayLike) -> Array:
    """Next year's B/BMSY, before process error. It is negative if `catch` exceeds what is there."""
    return jnp.exp(log_status) + umsy * (relative_production(log_status, shape) - catch / msy)
