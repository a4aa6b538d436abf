"""What every likelihood does, and the data it reads."""

import abc
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from assess.messages.errors import InputError
from assess.parameters.part import Part
from assess.parameters.vector import check_range

Cells = Float[Array, "_sample _bin"]
Pointwise = Float[Array, " _sample"]


class Samples(eqx.Module):
    """Samples, one to a row. A total has one bin. A composition's pooled bins are packed to the left."""

    observed: Any
    """(sample, bin); 1 where `mask` is zero, so that logs are safe."""
    mask: Any
    active: Any
    """(sample,); zero for a sample that is switched off, as by a retrospective peel."""
    spread: Any
    """(sample,); the sample size for proportions, and otherwise the table's SD. None if any is missing."""
    bin: Any
    """(sample, bin); the position of the age or length that each pooled bin is named for."""
    series: Any
    """(sample,); the position of its sex in `sexes`."""
    sexes: tuple[str, ...] = eqx.field(static=True, default=("combined",))

    @property
    def used(self) -> Any:
        return self.mask * self.active[:, None]


class Prediction(eqx.Module):
    """What a likelihood expects of its data."""

    expected: Cells
    sd: Cells | None = None
    """Before any likelihood weight; broadcasts against `expected`."""
    catchability: Array | None = None
    logs: Cells | None = None
    """The logs of `expected`, if they came more cheaply on the way. Those of proportions may be out by a
    constant in each sample."""

    @property
    def log_expected(self) -> Cells:
        return jnp.log(self.expected) if self.logs is None else self.logs


class Likelihood(Part):
    """An error distribution. `weight` multiplies its log-likelihood, and `years` limits the data fitted.

    For ages and lengths, bins beyond `drop_below` and `drop_above` are left out, and those beyond
    `pool_below` and `pool_above` join that bin. `joint_sexes` makes one sample of a year's females and males.
    """

    weight: float = eqx.field(default=1.0, kw_only=True)
    years: tuple[int, int] | None = eqx.field(default=None, kw_only=True)
    drop_below: float | None = eqx.field(default=None, kw_only=True)
    drop_above: float | None = eqx.field(default=None, kw_only=True)
    pool_below: float | None = eqx.field(default=None, kw_only=True)
    pool_above: float | None = eqx.field(default=None, kw_only=True)
    joint_sexes: bool = eqx.field(default=False, kw_only=True)

    def __check_init__(self) -> None:
        check_range("A likelihood's weight", self.weight, low=1e-9)

    @property
    def proportions(self) -> bool:
        """Whether it fits proportions, which need at least two bins."""
        return False

    def chosen(self, rows: Any) -> Any:
        """The rows of a table that lie in `years`."""
        if self.years is None:
            return rows
        kept = rows[rows["year"].between(*self.years)]
        if kept.empty:
            raise InputError(f"No data lie in the years {list(self.years)}. Widen them, first year first.")
        return kept

    def for_every_sample(self) -> Self:
        """This likelihood as a source of errors in any year, with nothing added to what it expects."""
        return self.replace(years=None)

    def regroup(self, values: np.ndarray) -> np.ndarray:
        """For one sample's bins, the bin that each joins, or -1 to leave it out."""
        return np.arange(len(values))

    def prepared(self, data: Samples, labels: np.ndarray) -> tuple[Self, Samples]:
        """Check the likelihood against its data, whose bins have these `labels`, and settle its defaults."""
        return self, data

    @abc.abstractmethod
    def predict(self, data: Samples, expected: Cells, scaled: bool = False) -> Prediction:
        """The prediction from `expected` values, which if `scaled` are known only up to a factor."""

    @abc.abstractmethod
    def log_likelihood(self, data: Samples, prediction: Prediction) -> Pointwise:
        """Each sample's log density, before `weight`."""

    @abc.abstractmethod
    def simulate(self, key: Array, data: Samples, prediction: Prediction) -> Cells:
        """New observations, with the variance that `weight` implies."""

    @abc.abstractmethod
    def residuals(self, data: Samples, prediction: Prediction) -> Cells:
        """Residuals with mean 0 and SD 1 under the model."""
