"""Histories from the catch and priors alone: stochastic stock reduction analysis (Walters et al. 2006).

The histories that neither collapse nor overshoot lie on a thin, curved sheet, along which NUTS crawls.
Weighting independent draws from the priors is far quicker, and takes priors of any shape.
"""

import dataclasses
import re
from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array

from assess.catch_at_age.equations import BoundCatchAtAge
from assess.catch_at_age.model import CatchAtAge
from assess.compute.runtime import jit
from assess.data.dimensions import Dimensions
from assess.messages.checks import require_count, require_known
from assess.messages.errors import InputError
from assess.messages.progress import progress_bar
from assess.model.base import Model
from assess.parameters.vector import unconstrain, with_values
from conditioning.draws.base import Draws

QUANTITIES = ("depletion", "ssb", "biomass", "recruitment", "f", "harvest_rate")
LARGEST_SHORTFALL = 0.01
"""A history is rejected if in some year it leaves more than this share of a fleet's catch untaken."""
NEGLIGIBLE = 15.0
"""A history is forgotten when its log weight is this far below the best."""
BATCH = 4096
CHUNK = 64
"""Trials are stepped this many at a time, which keeps them in the processor's cache."""

Target = tuple[str, int, int]
"""A quantity, and the positions of the first and last of the years that it is averaged over."""


def from_priors(
    model: Model,
    *,
    depletion: dist.Distribution | None = None,
    quantities: Mapping[str, dist.Distribution] | None = None,
    draws: int = 1000,
    max_trials: int = 5_000_000,
    seed: int = 1,
) -> Draws:
    """Histories that can supply the model's catches and agree with what is believed of the stock.

    The priors on B0, steepness, M and the rest are the model's own, and none of its observations is fitted.
    Each prior given here multiplies the joint prior, as a datum would. Trials with weights w go on until
    their effective number, (Σ w)² / Σ w², is half of `draws`, which are then resampled from them.

    Args:
        model: A catch-at-age model that takes its catches as exact.
        depletion: A prior on SSB over B0 in the last year.
        quantities: Priors on other results, each in its own unit, keyed "harvest_rate:2016" or, for a mean,
            "f:2010-2020".
        draws: The number of histories to return.
        max_trials: The most histories to try.
        seed: Picks the trials.

    Example:
        >>> model = assess.CatchAtAge(assess.example("pollock"), fishing=assess.SolvedF())
        >>> conditioning.from_priors(model, depletion=dist.Uniform(0.1, 0.9), draws=20)
        20 draws for 'Western Component pollock'
    """
    if not isinstance(model, CatchAtAge):
        raise InputError(f"A {type(model).__name__} has no ages to condition. Give a CatchAtAge model.")
    if not model.engine.exact.all():
        raise InputError("Without a fit, the catches must be exact. Set the model's fishing to SolvedF.")
    require_count("draws", draws)
    require_count("max_trials", max_trials, BATCH)
    require_count("seed", seed, 0)
    last = {} if depletion is None else {f"depletion:{model.frame.years[-1]}": depletion}
    if twice := set(last) & set(quantities or ()):
        raise InputError(f'"{twice.pop()}" has two priors. Remove it from the quantities.')
    priors = last | dict(quantities or {})
    targets = tuple(_target(name, prior, model.frame) for name, prior in priors.items())
    found = _weigh(model.engine, targets, priors, draws / 2, max_trials, seed)
    generator = np.random.default_rng(seed)
    places = (generator.random() + generator.permutation(draws)) / draws
    rows = np.searchsorted(np.cumsum(found.weights)[:-1], places)
    warnings = []
    origin = (
        f"The histories come from the catch and priors, with no survey or composition fitted. They are "
        f"resampled from {found.trials:,} trials, whose effective number is {found.effective:,.0f}."
    )
    for (name, prior), median in zip(priors.items(), np.median(found.values[rows], axis=0), strict=True):
        low, high = _limits(prior)
        if not low <= median <= high:
            warnings.append(
                f"The catches and other priors put {name} at {median:.3g}, "
                f"outside the {low:.3g}-{high:.3g} of its own."
            )
    return Draws(model, found.points[rows], origin, tuple(warnings))


def _target(name: str, prior: object, frame: Dimensions) -> Target:
    if not isinstance(prior, dist.Distribution) or prior.shape() != ():
        raise InputError(f'"{name}" needs a prior on one number, such as LogNormal(median=0.4, sd=0.2).')
    if not (match := re.fullmatch(r"(\w+):(\d+)(?:-(\d+))?", name)):
        raise InputError(f'"{name}" is not a quantity and its years. Write "ssb:2016" or "f:2010-2020".')
    require_known([match[1]], QUANTITIES, "There is a prior on")
    return match[1], *frame.year_span((int(match[2]), int(match[3] or match[2])))


