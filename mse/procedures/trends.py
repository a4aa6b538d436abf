"""Data-limited procedures that move the TAC with the trend in a survey index."""

from typing import Literal

import jax.numpy as jnp
from jaxtyping import Array, PyTree

from mse.checks import require_option, require_range, require_years
from mse.procedure import Advice, Needs, Observed
from mse.procedures.indicators import log_slope, observed_mean, ratio
from mse.procedures.stages import Constrained


def index_ratio(observed: Observed, survey: str | None, recent: int, earlier: int) -> tuple[Array, Array]:
    """The mean index of the `recent` years over that of the `earlier` ones, and whether both were seen."""
    index = observed.index(survey)
    top, top_seen = observed_mean(observed.recent(index, recent))
    bottom, bottom_seen = observed_mean(observed.recent(index, earlier, skip=recent))
    return ratio(top, bottom), top_seen & bottom_seen


def _base(observed: Observed, base: str) -> Array:
    return observed.tac if base == "tac" else observed.recent(observed.catch, 1)[0]


class IndexSlope(Constrained):
    """TAC = base × (1 + gain × slope) × multiplier, with the slope of the log index over `years`.

    The base is the previous "tac" or the latest "catch". `limit` keeps gain × slope within ± that share.
    """

    survey: str | None = None
    years: int = 5
    gain: float = 1.0
    limit: float | None = None
    base: Literal["tac", "catch"] = "tac"
    multiplier: float = 1.0

    def __check_init__(self) -> None:
        require_years(self, "years", least=2)
        require_range(self, "gain", "limit", "multiplier")
        require_option(self, "base", "tac", "catch")

    @property
    def needs(self) -> Needs:
        return self.with_constraints(Needs(memory=self.years))

    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Advice]:
        slope, seen = log_slope(observed.recent(observed.index(self.survey), self.years))
        change = self.gain * slope
        if self.limit is not None:
            change = jnp.clip(change, -self.limit, self.limit)
        tac = _base(observed, self.base) * jnp.maximum(1 + change, 0) * self.multiplier
        return state, self.propose(tac, seen, observed, slope=slope)


class IndexRatio(Constrained):
    """TAC = base × multiplier × the mean index of the `recent` years over that of the `earlier` ones."""

    survey: str | None = None
    recent: int = 2
    earlier: int = 3
    base: Literal["tac", "catch"] = "catch"
    multiplier: float = 1.0

    def __check_init__(self) -> None:
        require_years(self, "recent", "earlier")
        require_range(self, "multiplier")
        require_option(self, "base", "tac", "catch")

    @property
    def needs(self) -> Needs:
        return self.with_constraints(Needs(memory=self.recent + self.earlier))

    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Advice]:
        change, seen = index_ratio(observed, self.survey, self.recent, self.earlier)
        tac = _base(observed, self.base) * change * self.multiplier
        return state, self.propose(tac, seen, observed, ratio=change)


class Idx(Constrained):
    """The IDX rule: change the TAC as the index changed in its last year, by at most `max_rise` upward.

    A fall of `collapse` or more cuts the TAC to `fallback` times the mean catch of the last `history_years`
    of history. `smoothing` is the weight that the previous TAC then keeps.
    """

    survey: str | None = None
    max_rise: float = 0.25
    collapse: float = 0.5
    fallback: float = 0.2
    history_years: int = 5
    smoothing: float = 0.0

    def __check_init__(self) -> None:
        require_years(self, "history_years")
        require_range(self, "max_rise", "fallback")
        require_range(self, "collapse", "smoothing", high=1)

    @property
    def needs(self) -> Needs:
        return self.with_constraints(Needs(memory=2))

    def init(self, history: Observed) -> Array:
        return observed_mean(history.recent(history.catch, self.history_years))[0]

    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Advice]:
        growth, seen = index_ratio(observed, self.survey, 1, 1)
        change = growth - 1
        followed = observed.tac * (1 + jnp.minimum(change, self.max_rise))
        tac = jnp.where(change <= -self.collapse, self.fallback * state, followed)
        tac = tac + self.smoothing * (observed.tac - tac)
        return state, self.propose(tac, seen, observed, change=change)
