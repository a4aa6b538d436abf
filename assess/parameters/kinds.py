"""What a parameter can be: a fixed number, a prior, a random effect, or a rule built from those."""

import abc
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias, TypeGuard

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, Float, PyTree

import assess.compute.runtime  # noqa: F401
from assess.messages.errors import InputError
from assess.parameters.part import Part


class Rule(Part):
    """A parameter that follows from others, because it varies or is shared."""

    @abc.abstractmethod
    def levels(self) -> PyTree:
        """Those of its values that are on the parameter's own scale."""


Parameter: TypeAlias = (
    float | int | dist.Distribution | Array | np.ndarray | Sequence[Any] | Mapping[str, Any] | Rule
)
Range = tuple[float, float]

_RANGES: ContextVar[dict[int, Range] | None] = ContextVar("ranges", default=None)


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


class Tied(eqx.Module):
    """One use of an estimated parameter that has several. All those with its `name` take one value."""

    name: str = eqx.field(static=True)
    free: dist.Distribution | RandomEffect


Free: TypeAlias = dist.Distribution | RandomEffect | Tied


def is_free(node: object) -> TypeGuard[Free]:
    return isinstance(node, dist.Distribution | RandomEffect | Tied)


def is_estimated(*parameters: PyTree) -> bool:
    return any(is_free(leaf) for leaf in jax.tree.leaves(parameters, is_leaf=is_free))


def is_rule(node: object) -> TypeGuard[Rule]:
    return isinstance(node, Rule)


def has_rules(*parameters: PyTree) -> bool:
    return any(is_rule(leaf) for leaf in jax.tree.leaves(parameters, is_leaf=is_rule))


def as_array(parameter: object) -> Array:
    """A parameter that has its value by now."""
    return jnp.asarray(parameter, dtype=float)


def per_sex(parameter: Parameter, sexes: tuple[str, ...]) -> Float[Array, " _sex"]:
    """A value for all fish, or a mapping from each sex to its own, along the sex axis."""
    if not isinstance(parameter, Mapping):
        return as_array(parameter).reshape(1)
    return as_array([parameter[sex] for sex in sexes])


def check_sexes(name: str, parameter: object, sexes: tuple[str, ...]) -> None:
    if isinstance(parameter, Mapping) and set(parameter) != set(sexes):
        raise InputError(
            f"{name} is given for {', '.join(parameter)}, but the stock's sexes are {', '.join(sexes)}. "
            "Give one value, or one for each sex."
        )


def check_range(name: str, parameter: PyTree, low: float = -math.inf, high: float = math.inf) -> None:
    """Refuse a fixed value outside [low, high]. Priors and traced values pass."""
    for leaf in jax.tree.leaves(parameter, is_leaf=lambda node: is_free(node) or is_rule(node)):
        if is_rule(leaf):
            if (noted := _RANGES.get()) is not None:
                before = noted.get(id(leaf), (low, high))
                noted[id(leaf)] = max(low, before[0]), min(high, before[1])
            check_range(name, leaf.levels(), low, high)
        elif isinstance(leaf, str) or (isinstance(leaf, int | float) and not low <= leaf <= high):
            limits = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
            raise InputError(f"{name} is {leaf!r}. Give a number {limits}, or a prior.")


@contextmanager
def noting_ranges() -> Iterator[dict[int, Range]]:
    """Gather, by its `id`, the range that `check_range` is asked to hold each `Rule` to."""
    noted: dict[int, Range] = {}
    token = _RANGES.set(noted)
    try:
        yield noted
    finally:
        _RANGES.reset(token)


def check_again(tree: PyTree) -> None:
    """Build each part in `tree` again, so that it checks its values."""

    def rebuild(node: object) -> bool:
        if isinstance(node, Part):
            node.replace()
        return is_free(node)

    jax.tree.leaves(tree, is_leaf=rebuild)


def normal_log_density(value: Array, sd: Array | float = 1.0) -> Array:
    return -0.5 * jnp.square(value / sd) - jnp.log(sd) - 0.5 * np.log(2 * np.pi)
