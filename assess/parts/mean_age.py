"""The mean age of a gear's fish, as a kind of data."""

from typing import ClassVar

from jaxtyping import Array, Float

from assess.parts.measurement import Measurement, SampledFish


class MeanAge(Measurement):
    """The mean age in years of the fish landed or surveyed, as ages are read: Σ a N_a / Σ N_a.

    The plus group counts at its first age. Use it for years whose ages survive only as a mean.

    Example:
        >>> assess.Fleet(measurements={"mean_age": assess.MeanAge()}).measurements["mean_age"].unit
        'years'
    """

    label: ClassVar[str] = "Mean age"
    unit: ClassVar[str] = "years"

    def __call__(self, fish: SampledFish) -> Float[Array, ""]:
        at_age = fish.numbers_as_read.sum(axis=0)
        return fish.ages @ at_age / at_age.sum()
