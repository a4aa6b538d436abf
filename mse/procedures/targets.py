"""Data-limited procedures that steer an index or the mean length towards a target."""

import abc

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, PyTree

from assess.messages.errors import InputError
from mse.arithmetic import observed_mean, ratio
from mse.checks import require_range, require_years
from mse.procedures.base import Advice, Needs, Observed
from mse.procedures.stages import Constrained
from mse.procedures.trends import index_ratio


class TargetRule(Constrained):
    """The TAC is `catch` (t) when an indicator's mean over `years` is on `target`.

    It follows a straight line down to `share_at_limit` of that at `limit` times the target, and falls with
    the square of the indicator below. The target and the catch default to their means over the last
    `history_years` of history.
    """

    target: float | None = eqx.field(default=None, kw_only=True)
    catch: float | None = eqx.field(default=None, kw_only=True)
    years: int = eqx.field(default=3, kw_only=True)
    limit: float = eqx.field(default=0.5, kw_only=True)
    share_at_limit: float = eqx.field(default=0.5, kw_only=True)
    history_years: int = eqx.field(default=5, kw_only=True)

    def __check_init__(self) -> None:
        require_years(self, "years", "history_years")
        require_range(self, "catch")
        require_range(self, "target", low=1e-12)
        require_range(self, "limit", low=0.001, high=0.999)
        require_range(self, "share_at_limit", high=1)

    @abc.abstractmethod
    def indicator(self, observed: Observed) -> Array:
        """The indicator by year."""

    def init(self, history: Observed) -> PyTree:
        level, seen = observed_mean(history.recent(self.indicator(history), self.history_years))
        catch, known = observed_mean(history.recent(history.catch, self.history_years))
        seen &= level > 0
        return jnp.where(seen, level, 1), seen, jnp.where(known, catch, jnp.nan)

    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Advice]:
        target, known = state[:2] if self.target is None else (self.target, True)
        level, seen = observed_mean(observed.recent(self.indicator(observed), self.years))
        status = level / target
        above = self.share_at_limit + (1 - self.share_at_limit) * (status - self.limit) / (1 - self.limit)
        share = jnp.where(status >= self.limit, above, self.share_at_limit * (status / self.limit) ** 2)
        catch = state[2] if self.catch is None else self.catch
        return state, self.propose_multiple(jnp.asarray(catch), share, seen & known, observed, status=status)


class IndexTarget(TargetRule):
    """A `TargetRule` on a survey's index."""

    survey: str | None = None

    @property
    def needs(self) -> Needs:
        return self.with_constraints(Needs(memory=self.years))

    def indicator(self, observed: Observed) -> Array:
        return observed.index(self.survey)


class MeanLengthTarget(TargetRule):
    """A `TargetRule` on the mean length (cm) of the fish that a `fleet` or survey takes."""

    fleet: str
    limit: float = eqx.field(default=0.9, kw_only=True)

    @property
    def needs(self) -> Needs:
        return self.with_constraints(Needs(memory=self.years, mean_length=frozenset([self.fleet])))

    def indicator(self, observed: Observed) -> Array:
        return observed.data.mean_length[self.fleet]


class Rfb(Constrained):
    """The ICES rfb rule for category 3 stocks: TAC = previous TAC × r × f × b × m, every second year.

    r is the index's last two years over the three before. f is the `fleet`'s mean length above
    `first_capture` over 0.75 `first_capture` + 0.25 `asymptotic_length` (cm). b = min(1, index / `trigger`),
    where the trigger defaults to 1.4 times the lowest historical index above zero. The `multiplier` m is
    0.95 for a von Bertalanffy k under 0.2, and should be 0.9 for k from 0.2 to 0.32. While b is 1 the change
    stays within -30% and +20%. In the ICES calendar data end two years before the advice, hence the lag.
    Source: the vignette of the ICES R package cat3advice.
    """

    fleet: str
    first_capture: float = eqx.field(static=True)
    asymptotic_length: float
    survey: str | None = None
    multiplier: float = 0.95
    trigger: float | None = None
    interval: int = eqx.field(default=2, kw_only=True)
    lag: int = eqx.field(default=2, kw_only=True)

    def __check_init__(self) -> None:
        require_range(self, "first_capture", "asymptotic_length", "multiplier", "trigger")
        if self.first_capture >= self.asymptotic_length:
            raise InputError("Rfb has first_capture at or above asymptotic_length. Give both in cm.")

    @property
    def needs(self) -> Needs:
        own = Needs(memory=5, mean_length=frozenset([self.fleet]), measured_from=self.first_capture)
        return self.with_constraints(own)

    def init(self, history: Observed) -> Array:
        index = history.index(self.survey)
        return 1.4 * jnp.nanmin(jnp.where(index > 0, index, jnp.nan))

    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Advice]:
        trigger = state if self.trigger is None else self.trigger
        r, trend_seen = index_ratio(observed, self.survey, 2, 3)
        length, length_seen = observed_mean(observed.recent(observed.data.mean_length[self.fleet], 1))
        f = length / (0.75 * self.first_capture + 0.25 * self.asymptotic_length)
        before, last = observed.recent(observed.index(self.survey), 2)
        latest = jnp.nan_to_num(jnp.where(jnp.isnan(last), before, last))
        b = jnp.minimum(ratio(latest, trigger, otherwise=1.0), 1)
        change = r * f * b * self.multiplier
        change = jnp.where(b < 1, change, jnp.clip(change, 0.7, 1.2))
        seen = trend_seen & length_seen & ~jnp.isnan(trigger)
        return state, self.propose_multiple(observed.tac, change, seen, observed, r=r, f_proxy=f, b=b)
