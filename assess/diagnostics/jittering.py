"""Jitter: whether other starting values lead to another mode."""

import numpy as np
import pandas as pd

from assess.compute.execution import Execution
from assess.diagnostics.refits import each, series_at
from assess.diagnostics.result import Check, Diagnostic, graded
from assess.fitting.fit import Fit
from assess.inference.mode import Mode, find_mode
from assess.inference.objective import NegativeLogDensity
from assess.messages.checks import require_count
from assess.messages.errors import InputError
from assess.model.base import BoundModel

SAME = 0.01
"""Modes whose log densities are this close count as one."""


def jitter(
    fit: Fit, starts: int = 10, *, sd: float = 0.5, seed: int = 1, execution: Execution | None = None
) -> Diagnostic:
    """Search again from `starts` points about the mode, moved by `sd` on the unconstrained scale.

    Columns: start (0 is the fit), converged, gain (in log density over the fit), and the last year's ssb.

    Args:
        fit: the fitted model.
        starts: how many other starting points.
        sd: of the normal step in each parameter, on the unconstrained scale.
        seed: of the random numbers.
        execution: where the refits run; here and in turn if None.

    Example:
        >>> fit = assess.optimise(assess.SurplusProduction(assess.example("pollock")))
        >>> assess.diagnostics.jitter(fit, starts=2).table["start"].tolist()
        [0, 1, 2]
    """
    require_count("starts", starts, 1)
    require_count("seed", seed, 0)
    if not 0 < sd < np.inf:
        raise InputError(f"The sd of the jitter is {sd}. Give a number above zero.")
    offsets = sd * np.random.default_rng(seed).standard_normal((starts, len(fit.mode.point)))
    modes = [fit.mode, *each(_restart, offsets, execution, fit.model.engine, fit.mode.point)]
    table = pd.DataFrame(
        {
            "start": np.arange(len(modes)),
            "converged": [mode.found for mode in modes],
            "gain": [mode.log_density - fit.mode.log_density for mode in modes],
            "ssb": series_at(fit.model, [mode.point for mode in modes])["ssb"][-1],
        }
    )
    gain = table["gain"].where(table["converged"], 0.0).max()
    returned = (table["converged"] & (table["gain"].abs() <= SAME))[1:].mean()
    better = "Gain in log density from the best other start. Pass up to 0.01; fail above 0.1."
    same = "Share of the starts that return to the fit's mode. Pass at half or more; otherwise warn."
    checks = [
        Check("jitter_gain", gain, graded(gain <= SAME, gain <= 10 * SAME), better),
        Check("jitter_returned", returned, graded(returned >= 0.5), same),
    ]
    return Diagnostic("jitter", table, checks)


def _restart(offset: np.ndarray, engine: BoundModel, centre: np.ndarray) -> Mode:
    objective = NegativeLogDensity(engine)
    for _ in range(30):
        if np.isfinite(objective(centre + offset)[0]):
            break
        offset = offset / 2
    return find_mode(objective, centre + offset)
