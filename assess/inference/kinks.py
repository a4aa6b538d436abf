"""The curvature at a minimum that lies on a kink, as at a maximum over ages, a cap or a plateau's edge.

The gradient jumps there, and a Hessian from its differences counts that jump as a vast curvature, which holds
only within the differences' own step. It is replaced by the curvature on either side, and by as much more
across the kink as gives the density its true spread.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from assess.inference.minimise import Function, Minimum, inverse_root

Rows = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

PROBES = 4
CLEAR = 5
"""A Hessian taken this many of its steps from a kink does not feel it."""
SUSPECT = 0.05
"""The share of the curvature that a jump must account for, to be looked at."""
NOTABLE = 1.2
"""The factor by which the standard error must change in some direction, for a kink to matter."""


def past_kink(
    best: Minimum, rows: Rows, function: Function, hessian: Callable[[np.ndarray], np.ndarray], step: float
) -> tuple[Minimum, int]:
    """`best` with a curvature that holds, and the parameter that a kink bears on most; -1 if there is none.

    `rows` gives values and gradients with the kinks of `function`, and `hessian` takes differences of `step`.
    """
    suspected = _suspected_jump(best, rows, step)
    if suspected is None:
        return best, -1
    offset = CLEAR * step * np.sign(suspected)
    (high, ahead), (low, behind) = function(best.point + offset), function(best.point - offset)
    if not np.isfinite(high + low):
        return best, -1
    smooth = 0.5 * (hessian(best.point + offset) + hessian(best.point - offset))
    jump, gradient = ahead - behind - 2 * smooth @ offset, 0.5 * (ahead + behind)
    if not jump @ offset > 0:
        return best, -1
    # Let u = jump · x. The kink adds |u|/2, and the rest of the function is smooth.
    across = np.outer(jump, jump)
    stiffness = 1 / (step * np.abs(jump).max())
    factor, positive = inverse_root(smooth + stiffness * across)
    if not positive:
        return best, -1
    along = factor @ (jump @ factor)
    along /= jump @ along
    curvature, tilt = along @ smooth @ along, float(np.clip(gradient @ along, -0.5, 0.5))
    variance = _mean_square(max(curvature, 0.0), tilt)
    if not np.isfinite(variance):
        return best, -1
    factor, positive = inverse_root(smooth + (1 / variance - curvature) * across)
    changes = np.abs(np.log(np.linalg.svdvals(np.linalg.solve(best.factor, factor))))
    if not positive or (best.positive_definite and changes.max() < np.log(NOTABLE)):
        return best, -1
    # On a kink, any gradient between those of its two sides is one of the function's. But the search has
    # only snagged if the slopes give out within two standard errors, as they do about a narrow spike.
    distance, reach = float(np.linalg.norm((gradient - tilt * jump) @ factor)), 2 * np.sqrt(variance)
    rise = sum(function(best.point + side * reach * along)[0] - best.value for side in (1, -1))
    if not rise > 0.5 * (reach + max(curvature, 0.0) * reach**2):
        distance = max(distance, best.distance)
    elif best.positive_definite:
        distance = min(distance, best.distance)
    mended = dataclasses.replace(best, factor=factor, positive_definite=True, distance=distance)
    return mended, int(np.argmax(np.abs(jump) * np.linalg.norm(factor, axis=1)))


def _suspected_jump(best: Minimum, rows: Rows, step: float) -> np.ndarray | None:
    """A jump in the gradient near `best`: what of its difference does not double with the distance."""
    if not len(best.point):
        return None
    directions = 3 * step * np.random.default_rng(0).standard_normal((PROBES, len(best.point)))
    values, gradients = rows(best.point + np.concatenate([size * directions for size in (1, -1, 2, -2)]))
    if not np.isfinite(values).all():
        return None
    ahead, behind, far_ahead, far_behind = gradients.reshape(4, PROBES, -1)
    jumps = 2 * (ahead - behind) - (far_ahead - far_behind)
    shares = np.square(jumps @ best.factor).sum(axis=1) / (2 * step * np.abs(jumps).max(axis=1) + 1e-300)
    return jumps[shares.argmax()] if shares.max() > SUSPECT else None


def _mean_square(curvature: float, tilt: float) -> float:
    """The mean of u² under the density exp(-curvature u²/2 - |u|/2 - tilt u)."""
    mass = total = 0.0
    for slope in (0.5 + tilt, 0.5 - tilt):
        if not (rate := max(slope, np.sqrt(curvature))) > 0:
            return np.inf
        width = 0.01 / rate
        places = width * (np.arange(3000) + 0.5)
        weights = width * np.exp(-curvature * places**2 / 2 - slope * places)
        mass, total = mass + weights.sum(), total + weights @ places**2
    return total / mass
