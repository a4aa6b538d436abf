"""The share of fish that are mature at each age."""

import abc

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from assess.parameters.kinds import Parameter, as_array, check_range
from assess.parameters.part import Part
from assess.parts.selectivity import logistic


class Maturity(Part):
    """The base class of curves for the share of each age that is mature.

    Args:
        youngest: No fish below this age is mature.

    Example:
        >>> isinstance(assess.LogisticMaturity(4.0, 2.0, youngest=2), assess.Maturity)
        True
    """

    youngest: int = eqx.field(default=1, kw_only=True)

    @abc.abstractmethod
    def __call__(self, age: Array) -> Array:
        """The share mature."""


class LogisticMaturity(Maturity):
    """m(a) = 1 / (1 + exp(−ln 19 (a − a₅₀) / δ)).

    Args:
        half: a₅₀, the age in years at which half are mature.
        spread: δ, the further years until 95% are.

    Example:
        >>> curve = assess.LogisticMaturity(half=4.0, spread=2.0)
        >>> np.asarray(curve(np.array([4.0, 6.0]))).round(2).tolist()
        [0.5, 0.95]
    """

    half: Parameter
    spread: Parameter

    def __check_init__(self) -> None:
        check_range("The spread of maturity", self.spread, low=1e-6)

    def __call__(self, age: Array) -> Array:
        return logistic(age, self.half, self.spread)


class CauchitMaturity(Maturity):
    """m(a) = 1/2 + arctan(α + β a) / π, which has heavier tails than the logistic.

    Args:
        intercept: α.
        slope: β, per year.

    Example:
        >>> float(assess.CauchitMaturity(intercept=-4.0, slope=1.0)(5.0))
        0.75
    """

    intercept: Parameter
    slope: Parameter

    def __call__(self, age: Array) -> Array:
        return 0.5 + jnp.arctan(as_array(self.intercept) + as_array(self.slope) * age) / jnp.pi
