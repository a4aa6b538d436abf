"""Metrics of how often a series passes a threshold, declines or rebuilds."""

import math
from typing import Literal

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from assess.messages.errors import InputError
from mse.arithmetic import piecewise_linear
from mse.checks import require_band, require_curve, require_option, require_range
from mse.metrics.base import SeriesMetric, Trajectories

BOUNDS = ("above", "at_least", "below", "at_most")


class Threshold(SeriesMetric):
    """A metric of the years in which a series meets some bounds. A lower and an upper one make a band.

    Args:
        above, at_least, below, at_most: The bounds, in the series' unit or in multiples of `relative_to`.
    """

    above: float | None = eqx.field(default=None, kw_only=True)
    at_least: float | None = eqx.field(default=None, kw_only=True)
    below: float | None = eqx.field(default=None, kw_only=True)
    at_most: float | None = eqx.field(default=None, kw_only=True)

    def __check_init__(self) -> None:
        require_range(self, *BOUNDS, low=-math.inf)
        if all(getattr(self, name) is None for name in BOUNDS):
            raise InputError(f"{type(self).__name__} has no threshold. Give one of: {', '.join(BOUNDS)}.")
        require_band(self)

    def holds(self, trajectories: Trajectories) -> Float[Array, "year replicate"]:
        """1 in the years that meet every bound, otherwise 0. NaN where the series has no value."""
        values = self.series(trajectories)
        met = jnp.ones_like(values)
        if self.above is not None:
            met *= trajectories.exceeds(values, self.above)
        if self.at_least is not None:
            met *= 1 - trajectories.exceeds(self.at_least, values)
        if self.below is not None:
            met *= trajectories.exceeds(self.below, values)
        if self.at_most is not None:
            met *= 1 - trajectories.exceeds(values, self.at_most)
        return met


class Probability(Threshold):
    """The chance that a series meets the bounds, such as P(SSB > 0.4 BMSY).

    Args:
        when: In "each" year on average, in "any" year, in "all" years, or in the "last".

    Example:
        One replicate of four years.

        >>> ssb = np.array([[30.0], [50.0], [60.0], [70.0]])
        >>> paths = mse.Trajectories(2025, {"ssb": ssb}, {}, {"bmsy": np.array([100.0])})
        >>> mse.Probability("ssb", above=0.4, relative_to="bmsy")(paths).tolist()
        [0.75]
        >>> mse.Probability("ssb", above=0.4, relative_to="bmsy", when="all")(paths).tolist()
        [0.0]
    """

    when: Literal["each", "any", "all", "last"] = eqx.field(default="each", kw_only=True)

    def __check_init__(self) -> None:
        require_option(self, "when", "each", "any", "all", "last")

    def __call__(self, trajectories: Trajectories) -> Array:
        met = self.holds(trajectories)
        if self.when == "each":
            return met.mean(axis=0)
        return met.max(axis=0) if self.when == "any" else met.min(axis=0) if self.when == "all" else met[-1]


class YearCount(Threshold):
    """The number of years that meet the bounds.

    Example:
        >>> paths = mse.Trajectories(2025, {"catch": np.array([[900.0], [400.0], [300.0]])}, {}, {})
        >>> mse.YearCount("catch", below=500)(paths).tolist()
        [2.0]
    """

    def __call__(self, trajectories: Trajectories) -> Array:
        return self.holds(trajectories).sum(axis=0)


class YearsUntil(Threshold):
    """The number of years that pass before the bounds are first met; all of them if they never are.

    Example:
        >>> paths = mse.Trajectories(2025, {"ssb": np.array([[20.0], [30.0], [50.0], [35.0]])}, {}, {})
        >>> mse.YearsUntil("ssb", above=40)(paths).tolist()
        [2.0]
    """

    def __call__(self, trajectories: Trajectories) -> Array:
        return jnp.cumprod(1 - self.holds(trajectories), axis=0).sum(axis=0)


class MeanWhere(Threshold):
    """The mean of the series over the years and replicates that meet the bounds; NaN if none does.

    Example:
        The mean catch of the years in which the fishery is open, in two replicates.

        >>> paths = mse.Trajectories(2025, {"catch": np.array([[0.0, 200.0], [100.0, 600.0]])}, {}, {})
        >>> metric = mse.MeanWhere("catch", above=0)
        >>> value, error = metric.summarise(metric(paths))
        >>> value
        300.0
    """

    def __check_init__(self) -> None:
        require_option(self, "summary", "mean")

    def __call__(self, trajectories: Trajectories) -> Array:
        met = self.holds(trajectories)
        return jnp.stack([(met * self.series(trajectories)).sum(axis=0), met.sum(axis=0)])


