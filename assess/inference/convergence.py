"""Whether a fit can be trusted, and what to try if it cannot."""

import dataclasses
import itertools
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from assess.inference.mode import Mode

MAX_RHAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT = 0.005


@dataclasses.dataclass(frozen=True)
class Convergence:
    """`draws` is the total over chains. A fit at the mode has no R-hat or effective size."""

    converged: bool
    message: str
    max_rhat: float | None
    min_ess_bulk: float | None
    divergences: int
    draws: int
    seconds: float

    def __str__(self) -> str:
        return self.message


class Entry(NamedTuple):
    """One number that the chains are judged on."""

    label: str
    variable: str
    settable: bool = True
    """One year's value, such as the SSB in 1999, can be neither fixed nor given a prior."""


def entries_of(
    data: xr.Dataset, names: list[str], labels: list[str], settable: Collection[str]
) -> list[Entry]:
    """An entry for each of the `labels` that the variables `names` were flattened to."""
    variables = [name for name in names for _ in range(data[name][0, 0].size)]
    return [Entry(label, name, name in settable) for label, name in zip(labels, variables, strict=True)]


def judge_mode(mode: Mode, names: list[str], draws: int, seconds: float) -> Convergence:
    message = "The mode was found, and its Hessian is positive definite."
    if not mode.found:
        cause = "the Hessian is not positive definite"
        if mode.positive_definite:
            cause = f"it is still {mode.distance:.2g} standard errors away"
        widest = np.linalg.svd(mode.factor)[0][:, 0]
        along = dict.fromkeys(
            names[place] for place in np.argsort(-np.abs(widest))[:3] if abs(widest[place]) > 0.05
        )
        message = (
            f"The mode was not found: {cause}.\n"
            f"The flattest direction runs along {', '.join(along)}. "
            "Fix one of these, or give it a tighter prior."
        )
    return Convergence(mode.found, message, None, None, 0, draws, seconds)


def judge_chains(
    values: np.ndarray, entries: Sequence[Entry], diverging: np.ndarray, seconds: float
) -> Convergence:
    """The gate on `values`, with axes (chain, draw, quantity): rank-normalised R-hat and bulk ESS."""
    import arviz as az  # It takes seconds to load, which validating a study need not spend.

    moving = np.ptp(values, axis=(0, 1)) > 1e-12 * np.abs(values).max(axis=(0, 1))
    total, divergences = diverging.size, int(diverging.sum())
    if not moving.any():
        return Convergence(
            False, "The chains did not move. Check the priors.", None, 0.0, divergences, total, seconds
        )
    values, entries = values[..., moving], list(itertools.compress(entries, moving))
    names = [each.label for each in entries]
    data: Any = xr.Dataset({"value": (("chain", "draw", "quantity"), values)})
    halves = (
        data
        if len(values) > 1
        else data.isel(draw=slice(total // 2 * 2))
        .squeeze("chain")
        .coarsen(draw=total // 2)
        .construct(draw=("chain", "draw"))
    )
    rhat = np.nan_to_num(az.rhat(halves)["value"].to_numpy(), nan=np.inf)
    ess = np.nan_to_num(az.ess(data, method="bulk")["value"].to_numpy())
    faults = []
    if rhat.max() > MAX_RHAT:
        faults.append(f"R-hat is {rhat.max():.3f} for {names[rhat.argmax()]} (limit {MAX_RHAT})")
    if ess.min() < MIN_ESS:
        faults.append(f"the effective size is {ess.min():.0f} for {names[ess.argmin()]} (limit {MIN_ESS})")
    if divergences > MAX_DIVERGENT * total:
        faults.append(f"{divergences} of {total} transitions diverged (limit {MAX_DIVERGENT:.1%})")
    message = f"Converged: R-hat at most {rhat.max():.3f}, effective size at least {ess.min():.0f}."
    if faults:
        advice = _advice(values.reshape(total, -1), entries, ess, diverging.ravel())
        message = f"The fit did not converge: {'; '.join(faults)}.\n{advice}"
    return Convergence(not faults, message, float(rhat.max()), float(ess.min()), divergences, total, seconds)


def _advice(values: np.ndarray, entries: Sequence[Entry], ess: np.ndarray, diverging: np.ndarray) -> str:
    standard = (values - values.mean(axis=0)) / values.std(axis=0)
    names, settable = [each.label for each in entries], np.array([each.settable for each in entries])
    if diverging.mean() > MAX_DIVERGENT:
        remedy = (
            "Raise target_acceptance. If the model has process errors, try the other value of centred: "
            "true suits precise data, and false suits weak data."
        )
        if not settable.any():
            return remedy
        shift = standard[diverging].mean(axis=0)
        place = int(np.where(settable, np.abs(shift), -1).argmax())
        return (
            f"Divergences gather where {names[place]} is {'high' if shift[place] > 0 else 'low'}. "
            f"A prior that keeps it from there may help. {remedy}"
        )
    worst = int(ess.argmin())
    if ess[worst] > 0.1 * len(values):
        return "The chains mix well but are short. Take more draws."
    others = settable & [each.variable != entries[worst].variable for each in entries]
    correlation = standard.T @ standard[:, worst] / len(values) * others
    partner = int(np.abs(correlation).argmax())
    if abs(correlation[partner]) < 0.7:
        fix = f"Take more draws, fix {names[worst]}, or give it a tighter prior."
        return fix if settable[worst] else "Take more draws."
    linked = f"{names[worst]} is correlated {correlation[partner]:.2f} with {names[partner]}."
    if settable[worst]:
        return f"{linked} Fix one of them, give it a tighter prior, or take more draws."
    return f"{linked} Take more draws, fix {names[partner]}, or give it a tighter prior."
