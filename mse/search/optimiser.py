"""Maximising a simulated goal under simulated limits, in few evaluations.

The steps are SciPy's SLSQP. What is added is a screen of starting points, a cap on evaluations, and a last
step inside the limits. The reason is that a simulated probability is a staircase, on which a library's method
alone may stop outside its limit or not settle, while each evaluation is a whole projection.

Maximising x + 2y in the unit box under x² + y² ≤ 0.5, with the margin in steps of 0.001, from 100 random
starts, gave:

    method          ended outside the limit    evaluations: median    most
    maximise                  0                             13          31
    SLSQP alone               8                              7       1,073
    COBYQA alone              7                             25         233

Optimisers written in JAX must trace their goal. Ours is summarised in NumPy, from chunks that may have run on
other machines.
"""

import dataclasses
import warnings
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

PRECISION = 3e-5
"""The relative change in the goal at which the search stops: far below any Monte Carlo error."""
STRIDE = 10.0
"""Scales the goal. SLSQP first assumes unit curvature, and would stop short on a flat ridge."""
MOST_REPAIRS = 6


@dataclasses.dataclass(frozen=True)
class Score:
    """The goal, then the margin inside each limit, at a `point` of the unit box; and a gradient of each."""

    point: np.ndarray
    values: np.ndarray
    slopes: np.ndarray | None = None

    @property
    def shortfall(self) -> float:
        """How far the limits are missed. What cannot be calculated misses by most."""
        return float(np.maximum(-self.values[1:], 0).sum()) if np.isfinite(self.values).all() else np.inf

    @property
    def order(self) -> tuple[float, float]:
        """Lower is better."""
        return self.shortfall, -self.values[0]


class _Exhausted(Exception):
    """The search has used its evaluations, or has come to a point with no usable slope."""


def maximise(
    score: Callable[[np.ndarray, bool], Score], start: np.ndarray, screen: int, most_gradients: int
) -> Score:
    """The best point visited. `score(point, with_slopes)` gives exact values, and slopes of smoothed ones.

    The search starts from the best of `start` and `screen` space-filling points, and goes on by SLSQP.
    """
    points = [start, *qmc.Halton(len(start), rng=0).random(screen)]
    seen = [score(point, False) for point in points]
    known: dict[bytes, Score] = {}

    def at(point: np.ndarray) -> Score:
        point = np.clip(point, 0, 1)
        if point.tobytes() not in known:
            if len(known) >= most_gradients:
                raise _Exhausted
            known[point.tobytes()] = found = score(point, True)
            seen.append(found)
            if found.slopes is None or not np.isfinite([*found.values, *found.slopes.flat]).all():
                raise _Exhausted
        return known[point.tobytes()]

    def slopes(point: np.ndarray) -> np.ndarray:
        return np.asarray(at(point).slopes)

    begin = min(seen, key=lambda each: each.order).point
    sizes = np.nanmax(np.abs([each.values for each in seen]), axis=0, initial=1e-12)
    sizes /= STRIDE
    limits = {
        "type": "ineq",
        "fun": lambda point: at(point).values[1:] / sizes[1:],
        "jac": lambda point: slopes(point)[1:] / sizes[1:, None],
    }
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            minimize(
                lambda point: -at(point).values[0] / sizes[0],
                begin,
                jac=lambda point: -slopes(point)[0] / sizes[0],
                method="SLSQP",
                bounds=[(0, 1)] * len(start),
                constraints=[limits] if len(sizes) > 1 else [],
                options={"ftol": PRECISION * STRIDE},
            )
    except _Exhausted:
        pass
    seen += _repairs(score, list(known.values()), min(seen, key=lambda each: each.order))
    return min(seen, key=lambda each: each.order)


def _repairs(score: Callable[[np.ndarray, bool], Score], visited: list[Score], best: Score) -> list[Score]:
    """SLSQP nears a limit from outside, so step inside from the nearest miss that would beat the `best`."""
    misses = [
        each
        for each in visited
        if 0 < each.shortfall < np.inf and (best.shortfall > 0 or each.values[0] > best.values[0])
    ]
    if not misses:
        return []
    near = min(misses, key=lambda each: each.shortfall)
    missed = np.flatnonzero(near.values[1:] < 0) + 1
    slopes = np.nan_to_num(np.asarray(near.slopes)[missed])
    push = slopes.sum(axis=0)
    slopes[:, ((near.point <= 1e-9) & (push < 0)) | ((near.point >= 1 - 1e-9) & (push > 0))] = 0
    step = np.linalg.lstsq(slopes, -near.values[missed])[0]
    tried: list[Score] = []
    for attempt in range(MOST_REPAIRS if step.any() else 0):
        tried.append(score(np.clip(near.point + 1.5 * 2**attempt * step, 0, 1), False))
        if tried[-1].shortfall == 0:
            break
    return tried