class Tolerance(eqx.Module):
    """The acceptable probability of a `Decline`, by starting status, along straight lines between corners.

    Args:
        status: The status at each corner, in rising order.
        probability: The acceptable probability at each.
        relative_to: The reference point that status is in multiples of, or None for the series' own unit.

    Example:
        The stock declines for certain from 0.6 BMSY, where a chance of 0.275 would be acceptable.

        >>> paths = mse.Trajectories(2025, {"ssb": np.array([[60.0], [50.0]])}, {}, {"bmsy": np.array([100])})
        >>> round(mse.Decline("ssb", tolerance=mse.Tolerance())(paths).item(), 3)
        0.725
    """

    status: tuple[float, ...] = eqx.field(default=(0.4, 0.8), converter=tuple)
    probability: tuple[float, ...] = eqx.field(default=(0.05, 0.5), converter=tuple)
    relative_to: str | None = "bmsy"

    def __check_init__(self) -> None:
        require_curve(self, "status", "probability")
        require_range(self, "probability", high=1)


class Decline(SeriesMetric):
    """The chance that a series x falls over the `years`: P(x at the end < (1 - d) x at the start).

    Args:
        by: d, the share that it must fall by. From 0 to 1.
        method: Compares the two "ends", or those of the least-squares "trend" in the logarithm.
        tolerance: With one, the metric is that chance less the acceptable one, so zero or less is acceptable.

    Example:
        Of two replicates, only the first falls by more than 30%.

        >>> paths = mse.Trajectories(2025, {"ssb": np.array([[100.0, 100.0], [60.0, 80.0]])}, {}, {})
        >>> mse.Decline("ssb", by=0.3)(paths).tolist()
        [1.0, 0.0]
    """

    by: float = eqx.field(default=0.0, kw_only=True)
    method: Literal["ends", "trend"] = eqx.field(default="ends", kw_only=True)
    tolerance: Tolerance | None = eqx.field(default=None, kw_only=True)
    better: Literal["higher", "lower"] | None = eqx.field(default="lower", kw_only=True, static=True)

    def __check_init__(self) -> None:
        require_range(self, "by", high=1)
        require_option(self, "method", "ends", "trend")

    def __call__(self, trajectories: Trajectories) -> Array:
        values = self.series(trajectories)
        self.require_two(values)
        start, end = values[0], values[-1]
        if self.method == "trend":
            time = (jnp.arange(len(values), dtype=values.dtype) - (len(values) - 1) / 2)[:, None]
            slope = (time * jnp.log(jnp.maximum(values, 1e-30))).sum(axis=0) / (time**2).sum()
            start, end = jnp.ones_like(slope), jnp.exp(slope * (len(values) - 1))
        declined = trajectories.exceeds((1 - self.by) * start, end)
        if self.tolerance is None:
            return declined
        status = trajectories.get(self.quantity, self.years)[0]
        if self.tolerance.relative_to is not None:
            status = status / self._point(trajectories, self.tolerance.relative_to)[0]
        return declined - piecewise_linear(status, self.tolerance.status, self.tolerance.probability)


class Rebuilding(SeriesMetric):
    """The chance that a series is higher in the last of the `years` than in the first.

    Args:
        or_above: Ending above this level also counts, since a healthy stock need not grow. It is in the
            series' unit, or in multiples of `relative_to`.

    Example:
        Of three replicates, one grows, one falls, and one falls but stays healthy.

        >>> paths = mse.Trajectories(2025, {"ssb": np.array([[30.0, 30, 120], [40, 20, 110]])}, {}, {})
        >>> mse.Rebuilding("ssb", or_above=100)(paths).tolist()
        [1.0, 0.0, 1.0]
    """

    or_above: float | None = eqx.field(default=None, kw_only=True)
    better: Literal["higher", "lower"] | None = eqx.field(default="higher", kw_only=True, static=True)

    def __check_init__(self) -> None:
        require_range(self, "or_above")

    def __call__(self, trajectories: Trajectories) -> Array:
        values = self.series(trajectories)
        self.require_two(values)
        needed = values[0] if self.or_above is None else jnp.minimum(values[0], self.or_above)
        return trajectories.exceeds(values[-1], needed)
