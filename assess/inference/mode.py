"""The posterior mode, and the normal approximation about it."""

import dataclasses

import numpy as np
from threadpoolctl import threadpool_limits

from assess.inference.kinks import past_kink
from assess.inference.laplace import FIXED_STEP, Marginal
from assess.inference.minimise import TOLERANCE, Minimum, descend, inverse_root, minimise
from assess.inference.objective import STEP, NegativeLogDensity
from assess.messages.errors import InputError
from assess.model.base import BoundModel
from assess.parameters.kinds import RandomEffect

NUDGE = 0.01
"""How far a second search starts from the first, in each parameter on the unconstrained scale."""
STRANDED = 4.0
"""A parameter that ends this many prior SDs from its start is tried again from there."""


@dataclasses.dataclass(frozen=True)
class Mode:
    """The mode on the unconstrained scale, where a lognormal prior peaks at its median."""

    point: np.ndarray
    factor: np.ndarray
    """`point + factor @ z`, for standard normal z, is a draw from the Laplace approximation."""
    log_density: float
    """With the random effects integrated out if `marginal`."""
    positive_definite: bool
    distance: float
    """How far a further Newton step would go, in standard errors."""
    marginal: bool = False
    kink: int = -1
    """If the mode lies on a kink, the place of the parameter whose error that bears on most."""

    @property
    def found(self) -> bool:
        return self.positive_definite and self.distance < 10 * TOLERANCE


def find_mode(engine: BoundModel | NegativeLogDensity, start: Mode | np.ndarray | None = None) -> Mode:
    """Find the mode, from the priors' centres, a point, or the mode of a similar model.

    Where a variance is estimated the joint mode collapses it to zero, so the random effects are
    integrated out. Engines of one structure share their compiled gradient.
    """
    objective = engine if isinstance(engine, NegativeLogDensity) else NegativeLogDensity(engine)
    if not objective.size:
        raise InputError("The model has nothing to estimate. Give at least one parameter a prior.")
    point = objective.start if start is None else np.array(start.point if isinstance(start, Mode) else start)
    if not np.isfinite(objective(point)[0]):
        raise InputError(
            "The model's density is not finite at its starting values, the centres of the priors. "
            "Look for a prior that allows impossible values, such as a negative SD, M or steepness."
        )
    # The matrices are small, and BLAS threads would only fight JAX's for the cores.
    with threadpool_limits(1):
        if any(isinstance(slot.free, RandomEffect) and slot.free.hierarchical for slot in objective.slots):
            return _marginal_mode(objective, point, start if isinstance(start, Mode) else None)
        best = minimise(
            objective, objective.hessian, point, start.factor if isinstance(start, Mode) else None
        )
        if start is None and best.distance >= 10 * TOLERANCE:
            # A long descent can end against an edge of the density by chance, and another rarely does.
            nearby = point + NUDGE * np.random.default_rng(0).standard_normal(objective.size)
            best = min(best, minimise(objective, objective.hessian, nearby), key=lambda each: each.value)
        best = best if start is not None else _unstranded(objective, best)
        best, kink = past_kink(best, objective.at_rows, objective, objective.hessian, STEP)
    return Mode(best.point, best.factor, -best.value, best.positive_definite, best.distance, kink=kink)


def _unstranded(objective: NegativeLogDensity, best: Minimum) -> Minimum:
    """The better of `best` and a search in which the parameters that are far out in their priors start again.

    While the stock's scale is still far out, a descent can push a curve to where the data no longer feel it.
    """
    far = np.square(best.point - objective.start) * objective.prior_precision > STRANDED**2
    point = np.where(far, objective.start, best.point)
    if not far.any() or not np.isfinite(objective(point)[0]):
        return best
    other = minimise(objective, objective.hessian, point)
    return other if other.value < best.value - 1e-3 else best


def _marginal_mode(objective: NegativeLogDensity, point: np.ndarray, similar: Mode | None) -> Mode:
    if similar is None:
        # Start from the joint mode with the variances held, which cannot collapse.
        held = [slot.is_dispersion for slot in objective.slots for _ in range(slot.size)]
        for _ in range(3):
            scale = 1 / np.sqrt(np.maximum(_diagonal(objective, point), 1.0))
            point = descend(objective, point, scale * np.logical_not(held), 200, 1e-2)
    marginal = Marginal(objective, point)
    fixed = point[marginal.fixed]
    if not np.isfinite(marginal(fixed)[0]):
        return Mode(
            point, inverse_root(objective.hessian(point))[0], -objective(point)[0], False, np.inf, True
        )
    if similar is not None and similar.marginal and similar.positive_definite:
        factor = similar.factor[marginal.fixed, : len(fixed)]
    else:
        values, vectors = np.linalg.eigh(0.5 * (marginal.profile_hessian + marginal.profile_hessian.T))
        factor = vectors / np.sqrt(np.maximum(np.abs(values), 2.0))
    best = minimise(marginal, marginal.hessian, fixed, factor, rounds=6, steps=50)
    best, kink = past_kink(best, marginal.joint_rows, marginal, marginal.hessian, FIXED_STEP)
    joint = marginal.joint_factor(best.point, best.factor)
    place = int(marginal.fixed[kink]) if kink >= 0 else -1
    return Mode(marginal.point, joint, -best.value, best.positive_definite, best.distance, True, place)


def _diagonal(objective: NegativeLogDensity, point: np.ndarray) -> np.ndarray:
    """The size of the Hessian's rows, from a few random directions: enough to scale by."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (8, objective.size))
    return np.sqrt(np.square(objective.curvature(point, signs)).mean(axis=0))
