"""Metrics of level and of variability, and the metrics of a study that names none."""

import abc
from typing import Literal

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.arithmetic import ratio
from mse.checks import require_option, require_range, require_years
from mse.metrics.base import Metric, SeriesMetric, Trajectories
from mse.metrics.probabilities import Probability


class Level(SeriesMetric):
    """A statistic of a series over the years.

    Args:
        scale: Multiplies the result: 0.001 turns t into kt.
    """

    scale: float = eqx.field(default=1.0, kw_only=True)

    @abc.abstractmethod
    def over_years(self, values: Float[Array, "year replicate"]) -> Float[Array, " replicate"]: ...

    def __call__(self, trajectories: Trajectories) -> Array:
        return self.scale * self.over_years(self.series(trajectories))


class Mean(Level):
    """The mean of a series over the years.

    Example:
        >>> paths = mse.Trajectories(2025, {"catch": np.array([[1000.0], [3000.0]])}, {}, {})
        >>> mse.Mean("catch", scale=0.001)(paths).tolist()
        [2.0]
    """

    def over_years(self, values: Array) -> Array:
        return values.mean(axis=0)


class Minimum(Level):
    """The value of a series in its lowest year.

    Example:
        >>> paths = mse.Trajectories(2025, {"ssb": np.array([[40.0], [25.0], [30.0]])}, {}, {})
        >>> mse.Minimum("ssb")(paths).tolist()
        [25.0]
    """

    def over_years(self, values: Array) -> Array:
        return values.min(axis=0)


class Maximum(Level):
    """The value of a series in its highest year.

    Example:
        >>> paths = mse.Trajectories(2025, {"f": np.array([[0.4], [0.3], [0.2]])}, {}, {})
        >>> mse.Maximum("f", years=(2026, 2027))(paths).tolist()
        [0.3]
    """

    def over_years(self, values: Array) -> Array:
        return values.max(axis=0)


class Final(Level):
    """The value of a series in the last of the years.

    Example:
        >>> paths = mse.Trajectories(2025, {"ssb": np.array([[40.0], [50.0]])}, {}, {"b0": np.array([200.0])})
        >>> mse.Final("ssb", relative_to="b0")(paths).tolist()
        [0.25]
    """

    def over_years(self, values: Array) -> Array:
        return values[-1]


class Percentile(Level):
    """A percentile of a series over the years of each replicate.

    Args:
        percent: The percentage of the years that fall below it, from 0 to 100.

    Example:
        >>> paths = mse.Trajectories(2025, {"catch": np.array([[100.0], [500.0], [200.0]])}, {}, {})
        >>> mse.Percentile("catch", percent=50)(paths).tolist()
        [200.0]
    """

    percent: float = eqx.field(default=5.0, kw_only=True)

    def __check_init__(self) -> None:
        require_range(self, "percent", high=100)

    def over_years(self, values: Array) -> Array:
        return jnp.percentile(values, self.percent, axis=0)


class Change(SeriesMetric):
    """A metric of the changes into every `step`th of the `years`, each from `step` years before.

    By default they start with the change from the last historical year or, with a longer step, from the
    first projected one. A rise from zero counts as a change of 100%.

    Args:
        step: The years that each change spans, such as a procedure's `interval`.
    """

    quantity: str = "catch"
    step: int = eqx.field(default=1, kw_only=True)
    better: Literal["higher", "lower"] | None = eqx.field(default="lower", kw_only=True, static=True)

    def __check_init__(self) -> None:
        require_years(self, "step")

    def pairs(self, trajectories: Trajectories) -> tuple[Array, Array]:
        """The values before and after each change."""
        lead = 0 if self.years is None and self.step > 1 else self.step
        values = self.series(trajectories, before=lead)[:: self.step]
        self.require_two(values)
        return values[:-1], values[1:]


class Variability(Change):
    """How much a series changes. By default the average annual variation, AAV = Σ|C(t) - C(t-1)| / Σ C(t).

    A series that falls to zero and stays there has no "aav".

    Args:
        kind: "aav", "absolute" for the mean |change| in the series' unit, or "relative" for the mean of
            |change| over the earlier value.
        scale: Multiplies the result: 100 gives a percentage.

    Example:
        From 100 t in the last historical year, the changes are 20 and 40 t, and the catches add to 200 t.

        >>> previous = {"catch": np.array([100.0])}
        >>> paths = mse.Trajectories(2025, {"catch": np.array([[120.0], [80.0]])}, previous, {})
        >>> round(mse.Variability("catch")(paths).item(), 3)
        0.3
    """

    kind: Literal["aav", "absolute", "relative"] = eqx.field(default="aav", kw_only=True)
    scale: float = eqx.field(default=1.0, kw_only=True)

    def __check_init__(self) -> None:
        require_option(self, "kind", "aav", "absolute", "relative")

    def __call__(self, trajectories: Trajectories) -> Array:
        before, after = self.pairs(trajectories)
        change = jnp.abs(after - before)
        if self.kind == "aav":
            total = change.sum(axis=0)
            return self.scale * ratio(total, after.sum(axis=0), jnp.where(total == 0, 0.0, jnp.nan))
        if self.kind == "relative":
            change = _relative_change(before, after)
        return self.scale * change.mean(axis=0)


class LargeChanges(Change):
    """The share of a series' changes, up or down, that are large.

    Args:
        above: A change is large if it is over this share of the earlier value.

    Example:
        >>> previous = {"tac": np.array([100.0])}
        >>> paths = mse.Trajectories(2025, {"tac": np.array([[110.0], [55.0]])}, previous, {})
        >>> mse.LargeChanges("tac", above=0.15)(paths).tolist()
        [0.5]
    """

    quantity: str = "tac"
    above: float = eqx.field(default=0.15, kw_only=True)

    def __check_init__(self) -> None:
        require_range(self, "above", high=10)

    def __call__(self, trajectories: Trajectories) -> Array:
        before, after = self.pairs(trajectories)
        return trajectories.exceeds(_relative_change(before, after), self.above).mean(axis=0)


def _relative_change(before: Array, after: Array) -> Array:
    # A closed area's catch is a trace, not quite zero.
    base = jnp.where(before < 1e-9 * after, 0.0, before)
    return ratio(jnp.abs(after - before), base, otherwise=jnp.sign(after))


def default_metrics() -> dict[str, Metric]:
    """Status against 0.4 and 0.8 BMSY and against FMSY, yield and stability."""
    return {
        "p_above_lrp": Probability("ssb", above=0.4, relative_to="bmsy", better="higher"),
        "p_above_usr": Probability("ssb", above=0.8, relative_to="bmsy", better="higher"),
        "p_not_overfishing": Probability("f", at_most=1.0, relative_to="fmsy", better="higher"),
        "mean_catch": Mean("catch", better="higher"),
        "catch_variability": Variability("catch"),
        "final_depletion": Final("ssb", relative_to="b0", summary="median", better="higher"),
    }
