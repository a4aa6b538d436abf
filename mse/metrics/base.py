"""Performance metrics: from trajectories to a value for each replicate, then to one with its error.

The first step runs inside the compiled projector, a chunk at a time. The second runs in NumPy on all chunks.
"""

import abc
from collections.abc import Mapping, Sequence
from typing import Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

import assess.compute.runtime  # noqa: F401
from assess.messages.errors import InputError, suggest
from assess.messages.quantities import Kind
from assess.model.existence import divisor
from mse.checks import require_period
from mse.quantities import point_kind, projected_series_of

Summary = Literal["mean", "median", "sd"] | float

TIE = 1e-6
"""Values this close, relative to their sum, are equal: a catch must not pass its own TAC by chance."""
NO_VALUE = "Check that its reference point exists, and that its series has a value in each of its years."


class Trajectories(eqx.Module):
    """Projected series by year and replicate, as a metric reads them.

    Args:
        first_year: The year of the first row.
        series: At least the metrics' `quantities`: "ssb", "biomass", "catch" (landings), "tac" (the catch,
            where advice is an F), "releases" (all t), "recruitment" (thousands), "f" (as in the fit),
            "harvest_rate", "index:<survey>", "mean_age:<survey>", and by area "ssb:<area>", "catch:<area>",
            "tac:<area>" and "f:<area>".
        previous: The same in the last historical year.
        reference: Each replicate's reference points.
        softness: Above zero, it blurs comparisons over about that relative distance, to give them a gradient.

    Example:
        >>> ssb = np.array([[30.0, 50.0], [20.0, 60.0]])
        >>> paths = mse.Trajectories(2025, {"ssb": ssb}, {}, {"bmsy": np.array([40.0, 50.0])})
        >>> (paths.get("ssb", (2026, 2026)) / paths.point("bmsy")).tolist()
        [[0.5, 1.2]]
    """

    first_year: int = eqx.field(static=True)
    series: Mapping[str, Float[ArrayLike, "year replicate"]]
    previous: Mapping[str, Float[ArrayLike, " replicate"]]
    reference: Mapping[str, Float[ArrayLike, " replicate"]]
    softness: ArrayLike | None = None

    def get(self, quantity: str, years: tuple[int, int] | None = None, before: int = 0) -> Array:
        """`quantity` over `years` (by default all projected), with `before` more years ahead of them."""
        if quantity not in self.series:
            raise InputError(
                f'A metric uses "{quantity}", which was not kept. {suggest(quantity, self.series)}'
            )
        values = jnp.asarray(self.series[quantity])
        end = self.first_year + len(values) - 1
        first, last = years or (self.first_year, end)
        start = first - before - self.first_year
        if start < -1 or last > end:
            raise InputError(
                f"A metric needs the years {first - before}–{last}, but the projection covers "
                f"{self.first_year}–{end}. Change the metric's years, or project for longer."
            )
        values = values[max(start, 0) : last - self.first_year + 1]
        if start >= 0:
            return values
        if quantity not in self.previous:
            raise InputError(
                f'"{quantity}" has no value before {self.first_year}. Start the metric a year later.'
            )
        return jnp.concatenate([jnp.asarray(self.previous[quantity], values.dtype)[None], values])

    def point(self, name: str) -> Array:
        """A reference point, shaped to divide a series. It is NaN where it does not exist, or is zero."""
        if name not in self.reference:
            raise InputError(f'There is no reference point "{name}". {suggest(name, self.reference)}')
        return divisor(jnp.asarray(self.reference[name]), jnp.where)[None]

    def exceeds(self, value: ArrayLike, level: ArrayLike) -> Array:
        """1 where `value` is above `level`, otherwise 0. Values within a few millionths are tied."""
        gap = jnp.subtract(value, level)
        size = jnp.abs(value) + jnp.abs(level)
        if self.softness is None:
            return jnp.where(jnp.isnan(gap), jnp.nan, (gap > TIE * size).astype(gap.dtype))
        return jax.nn.sigmoid(2 * gap / (self.softness * (size + 1e-12)))


