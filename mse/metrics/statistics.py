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
    """A statistic of a series over the years, times `scale` (0.001 turns t into kt)."""

    scale: float = eqx.field(default=1.0, kw_only=True)

    @abc.abstractmethod
    def over_years(self, values: Float[Array, "year replicate"]) -> Float[Array, " replicate"]: ...

    def __call__(self, trajectories: Trajectories) -> Array:
        return self.scale * self.over_years(self.series(trajectories))


class Mean(Level):
    """The mean over the years."""

    def over_years(self, values: Array) -> Array:
        return values.mean(axis=0)


class Minimum(Level):
    """The lowest year."""

    def over_years(self, values: Array) -> Array:
        return values.min(axis=0)


class Maximum(Level):
    """The highest year."""

    def over_years(self, values: Array) -> Array:
        return values.max(axis=0)


class Final(Level):
    """The last year."""

    def over_years(self, values: Array) -> Array:
        return values[-1]


class Percentile(Level):
    """The value that `percent` of the years fall below."""

    percent: float = eqx.field(default=5.0, kw_only=True)

    def __check_init__(self) -> None:
        require_range(self, "percent", high=100)

    def over_years(self, values: Array) -> Array:
        return jnp.percentile(values, self.percent, axis=0)


class Change(SeriesMetric):
    """A metric of the changes into every `step`th of the `years`, each from `step` years before.

    By default they start with the change from the last historical year or, with a longer step, from the
    first projected one. A rise from zero counts as a change of 100%.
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
    """How much a series changes, times `scale` (100 gives a percentage).

    `kind` "aav" is Σ|change| / Σ value, "absolute" the mean |change|, and "relative" the mean of |change|
    over the earlier value. A series that falls to zero and stays there has no "aav".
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
    """The share of changes, up or down, that are larger than the share `above`."""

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
