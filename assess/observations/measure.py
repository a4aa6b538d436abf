"""The quantity that an observation measures."""

import abc
import dataclasses
from typing import ClassVar, Generic, Literal, Protocol, Self, TypeVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from assess.observations.likelihood import Likelihood, Samples, Values

Bound = TypeVar("Bound")
Past = TypeVar("Past")


@dataclasses.dataclass(frozen=True)
class DataKind:
    """A kind of data, as a study and a report know it."""

    name: str
    """The setting of a fleet or survey that says how it is fitted."""
    label: str
    unit: str = ""
    tables: tuple[str, ...] = ()
    """The stock's tables that may hold it."""
    plain_sd: bool = False
    """Whether the table's SD is in the unit of the values, and not on the log scale."""


class Sampled(Protocol):
    """What a measure reads of its observation."""

    @property
    def year(self) -> Values: ...
    @property
    def data(self) -> Samples: ...
    @property
    def likelihood(self) -> Likelihood: ...


class Measure(eqx.Module, Generic[Bound, Past]):
    """What one gear's data of one kind see of a model's history."""

    gear: str = eqx.field(static=True)
    """The name of its fleet or survey."""
    what: DataKind = eqx.field(static=True)
    span: tuple[int, int] = eqx.field(static=True, default=(0, 0), kw_only=True)
    """Start and stop of the years that hold its samples."""
    consecutive: bool = eqx.field(static=True, default=False, kw_only=True)
    """Whether there is one sample in each of those years, so that none need be picked out."""

    kind: ClassVar[Literal["total", "age", "length"]]
    """What a bin is."""

    @abc.abstractmethod
    def __call__(self, engine: Bound, history: Past, observation: Sampled) -> Float[Array, "_sample _raw"]:
        """The model's value in each of the observation's raw bins, before catchability."""

    @property
    def relative(self) -> bool:
        """Whether it has a catchability."""
        return False

    def catchability(self, engine: Bound) -> Array | None:
        """Its catchability, or None if it has none or that is analytic."""
        return None

    def in_years(self, years: np.ndarray) -> Self:
        span = int(years.min()), int(years.max()) + 1
        return dataclasses.replace(self, span=span, consecutive=bool((np.diff(years) == 1).all()))

    def window(self, by_year: Array) -> Array:
        """The years of `span` from the last axis."""
        return by_year if by_year.shape[-1] == 1 else by_year[..., self.span[0] : self.span[1]]

    def picked(self, rows: Array, observation: Sampled, offset: ArrayLike = 0) -> Array:
        """Each sample's row, from one row for each year of `span`, starting at `offset`."""
        if len(rows) == 1 or (self.consecutive and len(rows) == len(observation.year)):
            return rows
        return rows.at[offset + observation.year - self.span[0]].get(mode="promise_in_bounds")

    def sampled(self, by_year: Array, observation: Sampled) -> Array:
        """The samples' years from the last axis."""
        return jnp.moveaxis(self.picked(jnp.moveaxis(self.window(by_year), -1, 0), observation), 0, -1)


INDEX = DataKind("index", "Index", "survey units", ("index",))
