"""Data-limited procedures that move the TAC with the trend in a survey index."""

from typing import Literal

import jax.numpy as jnp
from jaxtyping import Array, PyTree

from mse.arithmetic import CLOSED, last_two, log_slope, observed_mean, ratio
from mse.checks import require_option, require_range, require_years
from mse.procedures.base import Advice, Needs, Observed
from mse.procedures.stages import Constrained, failing

LONGEST_GAP = 10
"""`Idx` looks for its two surveys within this many years."""


def index_ratio(observed: Observed, survey: str | None, recent: int, earlier: int) -> tuple[Array, Array]:
    """The mean index of the `recent` years over that of the `earlier` ones, and whether it exists."""
    index = observed.index(survey)
    top, top_seen = observed_mean(observed.recent(index, recent))
    bottom, bottom_seen = observed_mean(observed.recent(index, earlier, skip=recent))
    return ratio(top, bottom), top_seen & bottom_seen & (bottom > 0)


def _base(observed: Observed, base: str) -> Array:
    return observed.tac if base == "tac" else observed.recent(observed.catch, 1)[0]


class IndexSlope(Constrained):
    """TAC = base × (1 + λ s) × m, where s is the least-squares slope of the log index (per year).

    Args:
        survey: Its name. A stock's only survey need not be named.
        years: The number of recent years that give the slope.
        gain: λ (years).
        limit: Keeps λ s within ± this share.
        base: The previous "tac" or the latest "catch".
        multiplier: m.

    Example:
        >>> from mse.procedures.examples import made_up
        >>> observed = made_up(index=np.exp(0.1 * np.arange(5)), tac=1000)
        >>> _, advice = mse.IndexSlope(gain=2).step(None, observed)
        >>> round(float(advice.tac))
        1200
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
        factor = jnp.maximum(1 + change, 0) * self.multiplier
        return state, self.propose_multiple(_base(observed, self.base), factor, seen, observed, slope=slope)


class IndexRatio(Constrained):
    """TAC = base × m × the mean index of the `recent` years over that of the `earlier` ones.

    Args:
        survey: Its name. A stock's only survey need not be named.
        recent, earlier: The number of latest years in the upper mean, and of those before them in the lower.
        base: The previous "tac" or the latest "catch".
        multiplier: m.

    Example:
        >>> from mse.procedures.examples import made_up
        >>> _, advice = mse.IndexRatio().step(None, made_up(index=[10, 10, 10, 11, 13], catch=800))
        >>> round(float(advice.tac))
        960
    """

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
        base = _base(observed, self.base)
        return state, self.propose_multiple(base, change * self.multiplier, seen, observed, ratio=change)


class Idx(Constrained):
    """The IDX rule: TAC = previous TAC × (1 + Δ), where Δ is the index's change between its last two surveys.

    Each survey moves the TAC once, and the TAC stands until the next. That counts as failed only when the
    next is overdue: when as many years have passed as lay between the last two.

    Args:
        survey: Its name. A stock's only survey need not be named.
        max_rise: The most that Δ may be, as a share.
        collapse: A fall of this share or more cuts the TAC to the fallback.
        fallback: The TAC after a collapse, as a share of the mean historical catch.
        history_years: The number of last years of history in that mean.
        smoothing: The weight that the previous TAC then keeps, from 0 to 1.

    Example:
        The index rises by half, and the TAC by the quarter that is allowed.

        >>> from mse.procedures.examples import made_up
        >>> procedure, observed = mse.Idx(), made_up(index=[10] * 9 + [15], tac=1000)
        >>> _, advice = procedure.step(procedure.init(observed), observed)
        >>> float(advice.tac)
        1250.0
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
        return self.with_constraints(Needs(memory=LONGEST_GAP))

    def init(self, history: Observed) -> PyTree:
        """The usual catch, and the last year whose survey has been acted on."""
        catch, known = observed_mean(history.recent(history.catch, self.history_years))
        return jnp.where(known, catch, jnp.nan), history.latest - 1

    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Advice]:
        catch, used = state
        (before, before_age), (last, age) = last_two(
            observed.recent(observed.index(self.survey), LONGEST_GAP)
        )
        new = observed.latest - age > used
        seen = (before > 0) & (new | (age < before_age - age))
        change = jnp.where(new & seen, last / jnp.where(seen, before, 1) - 1, 0)
        followed = observed.tac * (1 + jnp.minimum(change, self.max_rise))
        tac = jnp.where(new & (change <= -self.collapse), self.fallback * catch, followed)
        tac = tac + self.smoothing * (observed.tac - tac)
        closed = (observed.tac <= CLOSED) & (tac <= CLOSED)
        advice = self.propose(tac, seen, observed, change=change)
        return (catch, observed.latest), failing(advice, closed)
