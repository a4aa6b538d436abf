"""Fish by length within each age: the population's length bins, and what each gear does in them."""

from collections.abc import Iterable, Sequence

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr
from jaxtyping import Array, ArrayLike, Float

BySexAndAge = Float[Array, "_sex _age ..."]
ByLength = Float[Array, "_bin ..."]
Key = Float[Array, "_sex _age _bin ..."]

Edges = Sequence[float] | np.ndarray

WIDENING, REACH = 1.3, 3.0
"""Past the longest fish expected, bins widen by this factor up to this multiple of that length. They hold
the fish of a growth curve that is estimated, or overridden, well above its prior's centre."""


def population_edges(longest: float, limits: Iterable[float]) -> tuple[float, ...]:
    """The edges of the bins in which selectivity and retention act, in cm."""
    width = max(np.ceil(longest / 120), 1.0) if longest > 30 else longest / 60
    edges = list(width * np.arange(np.ceil(longest / width - 1e-9) + 1))
    while edges[-1] < REACH * longest:
        width *= WIDENING
        edges.append(edges[-1] + width)
    return tuple(joined(edges, [limit for limit in limits if limit < edges[-1]]).tolist())


def even_edges(edges: tuple[float, ...]) -> np.ndarray:
    """The `population_edges` below the bins that widen, which hardly any fish reaches."""
    widths = np.diff(edges)
    return np.array(edges[: np.argmax(widths > 1.01 * np.median(widths)) + 1])


def joined(*edges: Iterable[float]) -> np.ndarray:
    return np.unique(np.concatenate([np.array(list(each), float) for each in edges]).round(9))


def middles(edges: Edges) -> np.ndarray:
    return 0.5 * (np.asarray(edges)[1:] + np.asarray(edges)[:-1])


def age_length_key(mean: BySexAndAge, sd: BySexAndAge, edges: Edges, above: ArrayLike | None = None) -> Key:
    """The share of each age in each bin, counting only fish `above` a length. End bins take the tails."""
    inner = np.reshape(edges[1:-1], (1, 1, -1) + (1,) * (mean.ndim - 2))
    below = ndtr((inner - mean[:, :, None]) / sd[:, :, None])
    end = jnp.ones((*below.shape[:2], 1, *below.shape[3:]))
    below = jnp.concatenate([0 * end, below, end], axis=2)
    if above is not None:
        below = jnp.maximum(below, ndtr((above - mean) / sd)[:, :, None])
    return jnp.diff(below, axis=2)


def over_bins(key: Key, by_length: ByLength | None) -> BySexAndAge:
    """For each sex and age, the sum over bins of `key` times `by_length`."""
    return key.sum(axis=2) if by_length is None else jnp.einsum("sal...,l...->sa...", key, by_length)


def product(*factors: ByLength | None) -> ByLength | None:
    """The product of the `factors`, where None stands for ones."""
    found = None
    for factor in factors:
        if factor is not None:
            found = factor if found is None else found * factor
    return found


class GearSizes(eqx.Module):
    """What one gear does to fish in each population bin. None means the same to all."""

    selectivity: ByLength | None = None
    small_kept: ByLength | None = None
    """The share that passes a minimum size or a retention curve."""
    large_kept: ByLength | None = None
    """The share that passes a maximum size."""
    weighs: tuple[bool, bool] = eqx.field(static=True, default=(False, False))
    """Whether the mean weights of its landings, and of its releases, follow from these lengths."""

    @property
    def kept(self) -> ByLength | None:
        return product(self.small_kept, self.large_kept)


class Sizes(eqx.Module):
    """The population's length bins, with the weight of a fish and the work of each gear in them."""

    edges: tuple[float, ...] = eqx.field(static=True)
    weight: Float[Array, "_sex _bin ..."]
    fleets: tuple[GearSizes, ...]
    surveys: tuple[GearSizes, ...]

    def mean_weight(self, key: Key, by_length: ByLength | None) -> BySexAndAge:
        """The mean weight of the fish in `key` that `by_length` takes."""
        return over_bins(key * self.weight[:, None], by_length) / (over_bins(key, by_length) + 1e-30)
