"""Inference sees one vector of unconstrained values. This module maps between it and a model's parts."""

import dataclasses
import math
from collections.abc import Collection, Mapping
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike, Float, PyTree
from numpyro.distributions.transforms import biject_to

from assess.messages.errors import InputError, suggest
from assess.parameters.kinds import Free, RandomEffect, Tied, as_array, is_free
from assess.parameters.part import owners

Tree = TypeVar("Tree")

_UNSPOKEN = {"fleets", "surveys", "observations", "likelihood", "latent"}


@dataclasses.dataclass(frozen=True)
class ParameterSpan:
    """Where one estimated parameter lies in the unconstrained vector."""

    name: str
    shape: tuple[int, ...]
    offset: int
    free: dist.Distribution | RandomEffect = dataclasses.field(compare=False)
    fields: tuple[str, ...] = ()
    """The fields that lead to it, outermost first."""
    is_dispersion: bool = False
    """Whether it is the SD or correlation of something random."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def span(self) -> slice:
        return slice(self.offset, self.offset + self.size)


def name_of(path: jax.tree_util.KeyPath, unspoken: Collection[str] = _UNSPOKEN) -> str:
    """The name of the node at `path`, such as "trawl.selectivity.half"."""
    words = [
        str(
            key.name
            if isinstance(key, jax.tree_util.GetAttrKey)
            else getattr(key, "key", getattr(key, "idx", ""))
        )
        for key in path
        if not (isinstance(key, jax.tree_util.GetAttrKey) and key.name in unspoken)
    ]
    return ".".join(words).replace("/", "_")


def _named(tree: PyTree) -> list[tuple[str, jax.tree_util.KeyPath, Free]]:
    """Each use of an estimated parameter, in the order of the leaves."""
    free = [(path, leaf) for path, leaf in jax.tree.leaves_with_path(tree, is_leaf=is_free) if is_free(leaf)]
    short = [name_of(path) for path, _ in free]
    names = [
        leaf.name if isinstance(leaf, Tied) else name if short.count(name) == 1 else name_of(path, {"latent"})
        for name, (path, leaf) in zip(short, free, strict=True)
    ]
    return [(name, *each) for name, each in zip(names, free, strict=True)]


def slots(tree: PyTree) -> list[ParameterSpan]:
    """The estimated parameters of `tree`, named by their place in it, such as "trawl.selectivity.half"."""
    found: dict[str, ParameterSpan] = {}
    offset = 0
    for name, path, leaf in _named(tree):
        if name not in found:
            free, parts = leaf.free if isinstance(leaf, Tied) else leaf, list(owners(tree, path))
            shape = free.start.shape if isinstance(free, RandomEffect) else free.shape()
            is_dispersion = any(field in getattr(part, "dispersions", ()) for part, field in parts)
            found[name] = ParameterSpan(
                name, shape, offset, free, tuple(field for _, field in parts), is_dispersion
            )
            offset += math.prod(shape)
    return list(found.values())


def entry_names(tree: PyTree) -> list[str]:
    """The parameter that each entry of the unconstrained vector belongs to."""
    return [slot.name for slot in slots(tree) for _ in range(slot.size)]


def with_values(tree: Tree, values: Mapping[str, object]) -> Tree:
    """Fix the named parameters of `tree` at `values`. The others stay estimated."""
    leaves, structure = jax.tree.flatten(tree, is_leaf=is_free)
    names = iter(name for name, _, _ in _named(tree))
    return jax.tree.unflatten(
        structure, [values.get(next(names), leaf) if is_free(leaf) else leaf for leaf in leaves]
    )


def values_in(tree: PyTree, valued: PyTree) -> dict[str, Array]:
    """By name, what stands in `valued` where `tree` has its estimated parameters."""
    chosen = jax.tree.map(lambda leaf, value: value if is_free(leaf) else None, tree, valued, is_leaf=is_free)
    values = jax.tree.leaves(chosen)
    return {name: value for (name, _, _), value in zip(_named(tree), values, strict=True)}


def constrain(tree: PyTree, point: Float[Array, " parameter"]) -> tuple[dict[str, Array], Array]:
    """Each parameter's value at `point`, and the log prior there on the unconstrained scale."""
    values, log_prior = {}, jnp.zeros(())
    found = slots(tree)
    # The gradient of one split is a join. That of many slices is a sum of as many padded vectors.
    for slot, piece in zip(found, jnp.split(point, [slot.offset for slot in found[1:]]), strict=False):
        value = piece.reshape(slot.shape)
        if not isinstance(slot.free, RandomEffect):
            transform, raw = biject_to(slot.free.support), value
            value = transform(raw)
            log_prior += slot.free.log_prob(value).sum() + transform.log_abs_det_jacobian(raw, value).sum()
        values[slot.name] = value
    return values, log_prior


def unconstrain(tree: PyTree, values: Mapping[str, ArrayLike]) -> Float[Array, " parameter"]:
    """The point with these `values`. Parameters that are left out take their starting values."""
    values = {**(getattr(tree, "start", None) or {}), **values}
    pieces = [jnp.zeros(0)]
    for slot in slots(tree):
        value = jnp.broadcast_to(
            as_array(values[slot.name] if slot.name in values else centre(slot.free)), slot.shape
        )
        pieces.append(
            (
                value if isinstance(slot.free, RandomEffect) else biject_to(slot.free.support).inv(value)
            ).ravel()
        )
    return jnp.concatenate(pieces)


def check_start(tree: PyTree) -> None:
    """Refuse a starting value in `tree.start` that no estimated parameter can take."""
    priors = {slot.name: slot.free for slot in slots(tree) if not isinstance(slot.free, RandomEffect)}
    for name, value in (tree.start or {}).items():
        if name not in priors:
            raise InputError(f'start names "{name}", which has no prior. {suggest(name, priors)}')
        if not np.all(priors[name].support(value)):
            raise InputError(f'start puts "{name}" at {value:g}, outside its prior. Give a value within it.')


def centre(free: Free) -> Array:
    """A central value of a prior, where estimation starts."""
    if isinstance(free, Tied):
        return centre(free.free)
    if isinstance(free, RandomEffect):
        return as_array(free.start)
    if isinstance(free, dist.ExpandedDistribution | dist.Independent):
        return jnp.broadcast_to(centre(free.base_dist), free.shape())
    if isinstance(free, dist.LogNormal):
        return jnp.exp(as_array(free.loc))
    if isinstance(free, dist.LogUniform):
        return jnp.sqrt(as_array(free.low * free.high))
    origin = biject_to(free.support)(jnp.zeros(free.shape()))
    try:
        mean = as_array(free.mean)
    except NotImplementedError:
        return origin
    return jnp.where(jnp.isfinite(mean), mean, origin)


def at_start(tree: Tree) -> Tree:
    """`tree` with every parameter at its starting value."""
    return jax.tree.map(lambda leaf: centre(leaf) if is_free(leaf) else leaf, tree, is_leaf=is_free)


def traced(tree: Tree) -> Tree:
    """Turn numbers into arrays, so that models which differ only in their values share compiled code."""
    return jax.tree.map(lambda leaf: np.asarray(leaf, dtype=float) if isinstance(leaf, float) else leaf, tree)
