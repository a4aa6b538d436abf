"""Selectivity: the share of fish of each age or length that a gear catches, relative to the rest."""

import abc
from collections.abc import Sized
from typing import Literal, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from assess.data.dimensions import Dimensions
from assess.messages.errors import InputError, suggest
from assess.parameters.deviations import Deviations
from assess.parameters.kinds import Parameter, as_array, check_range
from assess.parameters.part import Part
from assess.parameters.shared import Shared
from assess.parameters.varying import by_year

Curve = Float[Array, " bin"]


def logistic(size: Array, half: Parameter, spread: Parameter) -> Array:
    """Passes 50% at `half` and 95% at `half + spread`."""
    return jax.nn.sigmoid(np.log(19.0) * (size - as_array(half)) / as_array(spread))


class Selectivity(Part):
    """The base class of selectivity curves, s(x), where the size x is an age in years or a length in cm.

    Args:
        by: What size is. "age"; "mean_length", the mean length of each age and sex; or "length", where the
            curve is averaged over each age's lengths, and so also changes the weight of the fish caught.
        normalise: Whether each sex's largest value is scaled to 1.

    Example:
        >>> class Ramp(assess.Selectivity):
        ...     full: assess.Parameter
        ...
        ...     def __call__(self, size):
        ...         return (size / self.full).clip(0, 1)
        >>> Ramp(4.0)(np.array([1.0, 6.0])).tolist()
        [0.25, 1.0]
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

    def over_years(
        self, size: Float[Array, "_sex bin _year"], frame: Dimensions
    ) -> Float[Array, "_sex bin _year"]:
        curve = by_year(lambda plain, sizes: jax.vmap(plain)(sizes), self, size)
        return curve / curve.max(axis=1, keepdims=True) if self.normalise else curve

    def last_varying(self) -> list["VaryingSelectivity"]:
        """The curves with deviations that make up the last year's selectivity, innermost first."""
        return []


class LogisticSelectivity(Selectivity):
    """Rises from 0 to 1: s(x) = 1 / (1 + exp(−ln 19 (x − x₅₀) / δ)).

    Args:
        half: x₅₀, the age or length at 50%.
        spread: δ, the further years or cm to 95%.

    Example:
        >>> curve = assess.LogisticSelectivity(half=3.0, spread=1.0)
        >>> np.asarray(curve(np.array([3.0, 4.0]))).round(2).tolist()
        [0.5, 0.95]
    """

    half: Parameter
    spread: Parameter

    def __check_init__(self) -> None:
        check_range("The spread of selectivity", self.spread, low=1e-6)

    def __call__(self, size: Curve) -> Curve:
        return logistic(size, self.half, self.spread)


class DomeSelectivity(LogisticSelectivity):
    """A logistic rise, times a logistic fall whose 50% point is at x₅₀ + δ + `plateau` + `fall`.

    Args:
        plateau: The years or cm between the two 95% points.
        fall: The years or cm from the second of them down to 50%.

    Example:
        >>> curve = assess.DomeSelectivity(2.0, 1.0, plateau=4.0, fall=2.0)
        >>> np.asarray(curve(np.array([7.0, 9.0]))).round(2).tolist()
        [0.95, 0.5]
    """

    plateau: Parameter
    fall: Parameter

    def __check_init__(self) -> None:
        check_range("The fall of selectivity", self.fall, low=1e-6)

    def __call__(self, size: Curve) -> Curve:
        falling_half = as_array([self.half, self.spread, self.plateau, self.fall]).sum()
        return logistic(size, self.half, self.spread) * logistic(-size, -falling_half, self.fall)


class DoubleLogisticSelectivity(LogisticSelectivity):
    """A logistic rise, times the fall 1 / (1 + exp(ln 19 (x − y₅₀) / γ)).

    Args:
        falling_half: y₅₀, the age or length at which the fall passes 50%.
        falling_spread: γ, the further years or cm to 5%.

    Example:
        >>> curve = assess.DoubleLogisticSelectivity(2.0, 1.0, 8.0, 2.0)
        >>> np.asarray(curve(np.array([8.0, 10.0]))).round(2).tolist()
        [0.5, 0.05]
    """

    falling_half: Parameter
    falling_spread: Parameter

    def __check_init__(self) -> None:
        check_range("The falling_spread of selectivity", self.falling_spread, low=1e-6)

    def __call__(self, size: Curve) -> Curve:
        falling = logistic(-size, -as_array(self.falling_half), self.falling_spread)
        return logistic(size, self.half, self.spread) * falling


