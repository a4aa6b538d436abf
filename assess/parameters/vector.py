"""Parameters: a number is fixed, and a NumPyro distribution is estimated with that prior.

Inference sees one vector of unconstrained values. This module maps between it and a model's parts.
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, Float
from numpyro.distributions.transforms import biject_to

import assess.compute.runtime  # noqa: F401
from assess.messages.errors import InputError, suggest

Parameter: TypeAlias = (
    float | int | dist.Distribution | Array | np.ndarray | Sequence[Any] | Mapping[str, Any]
)
Tree = TypeVar("Tree")

_UNSPOKEN = {"fleets", "surveys", "observations", "likelihood", "latent"}


def internal() -> Any:
    """A field that the model fills in. It is no setting: users do not give it, and it is not stored."""
    return eqx.field(default=None, repr=False, kw_only=True, metadata={"internal": True})


class RandomEffect(eqx.Module):
    """Unbounded values, years last, whose density comes from the part that holds them."""

    start: Array | np.ndarray
    first_year: int = eqx.field(static=True)
    """Position among the model's years of the first entry on the last axis."""
    axes: tuple[str, ...] = eqx.field(static=True)
    hierarchical: bool = eqx.field(static=True, default=False)
    """Whether their variance is estimated, so that the mode must integrate over them."""
    first_age: int = eqx.field(static=True, default=0)
    """Likewise for an age axis."""


def is_free(node: Any) -> bool:
    return isinstance(node, dist.Distribution | RandomEffect)


def is_estimated(*parameters: Any) -> bool:
    return any(is_free(leaf) for leaf in jax.tree.leaves(parameters, is_leaf=is_free))


def as_array(parameter: Any) -> Array:
    return jnp.asarray(parameter, dtype=float)


def per_sex(parameter: Any, sexes: tuple[str, ...]) -> Float[Array, " _sex"]:
    """A value for all fish, or a mapping from each sex to its own, along the sex axis."""
    if not isinstance(parameter, Mapping):
        return as_array(parameter).reshape(1)
    return as_array([parameter[sex] for sex in sexes])


def check_sexes(name: str, parameter: Any, sexes: tuple[str, ...]) -> None:
    if isinstance(parameter, Mapping) and set(parameter) != set(sexes):
        raise InputError(
            f"{name} is given for {', '.join(parameter)}, but the stock's sexes are {', '.join(sexes)}. "
            "Give one value, or one for each sex."
        )


def check_range(name: str, parameter: Any, low: float = -math.inf, high: float = math.inf) -> None:
    """Refuse a fixed value outside [low, high]. Priors and traced values pass."""
    for leaf in jax.tree.leaves(parameter, is_leaf=is_free):
        if isinstance(leaf, str) or (isinstance(leaf, int | float) and not low <= leaf <= high):
            limits = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
            raise InputError(f"{name} is {leaf!r}. Give a number {limits}, or a prior.")


@dataclasses.dataclass(frozen=True)
class ParameterSpan:
    """Where one estimated parameter lies in the unconstrained vector."""

    name: str
    shape: tuple[int, ...]
    offset: int
    free: Any = dataclasses.field(compare=False)
    """Its prior, or its `RandomEffect`."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def span(self) -> slice:
        return slice(self.offset, self.offset + self.size)


def _name(path: tuple[Any, ...], unspoken: set[str]) -> str:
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


def leaf_names(tree: Any) -> list[str]:
    """The name of every leaf of `tree`, fixed or estimated, in the manner of `slots`."""
    return [_name(path, _UNSPOKEN) for path, _ in jax.tree.leaves_with_path(tree, is_leaf=is_free)]


def slots(tree: Any) -> list[ParameterSpan]:
    """The estimated parameters of `tree`, named by their place in it, such as "trawl.selectivity.half"."""
    free = [(path, leaf) for path, leaf in jax.tree.leaves_with_path(tree, is_leaf=is_free) if is_free(leaf)]
    names = [_name(path, _UNSPOKEN) for path, _ in free]
    found, offset = [], 0
    for name, (path, leaf) in zip(names, free, strict=True):
        shape = leaf.start.shape if isinstance(leaf, RandomEffect) else leaf.shape()
        found.append(
            ParameterSpan(name if names.count(name) == 1 else _name(path, {"latent"}), shape, offset, leaf)
        )
        offset += math.prod(shape)
    return found


def entry_names(tree: Any) -> list[str]:
    """The parameter that each entry of the unconstrained vector belongs to."""
    return [slot.name for slot in slots(tree) for _ in range(slot.size)]


def with_values(tree: Tree, values: Mapping[str, Any]) -> Tree:
    """Fix the named parameters of `tree` at `values`. The others stay estimated."""
    leaves, structure = jax.tree.flatten(tree, is_leaf=is_free)
    names = iter(slot.name for slot in slots(tree))
    return jax.tree.unflatten(
        structure, [values.get(next(names), leaf) if is_free(leaf) else leaf for leaf in leaves]
    )


def constrain(tree: Any, point: Float[Array, " parameter"]) -> tuple[dict[str, Array], Array]:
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


def unconstrain(tree: Any, values: Mapping[str, Any]) -> Float[Array, " parameter"]:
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


def check_start(tree: Any) -> None:
    """Refuse a starting value in `tree.start` that no estimated parameter can take."""
    priors = {slot.name: slot.free for slot in slots(tree) if not isinstance(slot.free, RandomEffect)}
    for name, value in (tree.start or {}).items():
        if name not in priors:
            raise InputError(f'start names "{name}", which has no prior. {suggest(name, priors)}')
        if not np.all(priors[name].support(value)):
            raise InputError(f'start puts "{name}" at {value:g}, outside its prior. Give a value within it.')


def centre(free: Any) -> Array:
    """A central value of a prior, where estimation starts."""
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


def normal_log_density(value: Array, sd: Array | float = 1.0) -> Array:
    return -0.5 * jnp.square(value / sd) - jnp.log(sd) - 0.5 * np.log(2 * np.pi)
