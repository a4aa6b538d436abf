"""Parameters that change from year to year. They get their values before a part runs."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Literal, Self, TypeGuard, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike, Float, PyTree

from assess.data.dimensions import Dimensions
from assess.messages.errors import InputError, suggest
from assess.parameters.deviations import Deviations
from assess.parameters.kinds import Parameter, Range, Rule, as_array, check_range, internal
from assess.parameters.part import Part

Result = TypeVar("Result")
Yearly = Float[Array, " year"]

_LINKS: dict[str, tuple[Callable[[Array], Array], Callable[[Array], Array], Range]] = {
    "log": (jnp.log, jnp.exp, (1e-300, math.inf)),
    "logit": (jax.scipy.special.logit, jax.nn.sigmoid, (1e-300, 1 - 1e-12)),
    "identity": (jnp.asarray, jnp.asarray, (-math.inf, math.inf)),
}


class Placing(eqx.Module):
    """Where a varying parameter stands in a model."""

    name: str = eqx.field(static=True)
    first_year: int = eqx.field(static=True)
    blocks: tuple[int, ...] = eqx.field(static=True)
    """For each year, the position of its value among the `levels`."""
    limits: Range = eqx.field(static=True)
    """The values that its part allows."""
    covariates: Mapping[str, Float[ArrayLike, " year"]]


class Varying(Rule):
    """A parameter that changes by year: g(θ_y) = g(b_y) + τ (y − y₀) + Σ β_c x_cy + ε_y.

    It can stand for a parameter of any part that describes a year, such as growth, maturity, mortality,
    selectivity, retention, catchability or recruitment. Each value in it is a number or a prior.

    Args:
        base: b, the parameter's value before the first block, in the parameter's own unit.
        blocks: The value that takes the place of `base` from each year on. None returns to `base`.
        trend: τ, the change on the link's scale in each year after y₀, the model's first.
        covariates: β, the change on the link's scale for one unit of each covariate x. The names are those of
            the stock's `covariates` table. Its values are used as they stand, so centre them first.
        deviations: ε, random deviations by year on the link's scale.
        link: g. "log" keeps the parameter above zero, "logit" keeps it below 1 too, and "identity" adds the
            changes as they are.

    Example:
        >>> rate = assess.Varying(0.2, blocks={2000: 0.3}, trend=dist.Normal(0.0, 0.01))
        >>> model = assess.CatchAtAge(assess.example("pollock"), mortality=assess.ConstantM(rate))
        >>> "mortality.rate" in model.units
        True
    """

    base: Parameter
    blocks: dict[int, Parameter | None] | None = eqx.field(default=None, kw_only=True)
    trend: Parameter | None = eqx.field(default=None, kw_only=True)
    covariates: dict[str, Parameter] | None = eqx.field(default=None, kw_only=True)
    deviations: Deviations | None = eqx.field(default=None, kw_only=True)
    link: Literal["log", "logit", "identity"] = eqx.field(default="log", kw_only=True)
    placing: Placing = internal()

    def __check_init__(self) -> None:
        if self.link not in _LINKS:
            raise InputError(f'A varying parameter has no link "{self.link}". {suggest(self.link, _LINKS)}')
        if not isinstance(self.blocks, Mapping | None) or not all(
            isinstance(year, int | np.integer) for year in self.blocks or ()
        ):
            raise InputError("blocks gives a value from each year on. Write {2005: value}.")
        if not isinstance(self.covariates, Mapping | None):
            raise InputError('covariates gives the effect of each. Write {"temperature": effect}.')
        if not isinstance(self.deviations, Deviations | None):
            raise InputError("A parameter's deviations must be Deviations. Write Deviations(sd=0.1).")
        if not (self.blocks or self.drifts):
            raise InputError(
                "Varying has nothing to vary by. Give blocks, a trend, covariates or deviations."
            )
        check_range("A trend or an effect", (self.trend, self.covariates))
        for value in (*self.levels(), self.trend, *(self.covariates or {}).values()):
            several = isinstance(value, dist.Distribution) and value.shape() != ()
            if several or isinstance(value, list | tuple | Mapping):
                raise InputError("Each value in Varying is one number. Give each sex or age its own Varying.")
        if self.drifts:
            check_range(f'With link = "{self.link}", a value', self.levels(), *_LINKS[self.link][2])

    @property
    def drifts(self) -> bool:
        """Whether it changes by more than blocks."""
        return self.trend is not None or bool(self.covariates) or self.deviations is not None

    @property
    def keeps_deviating(self) -> bool:
        """Whether its deviations run to the model's last year."""
        return self.deviations is not None and bool(self.deviations.active()[-1])

    @property
    def goes_on(self) -> bool:
        """Whether it can go on changing after the model's last year."""
        return self.trend is not None or bool(self.covariates) or self.keeps_deviating

    def levels(self) -> list[Parameter]:
        later = [value for _, value in sorted((self.blocks or {}).items(), key=lambda pair: pair[0])]
        return [self.base, *(self.base if value is None else value for value in later)]

    def idle(self) -> dict[str, str]:
        return {} if self.drifts else {"link": "a trend, covariates or deviations"}

    def placed(
        self, name: str, frame: Dimensions, covariates: Mapping[str, np.ndarray], limits: Range
    ) -> Self:
        """This parameter as `name` in a model that has these `covariates` by year, with NaN for gaps."""
        starts, years = sorted(self.blocks or ()), np.array(frame.years)
        for start in starts:
            if not years[0] < start <= years[-1]:
                raise InputError(
                    f"{name} has a block from {start}. Start each from {years[0] + 1} to {years[-1]}: "
                    "the base holds in the first year."
                )
        for covariate in self.covariates or ():
            if covariate not in covariates:
                remedy = (
                    suggest(covariate, covariates) if covariates else "Give the stock a covariates table."
                )
                raise InputError(f'{name} follows "{covariate}", which is not a covariate. {remedy}')
            if len(gaps := years[np.isnan(covariates[covariate])]):
                raise InputError(
                    f'{name} follows "{covariate}", which has no value in {", ".join(map(str, gaps[:8]))}. '
                    "Give it one in each of the stock's years."
                )
        blocks = tuple(np.searchsorted(starts, years, side="right").tolist())
        used = {covariate: covariates[covariate] for covariate in self.covariates or ()}
        walks = self.deviations is not None and self.deviations.random_walk
        return self.replace(
            deviations=self.deviations and self.deviations.over(frame, first_year=int(walks)),
            placing=Placing(name, frame.years[0], blocks, limits, used),
        )

    def _changed(
        self, level: Array, elapsed: ArrayLike, covariates: Mapping[str, ArrayLike], deviation: ArrayLike
    ) -> Array:
        link, inverse, _ = _LINKS[self.link]
        change = deviation + (0.0 if self.trend is None else as_array(self.trend) * elapsed)
        for name, effect in (self.covariates or {}).items():
            change = change + as_array(effect) * covariates[name]
        return inverse(link(level) + change)

    def unlimited(self) -> Yearly:
        """Its value in each of the model's years, even where its part does not allow that."""
        level = as_array(self.levels())[np.array(self.placing.blocks)]
        if not self.drifts:
            return level
        deviations = 0.0 if self.deviations is None else self.deviations.expanded()
        return self._changed(level, np.arange(len(level)), self.placing.covariates, deviations)

    def values(self) -> Yearly:
        return jnp.clip(self.unlimited(), *self.placing.limits)

    def allowed(self) -> Array:
        """For each year, whether its part allows its value."""
        return self.values() == self.unlimited()

    def later(
        self, year: ArrayLike, covariates: Mapping[str, ArrayLike], deviation: ArrayLike | None
    ) -> Array:
        """Its value in a `year` after the model's last. Without a `deviation`, they have come to an end."""
        if deviation is None:
            stays = self.deviations is not None and self.deviations.random_walk
            deviation = self.deviations.expanded()[-1] if stays and self.deviations else 0.0
        elapsed = jnp.asarray(year) - self.placing.first_year
        value = self._changed(as_array(self.levels()[-1]), elapsed, covariates, deviation)
        return jnp.clip(value, *self.placing.limits)


