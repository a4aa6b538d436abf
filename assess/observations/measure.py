"""The quantity that an observation measures."""

import abc
import dataclasses
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float


class Measure(eqx.Module):
    gear: str = eqx.field(static=True)
    """The name of its fleet or survey."""
    span: tuple[int, int] = eqx.field(static=True, default=(0, 0), kw_only=True)
    """Start and stop of the years that hold its samples."""
    consecutive: bool = eqx.field(static=True, default=False, kw_only=True)
    """Whether there is one sample in each of those years, so that none need be picked out."""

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
        span = int(years.min()), int(years.max()) + 1
        return dataclasses.replace(self, span=span, consecutive=bool((np.diff(years) == 1).all()))

    def window(self, by_year: Array) -> Array:
        """The years of `span` from the last axis."""
        return by_year if by_year.shape[-1] == 1 else by_year[..., self.span[0] : self.span[1]]

    def picked(self, rows: Array, observation: Any, offset: Any = 0) -> Array:
        """Each sample's row, from one row for each year of `span`, starting at `offset`."""
        if len(rows) == 1 or (self.consecutive and len(rows) == len(observation.year)):
            return rows
        return rows.at[offset + observation.year - self.span[0]].get(mode="promise_in_bounds")

    def sampled(self, by_year: Array, observation: Any) -> Array:
        """The samples' years from the last axis."""
        return jnp.moveaxis(self.picked(jnp.moveaxis(self.window(by_year), -1, 0), observation), 0, -1)
