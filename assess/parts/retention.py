"""The share of the fish caught that are landed. The rest are released."""

import abc
from collections.abc import Callable, Sequence

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr
from jaxtyping import Array

from assess.data.dimensions import Dimensions
from assess.messages.errors import InputError
from assess.parameters.kinds import Parameter, as_array, check_range
from assess.parameters.part import Part
from assess.parameters.varying import by_year
from assess.parts.growth import over_lengths
from assess.parts.selectivity import logistic


class Retention(Part):
    """The base class of rules for the share of fish of each length that a fleet keeps.

    Args:
        first_year: The rule is in force from this year until the fleet's next rule; by default from the
            start.

    Example:
        >>> rules = [assess.SizeLimit(50.0, first_year=1990), assess.SizeLimit(55.0, first_year=2005)]
        >>> len(assess.Fleet(retention=rules).retention_rules)
        2
    """

    first_year: int | None = eqx.field(default=None, kw_only=True)

    @abc.abstractmethod
    def __call__(self, length: Array) -> Array:
        """The share kept at each length, in cm."""

    def at_age(self, mean: Array, sd: Array) -> Array:
        """The share kept of fish whose lengths are normal with this mean and SD."""
        return over_lengths(self, mean, sd)

    def in_bins(self, edges: Array) -> Array:
        """The share kept in each length bin."""
        return self(0.5 * (edges[1:] + edges[:-1]))

    def at_each_end(self, edges: Array) -> tuple[Array, Array]:
        """`in_bins` as two factors: the rule for small fish, and any for large ones."""
        return self.in_bins(edges), jnp.ones(len(edges) - 1)

    def legal(self, mean: Array, sd: Array) -> Array:
        """Like `at_age`, but the share that may be kept."""
        return self.at_age(mean, sd)


class SizeLimit(Retention):
    """A minimum size, a maximum size, or both.

    Args:
        minimum: All fish below this many cm are released.
        maximum: A share of the fish above this many cm are released.
        release_above: That share. The large fish stay in the legal biomass unless it is 1.

    Example:
        >>> assess.SizeLimit(50.0, maximum=100.0, release_above=0.75)(np.array([40.0, 60.0, 110.0])).tolist()
        [0.0, 1.0, 0.25]
    """

    minimum: float = 0.0
    maximum: float | None = None
    release_above: float = 1.0

    def __check_init__(self) -> None:
        check_range("A minimum size", self.minimum, low=0)
        check_range("release_above", self.release_above, 0, 1)
        if isinstance(self.minimum, int | float):
            check_range("A maximum size", self.maximum, low=self.minimum)

    def idle(self) -> dict[str, str]:
        return {} if self.maximum is not None else {"release_above": "a maximum"}

    def _kept(self, above: Callable[[float], Array]) -> Array:
        kept = jnp.where(self.minimum > 0, above(self.minimum), 1.0)
        return kept if self.maximum is None else kept - self.release_above * above(self.maximum)

    def __call__(self, length: Array) -> Array:
        return self._kept(lambda limit: as_array(length >= limit))

    def at_age(self, mean: Array, sd: Array) -> Array:
        return self._kept(lambda limit: ndtr((mean - limit) / sd))

    def in_bins(self, edges: Array) -> Array:
        small, large = self.at_each_end(edges)
        return small * large

    def at_each_end(self, edges: Array) -> tuple[Array, Array]:
        def above(limit: float) -> Array:
            return jnp.clip((edges[1:] - limit) / jnp.diff(edges), 0, 1)

        large = jnp.zeros(len(edges) - 1) if self.maximum is None else above(self.maximum)
        return above(self.minimum), 1 - self.release_above * large

    def legal(self, mean: Array, sd: Array) -> Array:
        return self.replace(release_above=as_array(self.release_above >= 1)).at_age(mean, sd)

    @property
    def limits(self) -> list[float]:
        """The lengths at which the rule changes, where they are fixed."""
        return [float(each) for each in (self.minimum, self.maximum) if isinstance(each, int | float)]


class LogisticRetention(Retention):
    """r(L) = r∞ / (1 + exp(−ln 19 (L − L₅₀) / δ)).

    Args:
        half: L₅₀, the length in cm at which retention is half of r∞.
        spread: δ, the further cm until it is 95% of r∞.
        asymptote: r∞, the share of large fish that are kept.

    Example:
        >>> float(assess.LogisticRetention(half=40.0, spread=5.0, asymptote=0.8)(40.0))
        0.4
    """

    half: Parameter
    spread: Parameter
    asymptote: Parameter = 1.0

    def __check_init__(self) -> None:
        check_range("The spread of retention", self.spread, low=1e-6)
        check_range("The asymptote of retention", self.asymptote, 0, 1)

    def __call__(self, length: Array) -> Array:
        return as_array(self.asymptote) * logistic(length, self.half, self.spread)


def rule_in_force(rules: Sequence[Retention], frame: Dimensions) -> np.ndarray:
    """For each year, the position of its rule, or -1 before the first."""
    starts = [frame.years[0] if rule.first_year is None else rule.first_year for rule in rules]
    if starts != sorted(set(starts)):
        raise InputError(
            f"A fleet's retention rules start in {starts}. Give each a later first_year than the last."
        )
    return np.searchsorted(starts, frame.years, side="right") - 1


def retention_by_year(
    rules: Sequence[Retention], frame: Dimensions, kept: Callable[..., Array], *yearly: Array
) -> Array:
    """`kept(rule, *yearly)` under each year's rule, along a new last axis. Before the first, all are kept."""
    in_force, shares = rule_in_force(rules, frame), [by_year(kept, rule, *yearly) for rule in rules]
    if (in_force == 0).all():
        return shares[0]
    shares, holds = [jnp.ones_like(shares[0]), *shares], np.eye(len(rules) + 1)[:, in_force + 1]
    if all(each.shape[-1] == 1 for each in shares):
        return jnp.concatenate(shares, axis=-1) @ holds
    return jnp.einsum("r...y,ry->...y", jnp.stack(jnp.broadcast_arrays(*shares)), holds)
