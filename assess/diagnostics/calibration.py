"""Simulation-based calibration (Talts et al. 2018): whether the posterior's intervals mean what they say."""

from typing import Literal

import numpy as np
import pandas as pd
from scipy import stats

from assess.compute.execution import Execution
from assess.diagnostics.refits import each, has_analytic_sd, with_engine
from assess.diagnostics.result import Check, Diagnostic, graded, tested
from assess.diagnostics.simulation import observing, prior_points, replicas, require_same_design
from assess.fitting.methods import optimise, sample
from assess.fitting.posterior import outputs
from assess.messages.checks import require_choice, require_count
from assess.messages.errors import InputError
from assess.model.base import BoundModel, Model
from assess.model.over_draws import map_points
from assess.parameters.kinds import RandomEffect
from assess.parameters.vector import slots

RANKED = 99
"""Draws among which the truth is ranked, so that ranks run from 0 to 99."""
THINNING = 4
COVERAGE_RULE = (
    "Share of 90% intervals that hold the truth. Pass if a binomial test against 90% gives 0.05 or more; "
    "fail below 0.001."
)


def calibrate(
    model: Model,
    simulations: int = 200,
    *,
    method: Literal["nuts", "mode"] = "nuts",
    truth: Model | None = None,
    seed: int = 1,
    execution: Execution | None = None,
) -> Diagnostic:
    """Draw parameters from the priors, simulate data, fit them, and rank the truth among the posterior's.

    If inference is right the ranks are uniform. No fit is left out. Columns: simulation, quantity, truth,
    median, lower and upper (90%), rank, divergences.

    Args:
        model: the model to fit. Its own data give only the design, so its priors must describe plausible
            stocks.
        simulations: how many data sets, at least 20.
        method: "nuts", or "mode" for the Laplace approximation.
        truth: another model to simulate from.
        seed: of the random numbers.
        execution: where the refits run; here and in turn if None.

    Example:
        >>> model = assess.SurplusProduction(assess.example("pollock"))
        >>> table = assess.diagnostics.calibrate(model, 20, method="mode").table
        >>> table["simulation"].nunique(), bool(table["rank"].between(0, 99).all())
        (20, True)
    """
    require_count("simulations", simulations, 20)
    require_count("seed", seed, 0)
    require_choice("method", method, ("nuts", "mode"))
    source = (truth or model).engine
    require_same_design(source, model.engine)
    if analytic := [
        name for name, observation in source.observations.items() if has_analytic_sd(observation)
    ]:
        raise InputError(
            f'"{analytic[0]}" has an analytic sd, which has no prior to draw from. Give it a prior.'
        )
    points = prior_points(source, simulations, seed)
    true, simulated = _quantities(source, points), replicas(source, points, seed)
    tasks = [
        (observing(model.engine, simulated, draw), seed * simulations + draw) for draw in range(simulations)
    ]
    rows = []
    for number, (draws, divergences) in enumerate(each(_posterior, tasks, execution, model, method)):
        for name in (name for name in draws if name in true):
            rank = np.sum(draws[name][THINNING - 1 :: THINNING] < true[name][number])
            median_and_limits = np.quantile(draws[name], [0.5, 0.05, 0.95])
            rows.append((number, name, true[name][number], *median_and_limits, rank, divergences))
    table = pd.DataFrame(
        rows, columns=["simulation", "quantity", "truth", "median", "lower", "upper", "rank", "divergences"]
    )
    return Diagnostic("calibrate", table, _tests(table))


def _quantities(engine: BoundModel, points: np.ndarray) -> dict[str, np.ndarray]:
    found = map_points(engine, outputs, points)
    final = {
        f"final_{name}": found["derived"][name][-1]
        for name in ("ssb", "f", "recruitment")
        if name in found["derived"]
    }
    scalars = [
        slot.name for slot in slots(engine) if not slot.shape and not isinstance(slot.free, RandomEffect)
    ]
    return final | {name: found["parameters"][name] for name in scalars}


def _posterior(task: tuple[BoundModel, int], model: Model, method: str) -> tuple[dict[str, np.ndarray], int]:
    engine, seed = task
    simulated, count = with_engine(model, engine), RANKED * THINNING
    if method == "nuts":
        fit = sample(simulated, seed=seed, chains=1, draws=count, progress=False)
        return _quantities(engine, fit.flat_points), int(fit.statistics["diverging"].sum())
    # The second half of a mode's draws mirrors the first.
    fit = optimise(simulated, seed=seed, draws=2 * count, progress=False)
    return _quantities(engine, fit.flat_points[:count]), 0


def uniformity(ranks: np.ndarray | pd.Series) -> float:
    """The p-value of a chi-squared test that `ranks` are uniform, over at most ten equal bins."""
    bins = 10 if len(ranks) >= 50 else 4
    return float(
        stats.chisquare(np.bincount(np.asarray(ranks) * bins // (RANKED + 1), minlength=bins)).pvalue
    )


def _tests(table: pd.DataFrame) -> list[Check]:
    p_values = table.groupby("quantity")["rank"].agg(uniformity)
    what = "Chi-squared test that ranks are uniform: the smallest p-value times the number of quantities."
    checks = [tested("rank_uniformity", min(1.0, p_values.min() * len(p_values)), what)]
    final = table[table["quantity"] == "final_ssb"]
    covered = final["truth"].between(final["lower"], final["upper"])
    p_value = stats.binomtest(int(covered.sum()), len(covered), 0.9).pvalue
    return [
        *checks,
        Check("coverage_final_ssb", covered.mean(), graded(p_value >= 0.05, p_value >= 0.001), COVERAGE_RULE),
    ]
