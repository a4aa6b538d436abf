"""Histories from the catch and priors alone: stochastic stock reduction analysis (Walters et al. 2006)."""

import copy
import dataclasses
import re
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array

from assess.age_engine import AgeEngine
from assess.catch_at_age import CatchAtAge
from assess.dynamics import History
from assess.engine import Evaluation, Model
from assess.errors import InputError
from assess.frame import Frame
from assess.inference.fitting import sample
from assess.parameters import slots
from assess.parts.fishing import EstimatedF
from conditioning.draws import Draws
from conditioning.options import require_known

QUANTITIES = ("depletion", "ssb", "biomass", "recruitment", "f", "harvest_rate")
NOTE = "The histories come from the catch and from priors. No survey or composition was fitted."


class _Belief(eqx.Module):
    """A prior on the mean of a series over some years. It is held in pieces, lest it be taken for a parameter."""

    quantity: str = eqx.field(static=True)
    span: tuple[int, int] = eqx.field(static=True)
    structure: Any = eqx.field(static=True)
    leaves: list[Any]

    def value(self, series: dict[str, Array]) -> Array:
        series = series | {"depletion": series["ssb"] / series["unfished_ssb"]}
        return series[self.quantity][self.span[0] : self.span[1] + 1].mean()

    def log_density(self, series: dict[str, Array]) -> Array:
        return self.structure.unflatten(self.leaves).log_prob(self.value(series))


class _BelievingEngine(AgeEngine):
    beliefs: tuple[_Belief, ...] = ()

    def process_log_density(self, history: History) -> Array:
        series = self.series(history)
        return super().process_log_density(history) + sum(each.log_density(series) for each in self.beliefs)


def from_priors(
    model: Model,
    *,
    depletion: dist.Distribution | None = None,
    quantities: Mapping[str, dist.Distribution] | None = None,
    draws: int | None = None,
    seed: int = 1,
) -> Draws:
    """Draws of the histories that can supply the model's catches and agree with what is believed of the stock.

    The priors on B0, steepness, M and the rest are the model's own, and no data but its catches are fitted.
    `depletion` is a prior on SSB over B0 in the last year. `quantities` holds priors on other results, keyed
    "harvest_rate:2016" or, for a mean, "f:2010-2020". Each multiplies the joint prior, as an observation would.
    Sampling goes on until it converges, or raises `ConvergenceError`; `draws` instead fixes each chain's length.
    """
    if not isinstance(model, CatchAtAge):
        raise InputError(
            f"An operating model needs ages, which a {type(model).__name__} lacks. Give a CatchAtAge."
        )
    last = {} if depletion is None else {f"depletion:{model.frame.years[-1]}": depletion}
    if twice := set(last) & set(quantities or ()):
        raise InputError(f'"{twice.pop()}" has two priors. Remove it from the quantities.')
    priors = last | dict(quantities or {})
    prior_key, *keys = jax.random.split(jax.random.key(seed), 1 + len(priors))
    typical = {
        name: _sampled(name, prior, key) for (name, prior), key in zip(priors.items(), keys, strict=True)
    }
    sampled = {name: _without_bounds(prior, typical[name]) for name, prior in priors.items()}
    reduced = copy.copy(model)
    reduced.engine = _believing(
        model.engine, [_belief(name, each, model.frame) for name, each in sampled.items()]
    )
    fit = sample(reduced, seed=seed, draws=draws, target_acceptance=0.9)
    if draws is None:
        fit.check()
    values = dict(zip(priors, fit.map(_believed), strict=True))
    rows = _resampled(priors, sampled, values, len(fit.flat_points), seed)
    notes = [NOTE, *(each for each in fit.warnings if each not in (*model.warnings, *fit.notes))]
    notes += [] if fit.convergence.converged else [fit.convergence.message]
    for name, found in values.items():
        (low, high), median = np.quantile(typical[name], [0.025, 0.975]), np.median(found[rows])
        if not low <= median <= high:
            notes.append(
                f"The catches and other priors put {name} at {median:.3g}, against its prior's {low:.3g}-{high:.3g}."
            )
    return Draws(
        model, _completed(model.engine, reduced.engine, fit.flat_points[rows], prior_key), tuple(notes)
    )


