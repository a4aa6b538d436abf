"""Length and weight at age."""

import abc
from collections.abc import Callable

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from assess.parameters.kinds import Parameter, as_array, check_range
from assess.parameters.part import Part

_NODES = np.linspace(-7, 7, 281)
"""In SDs from the mean. Even steps follow a steep curve, which Gauss-Hermite nodes would step over."""
_WEIGHTS = np.exp(-0.5 * _NODES**2)


def over_lengths(function: Callable[[Array], Array], mean: Array, sd: Array) -> Array:
    """The mean of a `function` of normally distributed length."""
    shape = (-1,) + (1,) * mean.ndim
    lengths = jnp.maximum(mean[None] + _NODES.reshape(shape) * sd[None], 1e-9)
    return (function(lengths) * (_WEIGHTS / _WEIGHTS.sum()).reshape(shape)).sum(axis=0)


class Growth(Part):
    """The base class of growth curves. Length at age is normal about the curve, and weight is W = a L^b.

    Args:
        cv: The SD of length at each age, over its mean.
        weight_scale: a, in kg per cm to the power b.
        weight_exponent: b.
        sampling_time: Fleets and surveys meet fish of their age plus this fraction of a year.
        average_weight: Whether an age's weight is the mean over its lengths, and not that at its mean length.

    Example:
        >>> class Linear(assess.Growth):
        ...     rate: assess.Parameter
        ...
        ...     def __call__(self, age):
        ...         return self.rate * age
        >>> round(float(Linear(10.0).weight_at_age(5.0)), 2)  # 0.00001 × 50³ kg
        1.25
    """

    cv: Parameter = eqx.field(default=0.1, kw_only=True)
    weight_scale: Parameter = eqx.field(default=1e-5, kw_only=True)
    weight_exponent: Parameter = eqx.field(default=3.0, kw_only=True)
    sampling_time: float = eqx.field(default=0.5, kw_only=True)
    average_weight: bool = eqx.field(default=False, kw_only=True)

    def __check_init__(self) -> None:
        check_range("The cv of length at age", self.cv, 1e-4, 1)
        check_range("weight_scale, in kg per cm to the exponent,", self.weight_scale, 1e-12, 1e-3)
        check_range("weight_exponent", self.weight_exponent, 1, 5)
        check_range("sampling_time", self.sampling_time, 0, 1)

    @abc.abstractmethod
    def __call__(self, age: Array) -> Array:
        """Mean length in cm."""

    def weight_at_length(self, length: Array) -> Array:
        return as_array(self.weight_scale) * length ** as_array(self.weight_exponent)

    def weight_at_age(self, age: Array) -> Array:
        length = self(age)
        if self.average_weight:
            # With a constant cv and a power of length, every age has the same ratio to its mean's weight.
            power = as_array(self.weight_exponent)
            ratio = over_lengths(lambda relative: relative**power, jnp.ones(()), as_array(self.cv))
            return ratio * self.weight_at_length(length)
        return self.weight_at_length(length)


class VonBertalanffy(Growth):
    """Growth that slows towards a limit: L(a) = L∞ − (L∞ − L₁) exp(−K (a^p − a₁^p)).

    For the form with t₀, set `start_age` to t₀ and leave `start_length` at zero.

    Args:
        asymptote: L∞, in cm.
        rate: K, per year.
        start_length: L₁, the length in cm at `start_age`.
        start_age: a₁, in years.
        exponent: p, by default 1.

    Example:
        >>> round(float(assess.VonBertalanffy(asymptote=100.0, rate=0.2)(5.0)), 1)  # 100 (1 − 1/e)
        63.2
    """

    asymptote: Parameter
    rate: Parameter
    start_length: Parameter = 0.0
    start_age: Parameter = 0.0
    exponent: Parameter | None = None

    def __check_init__(self) -> None:
        check_range(
            "The asymptote, rate and exponent of growth", (self.asymptote, self.rate, self.exponent), 1e-6
        )

    def __call__(self, age: Array) -> Array:
        start, asymptote = as_array(self.start_age), as_array(self.asymptote)
        if self.exponent is not None:
            age, start = (jnp.maximum(each, 1e-12) ** as_array(self.exponent) for each in (age, start))
        remaining = (asymptote - as_array(self.start_length)) * jnp.exp(-as_array(self.rate) * (age - start))
        return jnp.maximum(asymptote - remaining, 0.01)
