"""Selectivity: the share of fish of each age or length that a gear catches, relative to the rest."""

import abc
from typing import Any, Literal, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from assess.data.dimensions import Dimensions
from assess.messages.errors import InputError, suggest
from assess.parameters.deviations import Deviations
from assess.parameters.part import Part
from assess.parameters.vector import Parameter, as_array, check_range

Curve = Float[Array, " bin"]


def logistic(size: Any, half: Any, spread: Any) -> Array:
    """Passes 50% at `half` and 95% at `half + spread`."""
    return jax.nn.sigmoid(np.log(19.0) * (size - half) / spread)


class Selectivity(Part):
    """A curve of size.

    `by` says what size is: "age"; "mean_length", the mean length of each age and sex; or "length", where
    the curve is averaged over each age's lengths and so also changes the weight of the fish caught.
    `normalise` scales each sex's largest value to 1.
    """

    by: Literal["age", "mean_length", "length"] = eqx.field(default="age", kw_only=True)
    normalise: bool = eqx.field(default=False, kw_only=True)

    def __check_init__(self) -> None:
        if self.by not in (kinds := ("age", "mean_length", "length")):
            raise InputError(f'Selectivity cannot be by "{self.by}". {suggest(self.by, kinds)}')

    @abc.abstractmethod
    def __call__(self, size: Curve) -> Curve:
        """Selectivity at each age, or length in cm."""

    def measured_by(self) -> str:
        """The `by` of the innermost curve."""
        return self.by

    def over_years(self, size: Float[Array, "_sex bin"], frame: Dimensions) -> Float[Array, "_sex bin _year"]:
        curve = jax.vmap(self)(size)
        return (curve / curve.max(axis=1, keepdims=True) if self.normalise else curve)[:, :, None]

    def last_varying(self) -> list[Any]:
        """The curves with `deviations` that make up the last year's selectivity, innermost first."""
        return [self] if isinstance(getattr(self, "deviations", None), Deviations) else []


class LogisticSelectivity(Selectivity):
    """Rises from 0 to 1, passing 50% at `half` and 95% at `half + spread`."""

    half: Parameter
    spread: Parameter

    def __check_init__(self) -> None:
        check_range("The spread of selectivity", self.spread, low=1e-6)

    def __call__(self, size: Curve) -> Curve:
        return logistic(size, self.half, self.spread)


class DomeSelectivity(LogisticSelectivity):
    """A logistic rise, a `plateau` between the two 95% points, and a `fall` from there to 50%."""

    plateau: Parameter
    fall: Parameter

    def __check_init__(self) -> None:
        check_range("The fall of selectivity", self.fall, low=1e-6)

    def __call__(self, size: Curve) -> Curve:
        falling_half = as_array([self.half, self.spread, self.plateau, self.fall]).sum()
        return logistic(size, self.half, self.spread) * logistic(-size, -falling_half, self.fall)


class DoubleLogisticSelectivity(LogisticSelectivity):
    """A logistic rise, times a fall through 50% at `falling_half` and 5% `falling_spread` later."""

    falling_half: Parameter
    falling_spread: Parameter

    def __check_init__(self) -> None:
        check_range("The falling_spread of selectivity", self.falling_spread, low=1e-6)

    def __call__(self, size: Curve) -> Curve:
        falling = logistic(-size, -as_array(self.falling_half), self.falling_spread)
        return logistic(size, self.half, self.spread) * falling


class NormalSelectivity(Selectivity):
    """A bell curve that is 1 at `peak`."""

    peak: Parameter
    sd: Parameter

    def __check_init__(self) -> None:
        check_range("The sd of selectivity", self.sd, low=1e-6)

    def __call__(self, size: Curve) -> Curve:
        return jnp.exp(-0.5 * jnp.square((size - as_array(self.peak)) / as_array(self.sd)))


class DoubleNormalSelectivity(Selectivity):
    """exp(-distance² / `rise`) below `peak`, 1 along the `plateau`, and exp(-distance² / `fall`) beyond.

    Without `fall` it stays at 1. Stock Synthesis' ascending and descending widths are the logs of these.
    """

    peak: Parameter
    rise: Parameter
    fall: Parameter | None = None
    plateau: Parameter = 0.0

    def __check_init__(self) -> None:
        check_range("The rise and fall of selectivity", (self.rise, self.fall), low=1e-6)

    def idle(self) -> dict[str, str]:
        return {} if self.fall is not None else {"plateau": "a fall"}

    def __call__(self, size: Curve) -> Curve:
        distance = size - as_array(self.peak)
        exponent = jnp.square(jnp.minimum(distance, 0)) / as_array(self.rise)
        if self.fall is not None:
            exponent += jnp.square(jnp.maximum(distance - as_array(self.plateau), 0)) / as_array(self.fall)
        return jnp.exp(-exponent)