def _sampled(name: str, prior: Any, key: Array) -> np.ndarray:
    if not isinstance(prior, dist.Distribution) or prior.shape() != ():
        raise InputError(f'"{name}" needs a prior on one number, such as LogNormal(median=0.4, sd=0.2).')
    return np.asarray(prior.sample(key, (4000,)))


def _without_bounds(prior: dist.Distribution, typical: np.ndarray) -> dist.Distribution:
    """The prior, or a normal stand-in if it has a bound that a positive quantity could cross and halt a chain."""
    if (
        getattr(prior.support, "lower_bound", 0) <= 0
        and getattr(prior.support, "upper_bound", np.inf) == np.inf
    ):
        return prior
    return dist.Normal(typical.mean(), 1.2 * typical.std())


def _belief(name: str, prior: dist.Distribution, frame: Frame) -> _Belief:
    if not (match := re.fullmatch(r"(\w+):(\d+)(?:-(\d+))?", name)):
        raise InputError(
            f'"{name}" does not name a quantity and its years. Write "ssb:2016" or "f:2010-2020".'
        )
    require_known([match[1]], QUANTITIES, "There is a prior on")
    leaves, structure = jax.tree.flatten(prior)
    span = frame.year_span((int(match[2]), int(match[3] or match[2])))
    return _Belief(match[1], span, structure, [np.asarray(leaf, float) for leaf in leaves])


def _believing(engine: AgeEngine, beliefs: list[_Belief]) -> _BelievingEngine:
    catches = {name: each for name, each in engine.observations.items() if name.endswith(".catch")}
    if isinstance(engine.fishing, EstimatedF) and len(catches) < engine.catch.any(axis=1).sum():
        raise InputError("Some fleet's catch is not fitted, so nothing would decide its F. Use SolvedF.")
    fields = {field.name: getattr(engine, field.name) for field in dataclasses.fields(engine)}
    return _BelievingEngine(**fields | {"observations": catches}, beliefs=tuple(beliefs))


def _believed(result: Evaluation) -> list[Array]:
    series = result.engine.series(result.history)
    return [each.value(series) for each in result.engine.beliefs]


def _resampled(
    priors: dict[str, Any], sampled: dict[str, Any], values: dict[str, np.ndarray], count: int, seed: int
) -> np.ndarray:
    """The rows to keep: all, or where a prior had a stand-in, a sample weighted by the ratio of the two."""
    weights = np.ones(count)
    for name in (replaced := [name for name in priors if sampled[name] is not priors[name]]):
        inside = np.asarray(priors[name].support(values[name]))
        ratio = priors[name].log_prob(values[name][inside]) - sampled[name].log_prob(values[name][inside])
        weights[~inside] = 0
        weights[inside] *= np.exp(ratio)
    if not replaced:
        return np.arange(count)
    if weights.sum() ** 2 <= 0.05 * count * np.square(weights).sum():
        raise InputError(
            f"Hardly any history that supplies the catches has {' and '.join(replaced)} within the prior's "
            "bounds. Widen them, or the priors on the stock's size."
        )
    return np.random.default_rng(seed).choice(count, count, p=weights / weights.sum())


def _completed(engine: AgeEngine, reduced: AgeEngine, points: np.ndarray, key: Array) -> np.ndarray:
    """Points of the whole model. The parameters of the data that were not fitted come from their priors."""
    spans, columns = {slot.name: slot.span for slot in slots(reduced)}, []
    for place, slot in enumerate(slots(engine)):
        if slot.name in spans:
            columns.append(points[:, spans[slot.name]])
        else:
            values = slot.free.sample(jax.random.fold_in(key, place), (len(points),))
            columns.append(np.reshape(dist.biject_to(slot.free.support).inv(values), (len(points), -1)))
    return np.hstack(columns)
