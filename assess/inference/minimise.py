"""Minimising a smooth function from its gradient and an occasional Hessian.

The search is SciPy's L-BFGS-B. Ours is only the scaling between its rounds, and the test of convergence in
standard errors: a model's parameters differ widely in curvature, and L-BFGS-B takes no preconditioner.
"""

import dataclasses
from collections.abc import Callable

import numpy as np
import scipy.optimize

Function = Callable[[np.ndarray], tuple[float, np.ndarray]]

TOLERANCE = 1e-3
"""A minimum is found when a Newton step would move the point by less than this many standard errors."""


@dataclasses.dataclass(frozen=True)
class Minimum:
    point: np.ndarray
    value: float
    factor: np.ndarray
    """A square root of the inverse Hessian, or of a repaired one if that is not positive definite."""
    positive_definite: bool
    distance: float
    """The length of the next Newton step, in standard errors."""


def inverse_root(hessian: np.ndarray) -> tuple[np.ndarray, bool]:
    """A matrix A with A Aᵀ the inverse of `hessian`, and whether it could be had without repair."""
    scale = 1 / np.sqrt(np.maximum(np.abs(np.diag(hessian)), 1e-8))
    values, vectors = np.linalg.eigh(hessian * np.outer(scale, scale))
    positive = bool((values > 1e-9).all() and (np.diag(hessian) > 1e-8).all())
    if not positive:
        return np.minimum(scale, 10)[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), 1e-4)), False
    return scale[:, None] * vectors / np.sqrt(values), True


def descend(
    function: Function, point: np.ndarray, factor: np.ndarray, steps: int, tolerance: float = 1e-5
) -> np.ndarray:
    """L-BFGS from `point`, in coordinates that `factor`, a matrix or the diagonal of one, scales."""
    times = np.multiply if factor.ndim == 1 else np.matmul
    ceiling = function(point)[0]
    lowest, best = ceiling, point

    def scaled(offset: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal lowest, best
        trial = point + times(factor, offset)
        value, gradient = function(trial)
        if value < lowest:
            lowest, best = value, trial
        # The line search needs a finite value to step back from.
        finite = value if np.isfinite(value) else ceiling + 1e3 * (1 + offset @ offset)
        return finite, times(gradient, factor)

    options = {"maxiter": steps, "maxfun": 2 * steps, "gtol": tolerance, "ftol": 1e-14, "maxcor": 20}
    # SciPy's own result is not used: after a failed line search its value is that of the last trial.
    scipy.optimize.minimize(scaled, np.zeros(len(point)), jac=True, method="L-BFGS-B", options=options)
    return best


def minimise(
    function: Function,
    hessian: Callable[[np.ndarray], np.ndarray],
    point: np.ndarray,
    factor: np.ndarray | None = None,
    rounds: int = 12,
    steps: int = 100,
) -> Minimum:
    """Rounds of L-BFGS, each preconditioned by the Hessian where the last one ended."""
    if factor is None:
        factor = 1 / np.sqrt(np.maximum(np.abs(np.diag(hessian(point))), 1.0))
    value = np.inf
    for _ in range(rounds):
        point, before = descend(function, point, factor, steps, 0.05 * TOLERANCE), value
        (value, gradient), (factor, positive) = function(point), inverse_root(hessian(point))
        distance = float(np.linalg.norm(gradient @ factor))
        if distance < TOLERANCE or value >= before - 1e-9:
            break
    return Minimum(point, value, factor, positive, distance)