class FreeSelectivity(Selectivity):
    """One value for each age from the model's first. Older ages take the last value."""

    values: list[Parameter]

    def __check_init__(self) -> None:
        check_range("Selectivity at age", self.values, low=0)
        if self.by != "age" or not len(self.values):
            raise InputError('FreeSelectivity needs at least one value, and by = "age".')

    def setup(self, frame: Dimensions) -> Self:
        if len(self.values) > len(frame.ages):
            raise InputError(
                f"FreeSelectivity has {len(self.values)} values for {len(frame.ages)} ages. "
                "Remove the extra ones."
            )
        return self

    def __call__(self, size: Curve) -> Curve:
        return as_array([*self.values, *[self.values[-1]] * (len(size) - len(self.values))])


class SelectivityBlocks(Selectivity):
    """`curves` that take turns, each from its year in `first_years`.

    To return to an earlier curve, give `use`: for each block, the position of its curve, counting from 0.
    """

    first_years: list[int]
    curves: list[Selectivity]
    use: list[int] | None = None

    def idle(self) -> dict[str, str]:
        return {} if self.by == self.measured_by() else {"by": "to be set on each of the curves"}

    def measured_by(self) -> str:
        return self.curves[0].measured_by()

    def _order(self) -> list[int]:
        return list(range(len(self.curves))) if self.use is None else list(self.use)

    def setup(self, frame: Dimensions) -> Self:
        years = list(self.first_years)
        if len(years) != len(self._order()) or set(self._order()) != set(range(len(self.curves))):
            raise InputError(
                "Selectivity blocks need one first year for each block, and must use every curve."
            )
        if (
            not years
            or years != sorted(set(years))
            or years[0] > frame.years[0]
            or years[-1] > frame.years[-1]
        ):
            raise InputError(
                f"The first_years of selectivity blocks are {years}. "
                f"They must rise, from {frame.years[0]} to no later than {frame.years[-1]}."
            )
        curves = [curve.replace(normalise=True) if self.normalise else curve for curve in self.curves]
        curves = [curve.setup(frame) for curve in curves]
        if len({curve.by for curve in curves}) > 1:
            raise InputError("The curves of selectivity blocks must all have the same `by`.")
        return self.replace(curves=curves, by=curves[0].by)

    def __call__(self, size: Curve) -> Curve:
        return self.curves[self._order()[-1]](size)

    def last_varying(self) -> list[Any]:
        return self.curves[self._order()[-1]].last_varying()

    def over_years(self, size: Float[Array, "_sex bin"], frame: Dimensions) -> Float[Array, "_sex bin _year"]:
        in_use = np.array(self._order())[np.searchsorted(self.first_years, frame.years, side="right") - 1]
        parts = [
            curve.over_years(size, frame) * (in_use == i)[None, None] for i, curve in enumerate(self.curves)
        ]
        return sum(parts[1:], parts[0])


class VaryingSelectivity(Selectivity):
    """`base`, times random deviations by age and year. With a random walk, this is F at age as in SAM."""

    base: Selectivity
    deviations: Deviations

    def idle(self) -> dict[str, str]:
        return {} if self.by == self.measured_by() else {"by": "to be set on the base"}

    def measured_by(self) -> str:
        return self.base.measured_by()

    def setup(self, frame: Dimensions) -> Self:
        base = self.base.setup(frame)
        if base.by == "length":
            raise InputError(
                'Selectivity deviations are by age. Give their base by = "age" or "mean_length".'
            )
        deviations = self.deviations.over(frame, first_age=0, first_year=int(self.deviations.random_walk))
        return self.replace(base=base, deviations=deviations, by=base.by)

    def __call__(self, size: Curve) -> Curve:
        return self.base(size)

    def last_varying(self) -> list[Any]:
        return [*self.base.last_varying(), self]

    def over_years(self, size: Float[Array, "_sex bin"], frame: Dimensions) -> Float[Array, "_sex bin _year"]:
        curves = self.base.over_years(size, frame) * jnp.exp(self.deviations.expanded())[None]
        return curves / curves.max(axis=1, keepdims=True) if self.normalise else curves
