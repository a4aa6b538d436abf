"""The quantity that an observation measures."""

import abc
import dataclasses
from typing import Any, ClassVar, Self

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float


class Measure(eqx.Module):
    gear: str = eqx.field(static=True)
    """The name of its fleet or survey."""
    span: tuple[int, int] | None = eqx.field(static=True, default=None, kw_only=True)
    """Start and stop of the samples' years if they are consecutive: a slice is cheaper than a gather."""

    kind: ClassVar[str]
    """What a bin is: "total", "age" or "length"."""

    @abc.abstractmethod
    def __call__(self, engine: Any, history: Any, observation: Any) -> Float[Array, "_sample _raw"]:
        """The model's value in each of the observation's raw bins, before catchability."""

    @property
    def relative(self) -> bool:
        """Whether it has a catchability."""
        return False

    def catchability(self, engine: Any) -> Array | None:
        """Its catchability, or None if it has none or that is analytic."""
        return None

    def in_years(self, years: np.ndarray) -> Self:
        consecutive = bool((np.diff(years) == 1).all())
        return dataclasses.replace(self, span=(int(years[0]), int(years[-1]) + 1) if consecutive else None)

    def sampled(self, by_year: Array, observation: Any) -> Array:
        """The samples' years from the last axis."""
        if by_year.shape[-1] == 1:
            return by_year
        if self.span is None:
            return by_year.at[..., observation.year].get(mode="promise_in_bounds")
        return by_year[..., self.span[0] : self.span[1]]
