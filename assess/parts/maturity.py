"""The share of fish that are mature at each age."""

import abc

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from assess.parameters.part import Part
from assess.parameters.vector import Parameter, as_array, check_range
from assess.parts.selectivity import logistic


class Maturity(Part):
    """A curve of age. No fish below the `youngest` age is mature."""

    youngest: int = eqx.field(default=1, kw_only=True)

    @abc.abstractmethod
    def __call__(self, age: Array) -> Array:
        """The share mature."""


class LogisticMaturity(Maturity):
    """Passes 50% at age `half` and 95% at `half + spread`."""

    half: Parameter
    spread: Parameter

    def __check_init__(self) -> None:
        check_range("The spread of maturity", self.spread, low=1e-6)

    def __call__(self, age: Array) -> Array:
        return logistic(age, self.half, self.spread)


class CauchitMaturity(Maturity):
    """0.5 + arctan(`intercept` + `slope` × age) / π, which has heavier tails than the logistic."""

    intercept: Parameter
    slope: Parameter

    def __call__(self, age: Array) -> Array:
        return 0.5 + jnp.arctan(as_array(self.intercept) + as_array(self.slope) * age) / jnp.pi
