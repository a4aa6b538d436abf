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
    """The TAC follows an indicator's status x, which is its recent mean over its target.

    TAC = C (w + (1 - w) (x - L) / (1 - L)) from x = L upwards, and C w (x / L)² below.

    Args:
        target: In the indicator's unit. By default its mean over the last `history_years` of history.
        catch: C, the TAC when on target (t). By default the mean catch of those years.
        years: The number of recent years in the indicator's mean.
        limit: L, as a share of the target.
        share_at_limit: w, the share of C that is left at the limit.
        history_years: The number of years behind the default `target` and `catch`.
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
    """The TAC follows x, a survey's recent mean index over its `target`.

    TAC = C (w + (1 - w) (x - L) / (1 - L)) from x = L upwards, and C w (x / L)² below. C is `catch`, L is
    `limit` and w is `share_at_limit`.

    Args:
        survey: Its name. A stock's only survey need not be named.

    Example:
        At a quarter of the target, the TAC is 1000 × 0.5 × (0.25 / 0.5)².

        >>> from mse.procedures.examples import made_up
        >>> procedure, observed = mse.IndexTarget(target=40, catch=1000), made_up(index=[10] * 5)
        >>> _, advice = procedure.step(procedure.init(observed), observed)
        >>> round(float(advice.tac))
        125
    """

    survey: str | None = None

    @property
    def needs(self) -> Needs:
        return self.with_constraints(Needs(memory=self.years))

    def indicator(self, observed: Observed) -> Array:
        return observed.index(self.survey)


class MeanLengthTarget(TargetRule):
    """The TAC follows x, the recent mean length of the fish taken over its `target` (cm).

    TAC = C (w + (1 - w) (x - L) / (1 - L)) from x = L upwards, and C w (x / L)² below. C is `catch` and w is
    `share_at_limit`.

    Args:
        fleet: The fleet or survey whose fish are measured.
        limit: L, as a share of the target.

    Example:
        57 cm is halfway from the limit of 54 cm to the target.

        >>> from mse.procedures.examples import made_up
        >>> procedure = mse.MeanLengthTarget("fleet", target=60, catch=1000)
        >>> observed = made_up(mean_length=[57] * 5)
        >>> _, advice = procedure.step(procedure.init(observed), observed)
        >>> round(float(advice.tac))
        750
    """

    fleet: str
    limit: float = eqx.field(default=0.9, kw_only=True)

    @property
    def needs(self) -> Needs:
        return self.with_constraints(Needs(memory=self.years, mean_length=frozenset([self.fleet])))

    def indicator(self, observed: Observed) -> Array:
        return observed.data.mean_length[self.fleet]


class Rfb(Constrained):
    """The ICES rfb rule for category 3 stocks: TAC = previous TAC × r × f × b × m, every second year.

    r is the index's last two years over the three before. f is the mean length above Lc, over
    0.75 Lc + 0.25 L∞. b = min(1, index / Itrigger). While b is 1 the change stays within -30% and +20%.
    Source: the vignette of the ICES R package cat3advice.

    Args:
        fleet: The fleet whose fish are measured.
        first_capture: Lc, the length at first capture (cm).
        asymptotic_length: L∞ (cm).
        survey: Its name. A stock's only survey need not be named.
        multiplier: m. It is 0.95 for a von Bertalanffy k under 0.2, and should be 0.9 for k from 0.2 to 0.32.
        trigger: Itrigger, in the survey's unit. By default 1.4 times the lowest historical index above zero.
        lag: In the ICES calendar, data end two years before the advice.

    Example:
        Here r = 1.1, f = 1 and b = 1.

        >>> from mse.procedures.examples import made_up
        >>> procedure = mse.Rfb("fleet", first_capture=40, asymptotic_length=80, trigger=5)
        >>> observed = made_up(index=[10, 10, 10, 11, 11], mean_length=50, tac=1000)
        >>> _, advice = procedure.step(procedure.init(observed), observed)
        >>> round(float(advice.tac))
        1045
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
