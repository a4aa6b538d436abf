"""Future recruitment: its mean, its deviations and any cycle."""

import numpy as np
from scipy.special import i0

from assess.messages.errors import InputError
from assess.population.rates import Values
from conditioning.building.history import FittedHistory
from conditioning.inputs.fleets import FleetLayout
from conditioning.inputs.noise import Noise, autoregression, estimated, moments
from conditioning.options import Cycle, FutureRecruitment


def _history_of_recruits(facts: FittedHistory, future: FutureRecruitment, fishery: FleetLayout) -> np.ndarray:
    process = facts.processes.get("recruitment")
    used = fishery.frame.year_mask(future.years) & (process is not None and process.active[:, 0])
    if used.sum() < 3:
        raise InputError(
            "Future recruitment is to follow the history, which has under three years of deviations. "
            "Widen its years, or give the sd and correlation as numbers."
        )
    return used


def recruitment_noise(
    facts: FittedHistory, future: FutureRecruitment, fishery: FleetLayout
) -> tuple[Values, Noise | None]:
    """The constant part of the log multiplier on the curve, and the deviations."""
    offset = np.log(future.scale) * np.ones(1) - (np.log(i0(future.cycle.amplitude)) if future.cycle else 0.0)
    if future.resample:
        return offset, None
    process = facts.processes.get("recruitment")
    fitted = (0.0, 0.0) if process is None else (process.sd, process.correlation)

    def history() -> tuple[np.ndarray, np.ndarray]:
        used = _history_of_recruits(facts, future, fishery)
        return moments(np.asarray(facts.processes["recruitment"].values), used)

    sd, correlation = estimated((future.sd, future.correlation), fitted, history)
    if process is not None and process.random_walk and future.correlation == "fitted":
        if future.mean_one or future.sd == "history":
            raise InputError("Recruitment is a random walk, which has no mean or SD. Give it a correlation.")
        return offset - process.bias_correction * sd**2 / 2, Noise(process.values[-1], sd, random_walk=True)
    mean_one = bool(process and process.bias_correction) if future.mean_one is None else future.mean_one
    last = None if process is None else np.asarray(process.values[-1])
    return offset - mean_one * sd**2 / 2, autoregression(last, sd, correlation)


def resampled_recruitment(
    facts: FittedHistory, future: FutureRecruitment, fishery: FleetLayout
) -> np.ndarray | None:
    if not future.resample:
        return None
    return np.asarray(facts.dynamics.shocks.recruitment)[_history_of_recruits(facts, future, fishery)]


def recruitment_cycle(future: FutureRecruitment, first_year: int) -> np.ndarray:
    # A flat wave costs next to nothing, and lets models with and without a cycle share a compilation.
    cycle = future.cycle or Cycle(period=2, amplitude=0)
    peak = first_year + cycle.period / 4 if cycle.peak is None else cycle.peak
    return np.array([[cycle.period], [cycle.amplitude], [peak]], float)
