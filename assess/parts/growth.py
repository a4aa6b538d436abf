"""Length and weight at age."""

import abc
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from assess.parameters.part import Part
from assess.parameters.vector import Parameter, as_array, check_range

_NODES = np.linspace(-7, 7, 281)
"""In SDs from the mean. Even steps follow a steep curve, which Gauss-Hermite nodes would step over."""
_WEIGHTS = np.exp(-0.5 * _NODES**2)


def over_lengths(function: Any, mean: Array, sd: Array) -> Array:
    """The mean of a `function` of normally distributed length."""
    shape = (-1,) + (1,) * mean.ndim
    lengths = jnp.maximum(mean[None] + _NODES.reshape(shape) * sd[None], 1e-9)
    return (function(lengths) * (_WEIGHTS / _WEIGHTS.sum()).reshape(shape)).sum(axis=0)


class Growth(Part):
    """Length at age is normal with a constant `cv`. Weight in kg is `weight_scale` × cm ^ `weight_exponent`.

    Fleets and surveys meet fish of age + `sampling_time`. `average_weight` takes the mean weight over each
    age's lengths, in place of the weight at its mean length.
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
    """Grows from `start_length` at `start_age` towards `asymptote`, at `rate` per year ^ `exponent`.

    For the form with t0, set `start_age` to t0 and leave `start_length` at zero.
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
