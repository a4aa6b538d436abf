"""Self-tests and cross-tests: whether a model recovers the stock behind simulated data."""

import numpy as np
import pandas as pd

from assess.compute.execution import Execution
from assess.diagnostics.refits import mode_of, refit_modes, series_at
from assess.diagnostics.result import Check, Diagnostic, failed_refits, graded
from assess.diagnostics.simulation import observing, replicas, require_same_design
from assess.fitting.fit import Fit
from assess.inference.mode import Mode, find_mode
from assess.inference.objective import NegativeLogDensity
from assess.messages.checks import require_count
from assess.messages.errors import InputError
from assess.model.base import Model

RULE = (
    "Median relative error in the last year. Pass within 10% and fail beyond 20%, each plus two standard "
    "errors of the simulation."
)


def self_test(
    fit: Fit, simulations: int = 50, *, seed: int = 1, execution: Execution | None = None
) -> Diagnostic:
    """Simulate new observations of the stock at the fit's mode, and refit the model to each set.

    The stock's history, process errors included, is the same in all. Columns: quantity, year, truth, and the
    median, lower and upper (95%) relative error of the refits.

    A relative error is estimate / truth − 1.

    Args:
        fit: the fitted model.
        simulations: how many data sets, at least 5.
        seed: of the random numbers.
        execution: where the refits run; here and in turn if None.

    Example:
        >>> fit = assess.optimise(assess.SurplusProduction(assess.example("pollock")))
        >>> assess.diagnostics.self_test(fit, 5).checks["check"].tolist()
        ['self_test_ssb', 'self_test_f']
    """
    return _recover("self_test", fit, fit.model, mode_of(fit), simulations, seed, execution)


def cross_test(
    truth: Fit,
    model: Model | Fit,
    simulations: int = 50,
    *,
    seed: int = 1,
    execution: Execution | None = None,
) -> Diagnostic:
    """As `self_test`, but simulate from `truth` and fit another `model` of the same data.

    Args:
        truth: the fit whose mode gives the simulated stock.
        model: the model to fit to each data set, or a fit of it, whose mode then starts the refits.
        simulations: how many data sets, at least 5.
        seed: of the random numbers.
        execution: where the refits run; here and in turn if None.

    Example:
        >>> fit = assess.optimise(assess.SurplusProduction(assess.example("pollock")))
        >>> fox = fit.model.replace(shape=1.0)
        >>> assess.diagnostics.cross_test(fit, fox, 5).checks["check"].tolist()
        ['cross_test_ssb', 'cross_test_f']
    """
    other = model.model if isinstance(model, Fit) else model
    require_same_design(truth.model.engine, other.engine)
    start = model.mode if isinstance(model, Fit) else find_mode(other.engine)
    return _recover("cross_test", truth, other, start, simulations, seed, execution)


def _recover(
    kind: str, truth: Fit, model: Model, start: Mode, simulations: int, seed: int, execution: Execution | None
) -> Diagnostic:
    require_count("simulations", simulations, 5)
    require_count("seed", seed, 0)
    point = mode_of(truth).point
    simulated = replicas(truth.model.engine, np.tile(point, (simulations, 1)), seed)
    engines = [observing(model.engine, simulated, draw) for draw in range(simulations)]
    if not all(np.isfinite(NegativeLogDensity(engine)(start.point)[0]) for engine in engines):
        raise InputError(
            "The model cannot fit the simulated data, as when a logistic-normal meets a multinomial's zeros. "
            "Give the two models the same kind of likelihood."
        )
    modes = refit_modes(engines, start, execution)
    checks, tables = failed_refits(kind, [mode.found for mode in modes]), []
    points = [mode.point for mode in modes if mode.found]
    true, estimated = series_at(truth.model, [point]), series_at(model, points) if len(points) > 1 else {}
    for name in (name for name in true if name in estimated):
        errors = estimated[name] / np.where(true[name] > 0, true[name], np.nan) - 1
        median, lower, upper = np.quantile(errors, [0.5, 0.025, 0.975], axis=1)
        labels = {"quantity": name, "year": model.stock.years, "truth": true[name][:, 0]}
        tables.append(pd.DataFrame(labels | {"median": median, "lower": lower, "upper": upper}))
        if name != "recruitment" and np.isfinite(median[-1]):
            # The standard error of a median is 1.25 times that of a mean.
            excess = abs(median[-1]) - 2 * 1.25 * errors[-1].std(ddof=1) / np.sqrt(len(points))
            checks.append(Check(f"{kind}_{name}", median[-1], graded(excess <= 0.1, excess <= 0.2), RULE))
    return Diagnostic(kind, pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(), checks)