def is_varying(node: object) -> TypeGuard[Varying]:
    return isinstance(node, Varying)


def varying_in(tree: PyTree) -> dict[str, Varying]:
    """The varying parameters of a model, by name. One that is shared comes once."""
    return {node.placing.name: node for node in jax.tree.leaves(tree, is_leaf=is_varying) if is_varying(node)}


def each_varying(function: Callable[[Varying], PyTree], tree: Result) -> Result:
    """`tree` with `function` of each varying parameter in its place."""
    return jax.tree.map(lambda node: function(node) if is_varying(node) else node, tree, is_leaf=is_varying)


def with_covariates(tree: Result, covariates: Mapping[str, Yearly]) -> Result:
    """`tree`, with its parameters following these values of the covariates."""

    def following(node: Varying) -> Varying:
        used = {name: covariates[name] for name in node.placing.covariates}
        return node.replace(placing=dataclasses.replace(node.placing, covariates=used))

    return each_varying(following, tree)


def by_year(function: Callable[..., Result], part: Part | PyTree, *yearly: Array) -> Result:
    """`function(part, *yearly)` with a plain part and one year of each array, along a new last axis.

    That axis has length 1 if nothing varies. Years that share their values are worked out once.
    """
    nodes, structure = jax.tree.flatten(part, is_leaf=is_varying)
    varying, moving = [node for node in nodes if is_varying(node)], [each.shape[-1] > 1 for each in yearly]
    arrays = [each if moves else each[..., 0] for each, moves in zip(yearly, moving, strict=True)]
    if not varying and not any(moving):
        return jax.tree.map(lambda leaf: jnp.asarray(leaf)[..., None], function(part, *arrays))

    def in_one_year(values: list[Array], arrays: list[Array]) -> Result:
        given = iter(values)
        plain = jax.tree.unflatten(structure, [next(given) if is_varying(node) else node for node in nodes])
        return function(plain, *arrays)

    in_each = jax.vmap(in_one_year, (0, [-1 if moves else None for moves in moving]), -1)
    values = [each.values() for each in varying]
    if any(moving) or any(each.drifts for each in varying):
        return in_each(values, arrays)
    blocks = np.array([each.placing.blocks for each in varying])
    _, firsts, periods = np.unique(blocks, axis=1, return_index=True, return_inverse=True)
    found = in_each([each[firsts] for each in values], arrays)
    return jax.tree.map(lambda leaf: leaf[..., periods.ravel()], found)


def own_year(values: Float[Array, "*axes _year _outer"]) -> Float[Array, "*axes _year"]:
    """From `by_year` of a function that has years of its own, each year under its own parameters."""
    if values.shape[-1] == 1:
        return values[..., 0]
    return values[..., 0, :] if values.shape[-2] == 1 else jnp.diagonal(values, axis1=-2, axis2=-1)