def _limits(prior: dist.Distribution) -> np.ndarray:
    return np.quantile(np.asarray(prior.sample(jax.random.key(0), (BATCH,))), [0.025, 0.975])


@jit
def _trials(engine: BoundCatchAtAge, targets: tuple[Target, ...], key: Array) -> tuple[Array, Array, Array]:
    """A batch of points from the prior, their values of the targets, and their log weights before those."""

    def trial(key: Array) -> tuple[Array, list[Array], Array]:
        parameters = engine.draw_prior(key)
        drawn = with_values(engine, parameters)
        series = drawn.series(drawn.history())
        series["depletion"] = series["ssb"] / series["unfished_ssb"]
        values = [series[name][first : last + 1].mean() for name, first, last in targets]
        possible = (series["catch_shortfall"] < LARGEST_SHORTFALL) & drawn.possible()
        weight = jnp.where(possible, drawn.mortality.log_penalty(engine.frame, engine.active), -jnp.inf)
        return unconstrain(engine, parameters), values, weight

    points, values, weights = jax.lax.map(trial, jax.random.split(key, BATCH), batch_size=CHUNK)
    return points, jnp.array(values).reshape(len(targets), BATCH).T, weights


@jit
def _log_density(priors: list[dist.Distribution], values: Array) -> Array:
    densities = [
        jnp.where(prior.support(each), jax.vmap(prior.log_prob)(each), -jnp.inf)
        for prior, each in zip(priors, values.T, strict=True)
    ]
    return sum(densities, jnp.zeros(len(values)))


@dataclasses.dataclass(frozen=True)
class _Weighted:
    points: np.ndarray
    values: np.ndarray
    weights: np.ndarray
    trials: int

    @property
    def effective(self) -> float:
        return float(1 / np.square(self.weights).sum()) if len(self.weights) else 0.0


def _weigh(
    engine: BoundCatchAtAge,
    targets: tuple[Target, ...],
    priors: dict[str, dist.Distribution],
    wanted: float,
    most: int,
    seed: int,
) -> _Weighted:
    kept: list[np.ndarray] = []
    supplying, best, shown = [], -np.inf, 0
    with progress_bar("Conditioning on the catch", 100) as advance:
        for batch in range(most // BATCH):
            key = jax.random.fold_in(jax.random.key(seed), batch)
            points, values, logs = jax.device_get(_trials(engine, targets, key))
            supplying += [values[np.isfinite(logs)]] * (batch < 10)
            logs = logs + np.asarray(_log_density(list(priors.values()), values))
            best = logs.max(initial=best, where=np.isfinite(logs))
            new = [points, values, logs]
            kept = [np.concatenate(pair) for pair in zip(kept, new, strict=True)] if kept else new
            useful = np.isfinite(kept[2]) & (kept[2] > best - NEGLIGIBLE)
            kept = [each[useful] for each in kept]
            weights = np.exp(kept[2] - best)
            found = _Weighted(kept[0], kept[1], weights / weights.sum(), (batch + 1) * BATCH)
            done = max(shown, min(100, int(100 * found.effective / wanted)))
            advance(done - shown)
            shown = done
            if found.effective >= wanted:
                return found
            # Give up once even a generous extrapolation falls short.
            if 5 * (found.effective + 3) * most / found.trials < wanted:
                break
    raise InputError(_failure(found, np.concatenate(supplying), priors, wanted))


def _failure(
    found: _Weighted, supplying: np.ndarray, priors: dict[str, dist.Distribution], wanted: float
) -> str:
    if not len(supplying):
        return "Hardly any history can supply the catches. Let the priors allow a larger stock."
    ranges = "".join(
        "{} is {:.3g}-{:.3g} where the catches can be taken, and {:.3g}-{:.3g} in its prior.\n".format(
            name, *np.quantile(values, [0.025, 0.975]), *_limits(prior)
        )
        for (name, prior), values in zip(priors.items(), supplying.T, strict=True)
    )
    return (
        f"Too few histories agree with the catches and priors: in effect {found.effective:.0f} of "
        f"{found.trials:,} trials, where {wanted:.0f} are needed.\n{ranges}"
        "Widen the priors that disagree, ask for fewer draws, or raise max_trials."
    )