class NormalSelectivity(Selectivity):
    """A bell curve: s(x) = exp(−(x − μ)² / (2 σ²)).

    Args:
        peak: μ, the age or length at which it is 1.
        sd: σ, in years or cm.

    Example:
        >>> curve = assess.NormalSelectivity(peak=5.0, sd=2.0)
        >>> np.asarray(curve(np.array([5.0, 7.0]))).round(2).tolist()
        [1.0, 0.61]
    """

    peak: Parameter
    sd: Parameter

    def __check_init__(self) -> None:
        check_range("The sd of selectivity", self.sd, low=1e-6)

    def __call__(self, size: Curve) -> Curve:
        return jnp.exp(-0.5 * jnp.square((size - as_array(self.peak)) / as_array(self.sd)))


class DoubleNormalSelectivity(Selectivity):
    """s(x) = exp(−(x − μ)² / v₁) below the peak, 1 along a plateau, and exp(−(x − μ − p)² / v₂) beyond.

    Stock Synthesis' ascending and descending widths are the logs of v₁ and v₂.

    Args:
        peak: μ, an age or a length in cm.
        rise: v₁, in years or cm squared.
        fall: v₂. Without it the curve stays at 1.
        plateau: p, in years or cm.

    Example:
        >>> curve = assess.DoubleNormalSelectivity(peak=5.0, rise=4.0)
        >>> np.asarray(curve(np.array([3.0, 9.0]))).round(2).tolist()
        [0.37, 1.0]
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
    """One value for each age.

    Args:
        values: From the model's first age. Older ages take the last value. `Shared` lets ages have one in
            common.

    Example:
        >>> assess.FreeSelectivity([0.25, 1.0])(np.array([1.0, 2.0, 3.0])).tolist()
        [0.25, 1.0, 1.0]
    """

    values: list[Parameter] | Shared

    def __check_init__(self) -> None:
        check_range("Selectivity at age", self.values, low=0)
        if self.by != "age" or not (isinstance(self.values, Shared) or len(self._listed)):
            raise InputError('FreeSelectivity needs at least one value, and by = "age".')

    @property
    def _listed(self) -> list[Parameter]:
        if not isinstance(self.values, Sized) or isinstance(self.values, Shared):
            raise InputError("FreeSelectivity takes a list of values. With Shared, give a list of keys.")
        return list(self.values)

    def setup(self, frame: Dimensions) -> Self:
        if len(self._listed) > len(frame.ages):
            raise InputError(
                f"FreeSelectivity has {len(self._listed)} values for {len(frame.ages)} ages. "
                "Remove the extra ones."
            )
        return self

    def __call__(self, size: Curve) -> Curve:
        return as_array([*self._listed, *self._listed[-1:] * (len(size) - len(self._listed))])


class SelectivityBlocks(Selectivity):
    """Curves that take turns. To change only some parameters of one curve, make those `Varying`.

    Args:
        first_years: The year in which each block starts.
        curves: The curve of each block.
        use: To return to an earlier curve: for each block, the position of its curve, counting from 0.

    Example:
        >>> early, late = assess.LogisticSelectivity(2.0, 1.0), assess.LogisticSelectivity(4.0, 1.0)
        >>> assess.SelectivityBlocks([1980, 1995], [early, late])(np.array([4.0])).tolist()  # The last block
        [0.5]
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

    def last_varying(self) -> list["VaryingSelectivity"]:
        return self.curves[self._order()[-1]].last_varying()

    def over_years(
        self, size: Float[Array, "_sex bin _year"], frame: Dimensions
    ) -> Float[Array, "_sex bin _year"]:
        in_use = np.array(self._order())[np.searchsorted(self.first_years, frame.years, side="right") - 1]
        parts = [
            curve.over_years(size, frame) * (in_use == i)[None, None] for i, curve in enumerate(self.curves)
        ]
        return sum(parts[1:], parts[0])


class VaryingSelectivity(Selectivity):
    """s × exp(ε), with random deviations by age and year. With a random walk, this is F at age as in SAM.

    Args:
        base: s, a curve by age or mean length.
        deviations: ε.

    Example:
        >>> walk = assess.Deviations(sd=0.2, random_walk=True)
        >>> assess.VaryingSelectivity(assess.LogisticSelectivity(3.0, 1.0), walk).base.half
        3.0
    """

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

    def last_varying(self) -> list["VaryingSelectivity"]:
        return [*self.base.last_varying(), self]

    def over_years(
        self, size: Float[Array, "_sex bin _year"], frame: Dimensions
    ) -> Float[Array, "_sex bin _year"]:
        curves = self.base.over_years(size, frame) * jnp.exp(self.deviations.expanded())[None]
        return curves / curves.max(axis=1, keepdims=True) if self.normalise else curves
