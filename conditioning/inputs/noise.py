"""Random processes that run on into the future. Every array has a last axis of draws or replicates."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from conditioning.inputs.random import Randomness

LARGEST_ESTIMATED_CORRELATION = 0.95


class Noise(eqx.Module):
    """Log deviations: independent, AR(1), or a random walk. Ages are the second last axis."""

    last: Float[ArrayLike, "..."] | None
    """The deviations in the last historical year, or None for a process that has no history."""
    sd: Float[ArrayLike, "..."]
    """The stationary SD, or that of one step of a random walk."""
    correlation: Float[ArrayLike, "..."] | None = None
    age_correlation: Float[ArrayLike, "..."] | None = None
    random_walk: bool = eqx.field(static=True, default=False)
    ages: tuple[int, ...] | None = eqx.field(static=True, default=None)
    """For each model age, its place among the deviations, or -1 if it has none."""

    def start(self, random: Randomness, name: str) -> Array:
        """Each replicate's deviations before the first year: the last ones, or else a stationary draw."""
        if self.last is None:
            return jnp.asarray(self.sd) * random.normal(f"{name}.start")
        return jnp.broadcast_to(self.last, (*jnp.shape(self.last)[:-1], len(random.keys)))

    def advance(self, previous: Array, random: Randomness, name: str) -> Array:
        """The deviations of the year after `previous`."""
        standard = random.normal(name, previous.shape[:-1])
        if self.age_correlation is not None:
            link = _like(self.age_correlation, standard[..., 0, :])
            rows = [standard[..., 0, :]]
            for age in range(1, standard.shape[-2]):
                rows.append(link * rows[-1] + jnp.sqrt(1 - link**2) * standard[..., age, :])
            standard = jnp.stack(rows, axis=-2)
        change = _like(self.sd, standard) * standard
        if self.random_walk:
            return previous + change
        if self.correlation is None:
            return change
        link = _like(self.correlation, standard)
        return link * previous + jnp.sqrt(1 - link**2) * change

    def series(self, random: Randomness, name: str, years: Array) -> Array:
        """Deviations in `years` that start afresh from the stationary distribution."""

        def one_year(previous: Array, year: Array) -> tuple[Array, Array]:
            deviations = self.advance(previous, random.at(year), name)
            return deviations, deviations

        return jax.lax.scan(one_year, dataclasses.replace(self, last=None).start(random, name), years)[1]

    def at_age(self, deviations: Array) -> Array:
        """`deviations` with the axes (area, sex, age, replicate)."""
        if self.ages is not None:
            places = np.array(self.ages)
            present = _like((places >= 0)[:, None], deviations)
            deviations = jnp.where(present, deviations[..., np.maximum(places, 0), :], 0.0)
        return deviations.reshape((1,) * (4 - deviations.ndim) + deviations.shape)


def autoregression(last: np.ndarray | None, sd: ArrayLike, correlation: ArrayLike) -> Noise | None:
    """One AR(1) series for each draw, or None if it never varies."""
    if not np.any(sd):
        return None
    sd, correlation = (np.atleast_1d(np.asarray(each, float)) for each in (sd, correlation))
    # A correlation of zero stays a number, so that models with and without one share a compilation.
    return Noise(last, sd, correlation)


def estimated(
    wanted: Sequence[float | str], fitted: Sequence[Any], history: Callable[[], Sequence[np.ndarray]]
) -> list[np.ndarray]:
    """Each of the `wanted` settings by draw: its number, or its counterpart in "fitted" or "history"."""
    sources = {"fitted": fitted, "history": history() if "history" in wanted else ()}
    values = [sources[each][place] if isinstance(each, str) else each for place, each in enumerate(wanted)]
    return [np.atleast_1d(np.asarray(value, float)) for value in values]


def moments(residuals: Float[np.ndarray, "year draw"], used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each draw's sample SD and lag-1 autocorrelation over the `used` years, as in R's `sd` and `acf`.

    Where years are missing, the autocovariance is the mean over the pairs of neighbours that remain.
    """
    count, pairs = used.sum(), (used[1:] & used[:-1]).sum()
    centred = np.where(used[:, None], residuals - residuals[used].mean(axis=0), 0.0)
    squares = np.square(centred).sum(axis=0)
    products = (centred[1:] * centred[:-1]).sum(axis=0) * (count - 1) / max(pairs, 1)
    limit = LARGEST_ESTIMATED_CORRELATION
    return np.sqrt(squares / (count - 1)), np.clip(products / np.maximum(squares, 1e-300), -limit, limit)


def _like(values: ArrayLike, other: Array) -> Array:
    values = jnp.asarray(values)
    return values.reshape((1,) * (other.ndim - values.ndim) + values.shape)
