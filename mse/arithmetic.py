"""Arithmetic on short series with gaps. Gaps are masked before use, so that gradients stay finite."""

from collections.abc import Sequence

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from assess.compute.elementary import log

CLOSED = 1e-6
"""A TAC or catch (t) up to this is zero. An area without fishing holds a trace, so that it can reopen."""


def observed_mean(values: Float[Array, " year"]) -> tuple[Float[Array, ""], Bool[Array, ""]]:
    """The mean over the years with an observation, and whether there was one. If not, the mean is 1."""
    seen = ~jnp.isnan(values)
    count = seen.sum(dtype=values.dtype)
    mean = jnp.where(seen, values, 0).sum() / jnp.maximum(count, 1)
    return jnp.where(count > 0, mean, 1), count > 0


def last_two(values: Float[Array, " year"]) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """The last observation but one, and the last, each with its years before the end; or NaN."""
    missing = jnp.asarray(jnp.nan, values.dtype)
    before = last = missing, missing
    for place, value in enumerate(values):
        seen = ~jnp.isnan(value)
        before = jnp.where(seen, last[0], before[0]), jnp.where(seen, last[1], before[1])
        last = jnp.where(seen, value, last[0]), jnp.where(seen, len(values) - 1 - place, last[1])
    return before, last


def log_slope(values: Float[Array, " year"]) -> tuple[Float[Array, ""], Bool[Array, ""]]:
    """The least-squares slope of the logarithm (per year), and whether two years gave it. If not, 0."""
    # Year by year, each step is one vector operation over all replicates; a sum along the years is not.
    weights = [(value > 0).astype(values.dtype) for value in values]
    count = jnp.asarray(sum(weights))
    middle = sum(year * weight for year, weight in enumerate(weights)) / jnp.maximum(count, 1)
    centred = [weight * (year - middle) for year, weight in enumerate(weights)]
    rise = sum(
        time * log(jnp.where(value > 0, value, 1)) for time, value in zip(centred, values, strict=True)
    )
    slope = rise / jnp.where(count > 1, sum(time * time for time in centred), 1)
    return slope, count > 1


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: ArrayLike = 0.0) -> Array:
    """`top` over `bottom`, or `otherwise` where `bottom` is zero or less. A `bottom` of NaN gives NaN."""
    empty = jnp.asarray(bottom) <= 0
    return jnp.where(empty, otherwise, top / jnp.where(empty, 1, bottom))


def piecewise_linear(
    position: ArrayLike, corners: Sequence[ArrayLike], heights: Sequence[ArrayLike]
) -> Array:
    """Straight lines between corners, flat beyond the ends. Two corners at one place make a step."""
    height = jnp.asarray(heights[0])
    for left, right, low, high in zip(corners, corners[1:], heights, heights[1:], strict=False):
        beyond = jnp.subtract(position, left)
        along = ratio(beyond, jnp.subtract(right, left), otherwise=beyond >= 0)
        height = height + jnp.subtract(high, low) * jnp.clip(along, 0, 1)
    return jnp.where(jnp.isnan(position), jnp.nan, height)
