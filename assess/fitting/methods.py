"""The two ways to fit a model."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

from assess.fitting.fit import Fit
from assess.inference.convergence import MAX_DIVERGENT, MIN_ESS
from assess.inference.mode import Mode, find_mode
from assess.inference.nuts import Chains, Transitions, compile_transitions
from assess.inference.objective import NegativeLogDensity
from assess.messages.checks import require_count
from assess.messages.errors import InputError
from assess.messages.progress import progress_bar
from assess.model.base import Model

FIRST_DRAWS = 500
RETUNINGS = 2
_FINDING = "Compiling, and finding the mode"


def optimise(model: Model, *, seed: int = 1, draws: int = 1000, progress: bool = True) -> Fit:
    """Find the posterior mode, with limits from the Laplace approximation about it: θ ~ N(mode, H⁻¹).

    H is the curvature of the negative log density. Random effects whose SD is estimated are integrated out.

    Args:
        model: The model to fit.
        seed: Of the draws.
        draws: How many to take from that approximation.
        progress: Whether to show a progress bar.

    Example:
        >>> fit = assess.optimise(assess.SurplusProduction(assess.example("pollock")))
        >>> fit.method, fit.flat_points.shape[0]
        ('mode', 1000)
    """
    require_count("seed", seed, 0)
    require_count("draws", draws, 2)
    started = time.perf_counter()
    with progress_bar(_FINDING, show=progress):
        mode = find_mode(model.engine)
    return laplace_fit(model, mode, seed, draws, time.perf_counter() - started)


def laplace_fit(model: Model, mode: Mode, seed: int, draws: int, seconds: float = 0.0) -> Fit:
    # Draws come in mirrored pairs, so that each parameter's median is the mode.
    noise = np.random.default_rng(seed).standard_normal(((draws + 1) // 2, len(mode.point)))
    points = mode.point + np.concatenate([noise, -noise])[:draws] @ mode.factor.T
    return Fit(model, "mode", points[None], mode, seconds=seconds, seed=seed)


def sample(
    model: Model,
    *,
    seed: int = 1,
    chains: int = 4,
    draws: int | None = None,
    warmup: int = 150,
    target_acceptance: float = 0.8,
    max_draws: int = 8000,
    progress: bool = True,
) -> Fit:
    """Draw from the posterior with NUTS, preconditioned by the curvature at the mode. Chains run in parallel.

    Look at `fit.convergence`, or call `fit.check()`.

    Args:
        model: The model to fit.
        seed: Of the chains.
        chains: How many to run.
        draws: For each chain. Without it, chains grow from 500 draws until the fit converges. If they diverge
            or mix badly, their draws retune the sampler and are discarded.
        warmup: The draws that each chain spends on tuning.
        target_acceptance: From 0.5 to below 1. A higher one takes shorter steps, and diverges less.
        max_draws: Chains grow no further than this.
        progress: Whether to show progress bars.

    Example:
        >>> fit = assess.sample(assess.SurplusProduction(assess.example("pollock")), chains=2, draws=100)
        >>> fit.points.shape[:2]
        (2, 100)
    """
    require_count("seed", seed, 0)
    require_count("chains", chains)
    require_count("draws", FIRST_DRAWS if draws is None else draws, 4)
    require_count("warmup", warmup, 20)
    require_count("max_draws", max_draws, 4)
    if not 0.5 <= target_acceptance < 1:
        raise InputError(f"target_acceptance is {target_acceptance}. Give a number from 0.5 to below 1.")
    with progress_bar(_FINDING, show=progress), ThreadPoolExecutor(1) as background:
        objective = NegativeLogDensity(model.engine)
        compiling = background.submit(compile_transitions, objective)
        mode = find_mode(objective)
        compiling.result()
    with threadpool_limits(1):
        return sample_from(
            model, objective, mode, seed, chains, draws, warmup, target_acceptance, max_draws, progress
        )


def warm_up(runner: Chains, windows: list[int], target: float, advance: Callable[[int], None]) -> None:
    """Adapt the step size in each window, and correct the preconditioner between them."""
    for window in windows[:-1]:
        found = runner.run(window, advance, target)
        runner.precondition(
            Transitions(found.positions[:, window // 4 :], found.gradients[:, window // 4 :], {})
        )
    runner.run(windows[-1], advance, target)


def sample_from(
    model: Model,
    objective: NegativeLogDensity,
    mode: Mode,
    seed: int,
    chains: int,
    draws: int | None,
    warmup: int,
    target: float,
    max_draws: int,
    progress: bool,
) -> Fit:
    """`sample`, from a mode that has been found."""
    notes, windows = [], [warmup // 2, warmup - warmup // 2]
    if not mode.positive_definite:
        notes.append(
            "The Hessian at the mode is not positive definite, so the sampler adapted from its own draws."
        )
        windows = [warmup // 2, warmup // 2, warmup, 2 * warmup, warmup // 2]
    runner = Chains(objective, mode.point, mode.factor, chains, seed)
    batches, wanted, retunings, seconds = list[Transitions](), draws or min(FIRST_DRAWS, max_draws), 0, 0.0
    while True:
        started = time.perf_counter()
        with progress_bar("Sampling", chains * (sum(windows) + wanted), progress) as advance:
            if windows:
                warm_up(runner, windows, target, advance)
            batches.append(runner.run(wanted, advance))
        seconds += time.perf_counter() - started
        found = _joined(batches)
        fit = Fit(model, "nuts", runner.points(found), mode, found.statistics, seconds, seed, tuple(notes))
        with progress_bar("Checking convergence", show=progress):
            if draws is not None or fit.convergence.converged:
                return fit
        have, ess = found.positions.shape[1], fit.convergence.min_ess_bulk or 0.0
        diverging = found.statistics["diverging"].mean() > MAX_DIVERGENT
        hopeless = ess * max_draws / have < MIN_ESS / 2
        if (diverging or hopeless) and retunings < RETUNINGS:
            target, retunings = 1 - (1 - target) / 4 if diverging else target, retunings + 1
            runner.precondition(found)
            notes.append(
                f"The sampler was retuned after {have} draws a chain, to an acceptance rate of {target:.3g}."
            )
            batches, windows, wanted = [], [warmup], min(2 * FIRST_DRAWS, max_draws)
        elif diverging or hopeless or have >= max_draws:
            return fit
        else:
            windows, wanted = [], min(have, max_draws - have)


def _joined(batches: list[Transitions]) -> Transitions:
    return Transitions(
        np.concatenate([each.positions for each in batches], axis=1),
        np.concatenate([each.gradients for each in batches], axis=1),
        {
            name: np.concatenate([each.statistics[name] for each in batches], axis=1)
            for name in batches[0].statistics
        },
    )
