"""What every likelihood does, and the data it reads."""

import abc
from typing import ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from assess.messages.errors import InputError
from assess.parameters.kinds import check_range
from assess.parameters.part import Part

Cells = Float[Array, "_sample _bin"]
Pointwise = Float[Array, " _sample"]
Values = Array | np.ndarray

BIN_SETTINGS = ("drop_below", "drop_above", "pool_below", "pool_above")
"""The settings of a likelihood that act on ages or lengths."""


class Samples(eqx.Module):
    """Samples, one to a row. A total has one bin. A composition's pooled bins are packed to the left."""

    observed: Values
    """(sample, bin); 1 where `mask` is zero, so that logs are safe."""
    mask: Values
    active: Values
    """(sample,); zero for a sample that is switched off, as by a retrospective peel."""
    spread: Values | None
    """(sample,); the sample size for proportions, and otherwise the table's SD. None if any is missing."""
    bin: Values
    """(sample, bin); the position of the age or length that each pooled bin is named for."""
    series: Values
    """(sample,); the position of its sex in `sexes`."""
    sexes: tuple[str, ...] = eqx.field(static=True, default=("combined",))

    @property
    def used(self) -> Values:
        return self.mask * self.active[:, None]

    @property
    def sd(self) -> Values:
        """The table's SD of each sample, for a likelihood that has checked that there is one."""
        assert self.spread is not None
        return self.spread

    sample_size = sd


class Prediction(eqx.Module):
    """What a likelihood expects of its data. Arrays have the axes (sample, bin).

    Args:
        expected: The model's values, in the unit of the data.
        sd: The error's SD before any likelihood weight. It broadcasts against `expected`.
        catchability: q, if the likelihood worked it out.
        logs: The logs of `expected`, if they came more cheaply on the way. Those of proportions may be out by
            a constant in each sample.

    Example:
        >>> assess.Prediction(np.ones((1, 2))).log_expected.tolist()
        [[0.0, 0.0]]
    """

    expected: Cells
    sd: Cells | None = None
    catchability: Array | None = None
    logs: Cells | None = None

    @property
    def log_expected(self) -> Cells:
        return jnp.log(self.expected) if self.logs is None else self.logs


class Likelihood(Part):
    """An error distribution, and the base class of your own.

    Args:
        weight: λ, which multiplies the log-likelihood.
        years: The first and last year of the data to fit; by default all.
        drop_below, drop_above: An age, or a length in cm. Bins beyond it are left out.
        pool_below, pool_above: An age, or a length in cm. Bins beyond it join that bin.
        joint_sexes: Whether a year's females and males are one sample.

    Example:
        >>> isinstance(assess.Multinomial(weight=0.5, pool_above=12), assess.Likelihood)
        True
    """

    weight: float = eqx.field(default=1.0, kw_only=True)
    years: tuple[int, int] | None = eqx.field(default=None, kw_only=True)
    drop_below: float | None = eqx.field(default=None, kw_only=True)
    drop_above: float | None = eqx.field(default=None, kw_only=True)
    pool_below: float | None = eqx.field(default=None, kw_only=True)
    pool_above: float | None = eqx.field(default=None, kw_only=True)
    joint_sexes: bool = eqx.field(default=False, kw_only=True)

    dispersions: ClassVar[tuple[str, ...]] = ("sd", "extra_sd", "correlation")

    def __check_init__(self) -> None:
        check_range("A likelihood's weight", self.weight, low=1e-9)

    def why_constant(self, field: str) -> str:
        return "errors differ by year through the table's sd or sample_size column"

    @property
    def proportions(self) -> bool:
        """Whether it fits proportions, which need at least two bins."""
        return False

    def chosen(self, rows: pd.DataFrame) -> pd.DataFrame:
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
