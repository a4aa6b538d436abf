"""Random deviations over years, or over ages and years."""

from typing import ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from assess.data.dimensions import Dimensions
from assess.messages.errors import InputError
from assess.parameters.kinds import (
    Parameter,
    RandomEffect,
    Rule,
    as_array,
    check_range,
    internal,
    is_estimated,
    normal_log_density,
)
from assess.parameters.part import Part
from assess.parameters.process import Process

SLACK = 0.01
"""Under `sum_to_zero`, the SD of the deviations' sum as a share of what it would be if they were free."""


class Layout(eqx.Module):
    """Where deviations lie among a model's years and ages."""

    years: tuple[int, int] = eqx.field(static=True)
    total_years: int = eqx.field(static=True)
    ages: tuple[int, ...] | None = eqx.field(static=True)
    shape: tuple[int, ...] = eqx.field(static=True)
    over_years: bool = eqx.field(static=True)
    over_ages: bool = eqx.field(static=True)


class Deviations(Part):
    """Normal deviations on the log scale: ε_y = ρ ε_{y−1} + √(1 − ρ²) σ z_y, for standard normal z.

    Args:
        sd: σ, the stationary SD, or that of one step of a random walk. A list gives one for each age.
        correlation: ρ, between one year and the next.
        age_correlation: Likewise between one age and the next.
        random_walk: Whether they are instead a random walk, ε_y = ε_{y−1} + σ z_y.
        years, ages: The first and last that deviate; by default all.
        by_age: If false, those ages share one deviation.
        extend: Whether older ages follow the last of `ages`.
        centred: Set it false when `sd` is estimated and the data say little about each deviation.
        sum_to_zero: Whether independent deviations have a mean of zero over the years, as in Stock Synthesis.
        near: Another assessment's deviations, one for each year. Ours then have independent normal priors
            there, and `sd` serves the bias correction and the future.
        within: The SD of those priors, or one for each year.

    Example:
        >>> recruitment = assess.BevertonHolt(0.7, deviations=assess.Deviations(sd=0.6, correlation=0.4))
        >>> recruitment.deviations.correlation
        0.4
    """

    sd: Parameter
    correlation: Parameter = 0.0
    age_correlation: Parameter = 0.0
    random_walk: bool = False
    years: tuple[int, int] | None = None
    ages: tuple[int, int] | None = None
    by_age: bool = True
    extend: bool = False
    centred: bool = True
    sum_to_zero: bool = eqx.field(default=False, kw_only=True)
    near: list[float] | None = eqx.field(default=None, kw_only=True)
    within: float | list[float] = eqx.field(default=0.1, kw_only=True)
    latent: RandomEffect | Array | None = internal()
    layout: Layout = internal()

    dispersions: ClassVar[tuple[str, ...]] = ("sd", "correlation", "age_correlation")
    several: ClassVar[tuple[str, ...]] = ("sd",)

    def __check_init__(self) -> None:
        check_range("The sd of deviations", self.sd, low=1e-6)
        check_range("within", self.within, low=1e-6)
        check_range("The correlation of deviations", (self.correlation, self.age_correlation), -0.999, 0.999)

    def idle(self) -> dict[str, str]:
        found = {} if self.near is not None else {"within": "values to be near"}
        if self.near is not None:
            found |= dict.fromkeys(
                ("correlation", "age_correlation", "random_walk"), "no near, to act in the fit"
            )
        if not self.by_age:
            found["age_correlation"] = "by_age"
        return found if self.ages is not None else found | {"extend": "a range of ages"}

    def over(
        self,
        frame: Dimensions,
        leading: dict[str, int] | None = None,
        *,
        first_age: int | None = None,
        first_year: int = 0,
    ) -> Self:
        """Lay the deviations out. They have an age axis if `first_age`, a position, is given."""
        first, last = frame.year_span(self.years)
        first = max(first, first_year)
        sizes, ages = dict(leading or {}), None
        if first_age is not None:
            ages = self._age_places(frame, first_age)
            sizes["age"] = max(ages) + 1
        elif self.ages is not None or _varies(self.age_correlation):
            raise InputError("These deviations run over years alone. Remove their ages and age_correlation.")
        if isinstance(self.sd, list | tuple) and len(self.sd) != sizes.get("age"):
            raise InputError(
                f"The deviations have {len(self.sd)} SDs for {sizes.get('age', 0)} ages. "
                "Give one, or one for each age."
            )
        if self.random_walk and _varies(self.correlation):
            raise InputError("A random walk takes no correlation over years. Remove one of the two.")
        shape = (*sizes.values(), last - first + 1)
        hierarchical = is_estimated(self.sd, self.correlation, self.age_correlation)
        independent = not (self.random_walk or _varies(self.correlation) or _varies(self.age_correlation))
        if self.sum_to_zero and not (independent and self.centred and not np.any(self.near)):
            raise InputError("sum_to_zero needs independent, centred deviations, held near zero if at all.")
        if self.near is not None:
            if hierarchical or not self.centred:
                raise InputError("Deviations held near given values must be centred, with a fixed sd.")
            if len(self.near) != shape[-1] or np.size(self.within) not in (1, shape[-1]):
                raise InputError(f"The deviations span {shape[-1]} years. Give near and within for each.")
        over = _varies(self.correlation), _varies(self.age_correlation)
        return self.replace(
            latent=RandomEffect(
                np.zeros(shape), first, (*sizes, "year"), hierarchical, ages.index(0) if ages else 0
            ),
            layout=Layout((first, last), len(frame.years), ages, shape, *over),
        )

    def _age_places(self, frame: Dimensions, first_age: int) -> tuple[int, ...]:
        low, high = frame.age_span(self.ages)
        position = np.arange(len(frame.ages))
        places = (np.minimum(position, high) - max(low, first_age)) * self.by_age
        included = (position >= max(low, first_age)) & ((position <= high) | self.extend)
        return tuple(np.where(included, places, -1).tolist())

    def _scale(self) -> Array:
        sd = as_array(self.sd)
        return sd.reshape((1,) * (len(self.layout.shape) - sd.ndim - 1) + sd.shape + (1,))

    def _held(self) -> list[Array]:
        return [jnp.broadcast_to(as_array(each), self.layout.shape) for each in (self.near, self.within)]

    def values(self) -> Array:
        return as_array(self.latent) if self.centred else self.from_standard(as_array(self.latent))

    def from_standard(self, standard: Array) -> Array:
        """The deviations that independent standard normal values give."""
        if self.layout.over_ages:
            standard = _correlate(standard, as_array(self.age_correlation), -2)
        if self.random_walk:
            standard = jnp.cumsum(standard, axis=-1)
        elif self.layout.over_years:
            standard = _correlate(standard, as_array(self.correlation), -1)
        return self._scale() * standard

    def _pinned(self, total: Array) -> Array | float:
        """What `sum_to_zero` adds to the log density, given the deviations' standardised `total`."""
        return (
            (normal_log_density(total, SLACK) - normal_log_density(total)).sum() if self.sum_to_zero else 0.0
        )

    def density_of(self, values: Array) -> Array:
        """Log density of the deviations `values`."""
        if self.near is not None:
            near, within = self._held()
            along = values.sum(axis=-1) / jnp.linalg.norm(within, axis=-1)
            return normal_log_density(values - near, within).sum() + self._pinned(along)
        scale = jnp.broadcast_to(self._scale(), values.shape)
        standard, log_density = values / scale, -jnp.log(self._scale()).mean() * values.size
        log_density += self._pinned(standard.sum(axis=-1) / np.sqrt(standard.shape[-1]))
        if self.random_walk:
            standard = jnp.diff(standard, axis=-1, prepend=0.0)
        axes = [(self.correlation, -1)] * self.layout.over_years
        axes += [(self.age_correlation, -2)] * self.layout.over_ages
        for correlation, axis in axes:
            standard, log_jacobian = _decorrelate(standard, as_array(correlation), axis)
            log_density += log_jacobian
        return log_density + normal_log_density(standard).sum()

    def log_density(self) -> Array:
        latent = as_array(self.latent)
        return self.density_of(latent) if self.centred else normal_log_density(latent).sum()

    def drawn(self, key: Array) -> Self:
        standard = jax.random.normal(key, self.layout.shape)
        if self.near is not None:
            near, within = self._held()
            if self.sum_to_zero:
                unit = within / jnp.linalg.norm(within, axis=-1, keepdims=True)
                standard -= (1 - SLACK) * unit * (unit * standard).sum(axis=-1, keepdims=True)
            return self.replace(latent=near + within * standard)
        if self.sum_to_zero:
            standard -= (1 - SLACK) * standard.mean(axis=-1, keepdims=True)
        return self.replace(latent=self.from_standard(standard) if self.centred else standard)

    def active(self) -> np.ndarray:
        first, last = self.layout.years
        return np.pad(np.ones(last - first + 1, bool), (first, self.layout.total_years - 1 - last))

    def in_all_years(self, values: Array) -> Array:
        """`values` with the other years added: zeros, except that a random walk stays where it ended."""
        first, last = self.layout.years
        others = [(0, 0)] * (values.ndim - 1)
        after = (0, self.layout.total_years - 1 - last)
        values = jnp.pad(values, [*others, after], mode="edge" if self.random_walk else "constant")
        return jnp.pad(values, [*others, (first, 0)])

    def expanded(self) -> Array:
        """The deviations in every year and, if they have that axis, at every age."""
        values = self.in_all_years(self.values())
        if self.layout.ages is None:
            return values
        places = np.equal.outer(self.layout.ages, np.arange(values.shape[-2])).astype(float)
        return jnp.einsum("ad,...dy->...ay", places, values)

    def process(self, values: Array | None = None, bias_correction: bool = False) -> Process:
        return Process(
            self.in_all_years(self.values() if values is None else values),
            jnp.asarray(self.active()),
            as_array(self.sd),
            as_array(self.correlation),
            as_array(self.age_correlation),
            self.random_walk,
            self.layout.ages,
            bias_correction,
        )


