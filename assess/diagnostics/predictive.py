"""Predictive checks: whether data simulated by the model look like the real data."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from jaxtyping import Array

from assess.diagnostics.refits import is_total_catch
from assess.diagnostics.result import Check, Diagnostic, graded
from assess.diagnostics.simulation import Replica, prior_points, replicas
from assess.fitting.fit import Fit
from assess.messages.checks import require_count
from assess.model.base import Model
from assess.observations.likelihood import Values
from assess.observations.observation import Observation

FEWEST_FOR_TREND = 5


def posterior_predictive(fit: Fit, draws: int = 500, *, seed: int = 1) -> Diagnostic:
    """Simulate data from the fit's draws, and compare the size and the persistence of their residuals.

    The table gives each sample's total, or mean age or length, beside the simulated ones. Columns:
    observation, statistic, year, sex, observed, median, lower, upper (95%).

    Args:
        fit: the fitted model.
        draws: how many data sets to simulate, at least 100.
        seed: of the random numbers.

    Example:
        >>> fit = assess.optimise(assess.SurplusProduction(assess.example("pollock")))
        >>> table = assess.diagnostics.posterior_predictive(fit, 100).table
        >>> table["statistic"].unique().tolist(), bool((table["lower"] < table["upper"]).all())
        (['total'], True)
    """
    require_count("draws", draws, 100)
    require_count("seed", seed, 0)
    simulated = replicas(fit.model.engine, fit.flat_points[np.resize(fit.thinned(draws), draws)], seed)
    checks = []
    for name, observation in fit.model.engine.observations.items():
        if is_total_catch(observation):
            continue
        new, real = (each * observation.data.used for each in simulated[name][1:])
        larger = np.square(new).sum(axis=(1, 2)) >= np.square(real).sum(axis=(1, 2))
        what = "Share of simulated data sets whose residuals are as large as the real ones."
        checks.append(_tail(f"predictive_spread:{name}", larger.mean(), what))
        if len(observation.year) >= FEWEST_FOR_TREND:
            longer = _persistence(observation, new) >= _persistence(observation, real)
            what = "Share of simulated data sets whose residuals are as autocorrelated as the real ones."
            checks.append(_tail(f"predictive_correlation:{name}", longer.mean(), what))
    return Diagnostic("posterior_predictive", _bands(fit.model, simulated), checks)


def prior_predictive(model: Model | Fit, draws: int = 500, *, seed: int = 1) -> Diagnostic:
    """Simulate data from the priors, and see whether the real data's level and trend lie among them.

    An analytic catchability matches an index's level whatever the priors, so only its trend is then a test.
    The table is as in `posterior_predictive`.

    Args:
        model: the model, or a fit of it.
        draws: how many data sets to simulate, at least 100.
        seed: of the random numbers.

    Example:
        >>> model = assess.SurplusProduction(assess.example("pollock"))
        >>> checks = assess.diagnostics.prior_predictive(model, 100).checks
        >>> "prior_trend:trawl.index" in checks["check"].tolist()
        True
    """
    require_count("draws", draws, 100)
    require_count("seed", seed, 0)
    model = model.model if isinstance(model, Fit) else model
    simulated = replicas(model.engine, prior_points(model.engine, draws, seed), seed)
    checks = [
        check
        for name, observation in model.engine.observations.items()
        for check in _level_and_trend(name, observation, simulated[name])
    ]
    return Diagnostic("prior_predictive", _bands(model, simulated), checks)


def _tail(name: str, share: float, what: str) -> Check:
    return Check(
        name, share, graded(share >= 0.05, share >= 0.005), f"{what} Pass at 0.05 or more; fail below 0.005."
    )


def _labels(observation: Observation) -> np.ndarray:
    return np.array(observation.labels)[np.asarray(observation.data.bin)]


def _summary(observation: Observation, values: Array | np.ndarray) -> tuple[str, np.ndarray]:
    """One number for each sample, and what it is."""
    values = np.asarray(values) * np.asarray(observation.data.mask)
    if observation.likelihood.proportions:
        return f"mean {observation.measure.kind}", (values * _labels(observation)).sum(axis=-1)
    if observation.measure.kind == "length":
        return "proportion", values.sum(axis=-1) / np.sum(observation.data.mask, axis=-1)
    return "total", values.sum(axis=-1)


def _persistence(observation: Observation, residuals: Values) -> np.ndarray:
    """The correlation between each cell's residual and that in the next sample of its sex."""
    data = observation.data
    sample, cell = np.nonzero(data.used)
    bins, series = np.asarray(data.bin)[sample, cell], np.asarray(data.series)[sample]
    order = np.lexsort((np.asarray(observation.year)[sample], bins, series))
    follows = (np.diff(bins[order]) == 0) & (np.diff(series[order]) == 0)
    ordered = residuals[:, sample[order], cell[order]]
    return (ordered[:, 1:] * ordered[:, :-1]) @ follows / (np.square(ordered).sum(axis=1) + 1e-300)


def _level_and_trend(name: str, observation: Observation, replica: Replica) -> Iterator[Check]:
    statistic, values = _summary(observation, np.concatenate([[observation.data.observed], replica.values]))
    values = np.log(np.maximum(values, 1e-300)) if statistic == "total" else values
    years = np.asarray(observation.year) - np.mean(observation.year)
    features = {"level": values.mean(axis=1)} | (
        {"trend": values @ years} if len(years) >= FEWEST_FOR_TREND else {}
    )
    for feature, (real, *new) in features.items():
        share = min(1.0, 2 * min(np.mean(np.array(new) <= real), np.mean(np.array(new) >= real)))
        what = f"Share of data sets simulated from the priors whose {feature} is as extreme as the real one."
        yield _tail(f"prior_{feature}:{name}", share, what)


def _bands(model: Model, simulated: dict[str, Replica]) -> pd.DataFrame:
    tables = []
    for name, observation in model.engine.observations.items():
        statistic, observed = _summary(observation, observation.data.observed)
        median, lower, upper = np.nanquantile(
            _summary(observation, simulated[name].values)[1], [0.5, 0.025, 0.975], axis=0
        )
        labels = {
            "observation": name,
            "statistic": statistic,
            "year": model.stock.years[np.asarray(observation.year)],
            "sex": np.array(observation.data.sexes)[np.asarray(observation.data.series)],
        }
        tables.append(
            pd.DataFrame(labels | {"observed": observed, "median": median, "lower": lower, "upper": upper})
        )
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
