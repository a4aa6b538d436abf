"""A kind of data that is one number in a year, worked out from the fish that a gear takes."""

import abc
from typing import ClassVar, NamedTuple

import equinox as eqx
from jaxtyping import Array, Float

from assess.observations.likelihood import Likelihood
from assess.parameters.part import Part


class SampledFish(NamedTuple):
    """The fish of one year that a fleet lands, or that a survey selects before its catchability."""

    ages: Float[Array, " age"]
    numbers: Float[Array, "sex age"]
    """Thousands, by true age."""
    numbers_as_read: Float[Array, "sex age"]
    """Thousands, by age as it is read under the gear's ageing error."""
    weight: Float[Array, "sex age"]
    """Of one fish, in kg. For a survey that counts fish, it is the stock's weight at age."""
    lengths: Float[Array, " bin"] | None
    """The middle of each of the population's length bins, in cm. None without a growth curve."""
    numbers_at_length: Float[Array, "sex bin"] | None


class Measurement(Part):
    """The base class of a kind of data that is one number for a fleet or survey in a year.

    A subclass gives its `label` and `unit`, and the value that it expects of the fish. The data are rows of
    the stock's `measurements` table. They are then fitted, simulated, sampled in the closed loop and drawn.

    Args:
        likelihood: The errors. By default they are `StudentT` with the table's SDs, which are in the unit of
            the values, or else `Lognormal` with an estimated SD.

    Example:
        >>> class ShareOld(assess.Measurement):
        ...     label, unit = "Share in the plus group", "proportion"
        ...
        ...     def __call__(self, fish):
        ...         return fish.numbers[:, -1].sum() / fish.numbers.sum()
        >>> list(assess.Survey(measurements={"old": ShareOld()}).measurements)
        ['old']
    """

    likelihood: Likelihood | None = eqx.field(default=None, kw_only=True)

    label: ClassVar[str] = ""
    unit: ClassVar[str] = ""

    @abc.abstractmethod
    def __call__(self, fish: SampledFish) -> Float[Array, ""]:
        """The value without error."""

    def why_constant(self, field: str) -> str:
        return "it belongs to a measurement"