def _varies(correlation: Parameter) -> bool:
    return is_estimated(correlation) or bool(np.any(np.asarray(correlation) != 0))


def _correlate(standard: Array, correlation: Array, axis: int) -> Array:
    series = jnp.moveaxis(standard, axis, 0)

    def advance(previous: Array, innovation: Array) -> tuple[Array, Array]:
        value = correlation * previous + jnp.sqrt(1 - correlation**2) * innovation
        return value, value

    return jnp.moveaxis(
        jnp.concatenate([series[:1], jax.lax.scan(advance, series[0], series[1:])[1]]), 0, axis
    )


def _decorrelate(values: Array, correlation: Array, axis: int) -> tuple[Array, Array]:
    series, remainder = jnp.moveaxis(values, axis, 0), jnp.sqrt(1 - correlation**2)
    innovations = (series[1:] - correlation * series[:-1]) / remainder
    standard = jnp.moveaxis(jnp.concatenate([series[:1], innovations]), 0, axis)
    return standard, -innovations.size * jnp.log(remainder)


def deviations_in(tree: PyTree) -> list[Deviations]:
    """The deviations that belong to parts. Those of a varying parameter are left out."""
    nodes = jax.tree.leaves(tree, is_leaf=lambda node: isinstance(node, Deviations | Rule))
    return [node for node in nodes if isinstance(node, Deviations)]