class Metric(eqx.Module):
    """A measure of performance: a value for each replicate, and a summary of those with its error.

    Args:
        summary: Reduces the replicates: "mean", "median", "sd", or a number from 0 to 1 for that quantile.
        better: Which way is good, "higher" or "lower", for shading and trade-offs.

    Example:
        >>> class TotalCatch(mse.Metric):
        ...     @property
        ...     def quantities(self):
        ...         return ("catch",)
        ...
        ...     def __call__(self, trajectories):
        ...         return trajectories.get("catch").sum(axis=0)
        >>> paths = mse.Trajectories(2025, {"catch": np.array([[10.0, 20.0], [30.0, 40.0]])}, {}, {})
        >>> metric = TotalCatch()
        >>> metric.summarise(metric(paths))  # The mean of 40 and 60, and its standard error.
        (50.0, 10.0)
    """

    summary: Summary = eqx.field(default="mean", kw_only=True, static=True)
    better: Literal["higher", "lower"] | None = eqx.field(default=None, kw_only=True, static=True)

    def __check_init__(self) -> None:
        quantile = isinstance(self.summary, float) and 0 < self.summary < 1
        if not quantile and self.summary not in ("mean", "median", "sd"):
            raise InputError(
                f'summary is {self.summary!r}. Give "mean", "median", "sd" or a quantile such as 0.05.'
            )
        if self.better not in (None, "higher", "lower"):
            raise InputError(f'A metric has better = {self.better!r}. Give "higher" or "lower".')

    @property
    @abc.abstractmethod
    def quantities(self) -> tuple[str, ...]:
        """The series that the projector must keep for this metric."""

    @abc.abstractmethod
    def __call__(self, trajectories: Trajectories) -> Float[Array, "*part replicate"]:
        """A value for each replicate, or two rows for a ratio of sums: numerators, then denominators."""

    def summarise(self, values: np.ndarray) -> tuple[float, float]:
        """The metric and its Monte Carlo standard error, from the values of all replicates."""
        return self.combine([values], [1.0])

    def combine(self, values: Sequence[np.ndarray], weights: Sequence[float]) -> tuple[float, float]:
        """The weighted mean of the metric over operating models, and its Monte Carlo standard error.

        Operating models share random numbers, so their errors are added replicate by replicate.
        Replicates without a value are left out; if they are over half in some model, the result is NaN.
        """
        shares = np.asarray(weights, float) / np.sum(weights)
        total, errors = 0.0, np.zeros(max(np.shape(each)[-1] for each in values))
        for share, each in zip(shares, values, strict=True):
            known = np.flatnonzero(~undefined(each))
            if 2 * len(known) < np.shape(each)[-1]:
                return np.nan, np.nan
            estimate, influence = influences(np.asarray(each, float)[..., known], self.summary)
            total += share * estimate
            errors[known] += share * influence / len(influence)
        count = len(errors)
        return float(total), float(np.sqrt(errors @ errors * count / (count - 1))) if count > 1 else np.nan


class SeriesMetric(Metric):
    """A metric of one series.

    Args:
        quantity: The series, such as "ssb", "catch" or "ssb:north". `Trajectories` lists them.
        years: The first and last calendar year, by default all that were projected.
        relative_to: A reference point, such as "bmsy", that divides the series in each replicate.
    """

    quantity: str = "ssb"
    years: tuple[int, int] | None = eqx.field(default=None, kw_only=True)
    relative_to: str | None = eqx.field(default=None, kw_only=True)

    def __check_init__(self) -> None:
        require_period(self)

    @property
    def quantities(self) -> tuple[str, ...]:
        return (self.quantity,)

    def series(self, trajectories: Trajectories, before: int = 0) -> Float[Array, "year replicate"]:
        values = trajectories.get(self.quantity, self.years, before)
        return values if self.relative_to is None else values / self._point(trajectories, self.relative_to)

    def _point(self, trajectories: Trajectories, point: str) -> Array:
        """A reference point to divide the quantity by."""
        series = projected_series_of(self.quantity)
        if series is not None and {series.kind, point_kind(point)} == {Kind.AMOUNT, Kind.FISHING}:
            raise InputError(
                f'{type(self).__name__} divides "{self.quantity}" by "{point}", but only one of them is a '
                'rate. Set "ssb" against a point such as "bmsy", or "f" against one such as "fmsy".'
            )
        return trajectories.point(point)

    def require_two(self, values: Array) -> None:
        if len(values) < 2:
            raise InputError(
                f"{type(self).__name__} compares years, but has only one. Give it a longer period."
            )


def undefined(values: np.ndarray) -> np.ndarray:
    """For each replicate, whether a metric has no value in it."""
    return np.isnan(np.atleast_2d(values)).any(axis=0)


def influences(values: np.ndarray, summary: Summary) -> tuple[float, np.ndarray]:
    """A statistic and each replicate's influence on it, whose SD over √n is the standard error."""
    count = values.shape[-1]
    if values.ndim == 2:
        top, bottom = values.mean(axis=1)
        if bottom == 0:
            return np.nan, np.full(count, np.nan)
        return top / bottom, (values[0] - top / bottom * values[1]) / bottom
    if summary == "mean":
        return values.mean(), values - values.mean()
    if summary == "sd":
        squares = (values - values.mean()) ** 2
        sd = np.sqrt(squares.sum() / max(count - 1, 1))
        return sd, (squares - squares.mean()) / (2 * sd) if sd > 0 else np.zeros(count)
    share = 0.5 if summary == "median" else float(summary)
    # The spread of the order statistics two binomial SDs to either side gives the error without a density.
    reach = 2 * np.sqrt(share * (1 - share) / count)
    levels = np.clip([share - reach, share, share + reach], 0, 1)
    low, estimate, high = np.quantile(values, levels)
    below = np.argsort(np.argsort(values, kind="stable")) < share * count
    return estimate, (below.mean() - below) * (high - low) / (levels[2] - levels[0])
