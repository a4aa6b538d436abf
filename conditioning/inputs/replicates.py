"""Running what is written for one history on many replicates."""

from collections.abc import Callable
from typing import TypeVar

import equinox as eqx
import jax
from jaxtyping import PyTree

Result = TypeVar("Result")


def for_each_replicate(function: Callable[..., Result], *arguments: PyTree) -> Result:
    """`function` of each replicate's `arguments`, whose last axes are replicates or have length 1."""
    differing, same = eqx.partition(arguments, lambda leaf: eqx.is_array(leaf) and leaf.shape[-1] > 1)
    same = jax.tree.map(lambda leaf: leaf[..., 0] if eqx.is_array(leaf) else leaf, same)
    count = max((leaf.shape[-1] for leaf in jax.tree.leaves(differing)), default=1)
    return jax.vmap(lambda own: function(*eqx.combine(own, same)), -1, -1, axis_size=count)(differing)
