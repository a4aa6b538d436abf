"""Advice on a fit: the parameters along its flat or badly mixed directions, and what to try."""

import dataclasses
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd
from numpyro.distributions import constraints

from assess.diagnostics.result import Check, Diagnostic, graded
from assess.fitting.fit import Fit
from assess.inference.convergence import MAX_DIVERGENT
from assess.model.base import BoundModel
from assess.parameters.kinds import RandomEffect
from assess.parameters.vector import entry_names, slots

FLAT_SD = 3.0
"""On the log or logit scale: a 95% interval that spans a factor of 100,000."""
CONFOUNDED = 0.005
"""For the eigenvalues of the correlation matrix. Two parameters reach it at a correlation of 0.995."""
SLOW = 0.8
MOST_NAMES = 4

Finding = tuple[str, dict[str, float], str]
"""A problem, each parameter's part in it from 0 to 1, and a remedy that suits any parameter."""

# By the fields that hold a parameter, or that hold its part.
_REMEDIES = {
    ("selectivity",): "Use a selectivity curve with fewer parameters, or share another gear's.",
    ("catchability",): "Give catchability a prior from outside the assessment, or fix it.",
    ("steepness",): "Fix steepness, or give it a prior from similar stocks.",
    ("mortality",): "Fix natural mortality, or give it a prior from longevity.",
    ("growth",): "Fix growth at values from aged fish.",
    ("unfished_recruits", "unfished_biomass"): (
        "The data may not set the stock's scale: add an absolute index, or a prior on the scale."
    ),
    ("sd", "process_sd", "step_sd", "extra_sd", "free_sd"): (
        "Fix the SD, or set centred=false on deviations that the data say little about."
    ),
}


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Advice(Diagnostic):
    def __repr__(self) -> str:
        lines = [
            f"{problem}: {', '.join(rows['parameter'])}. {rows['remedy'].iloc[0]}"
            for (_, problem), rows in self.table.groupby(["direction", "problem"])
        ]
        return "\n".join([super().__repr__(), *lines])


def advice(fit: Fit) -> Advice:
    """Whether the fit converged, and any direction that is flat, confounded, slow to mix or divergent.

    Columns: direction (a number), problem, parameter, share (its part in it, from 0 to 1), remedy.

    Args:
        fit: the fitted model.

    Example:
        >>> fit = assess.optimise(assess.SurplusProduction(assess.example("pollock")))
        >>> assess.diagnostics.advice(fit)["converged"].verdict
        'pass'
    """
    names = np.array(entry_names(fit.model.engine))
    findings = [*_flat(fit, names), *(_mixing(fit, names) if fit.method == "nuts" else ())]
    rows = [
        (number, problem, name, share, " ".join([*_remedies(fit.model.engine, shares)[:2], remedy]))
        for number, (problem, shares, remedy) in enumerate(findings, 1)
        for name, share in shares.items()
    ]
    converged = fit.convergence.converged
    gate = "The mode is found and its Hessian is positive definite; otherwise fail."
    if fit.method == "nuts":
        gate = (
            "R-hat is at most 1.01, effective size at least 400 and divergences at most 0.5%; otherwise fail."
        )
    weak = "Directions that are flat, confounded, slow to mix or divergent. Warn for any."
    checks = [
        Check("converged", float(converged), graded(converged, False), gate),
        Check("weak_directions", len(findings), graded(not findings), weak),
    ]
    return Advice(
        "advice", pd.DataFrame(rows, columns=["direction", "problem", "parameter", "share", "remedy"]), checks
    )


def _finding(problem: str, names: np.ndarray, loadings: np.ndarray, otherwise: str) -> Finding:
    sizes = pd.Series(np.abs(loadings)).groupby(names).max().sort_values(ascending=False)
    shares = (sizes / sizes.max()).loc[lambda each: each >= 0.3].head(MOST_NAMES)
    return problem, shares.to_dict(), otherwise


def _remedies(engine: BoundModel, parameters: Collection[str]) -> list[str]:
    """Those for the fields that hold `parameters`. What the user called a fleet or survey plays no part."""
    held_by = {field for slot in slots(engine) if slot.name in parameters for field in slot.fields}
    return [text for fields, text in _REMEDIES.items() if held_by.intersection(fields)]


def _flat(fit: Fit, names: np.ndarray) -> Iterator[Finding]:
    mode, found = fit.mode, slots(fit.model.engine)
    if fit.method == "mode" and not mode.found:
        widest = np.linalg.svd(mode.factor)[0][:, 0]
        problem = "Still moving" if mode.positive_definite else "No curvature"
        yield _finding(problem, names, widest, "Fix one of these, or give it a tighter prior.")
        return
    root = mode.factor
    if fit.method == "nuts":
        root = (fit.flat_points - fit.flat_points.mean(axis=0)).T / np.sqrt(len(fit.flat_points))
    sds = np.linalg.norm(root, axis=1)
    for slot in found:
        on_log_scale = isinstance(slot.free, RandomEffect) or slot.free.support is not constraints.real
        if on_log_scale and sds[slot.span].max() > FLAT_SD:
            yield _finding("Hardly bounded", names, names == slot.name, "A tighter prior would bound it.")
    places = [
        place
        for slot in found
        if not isinstance(slot.free, RandomEffect)
        for place in range(slot.span.start, slot.span.stop)
        if sds[place] > 0
    ]
    if 1 < len(places) < root.shape[1] + 1:
        scaled = root[places] / sds[places, None]
        values, vectors = np.linalg.eigh(scaled @ scaled.T)
        for vector in vectors.T[values < CONFOUNDED]:
            yield _finding(
                "Confounded", names[places], vector, "The data set only a combination of these: fix one."
            )


def _mixing(fit: Fit, names: np.ndarray) -> Iterator[Finding]:
    centred = fit.points - fit.flat_points.mean(axis=0)
    standard = centred / np.maximum(centred.std(axis=(0, 1)), 1e-300)
    flat, diverging = standard.reshape(-1, len(names)), fit.statistics["diverging"].ravel()
    if diverging.mean() > MAX_DIVERGENT:
        remedy = "Raise target_acceptance, or keep the prior away from where the divergences gather."
        yield _finding("Divergent", names, flat[diverging].mean(axis=0) + 1e-300, remedy)
    # About the mean of all chains, a chain that stays apart from the rest counts as slow too.
    persistence = 1 - 0.5 * np.square(np.diff(standard, axis=1)).mean(axis=(0, 1))
    if persistence.max() > SLOW:
        with_slowest = flat.T @ flat[:, persistence.argmax()] / len(flat)
        loadings = np.square(with_slowest) + 1e-300 * (persistence == persistence.max())
        yield _finding(
            "Slow to mix", names, loadings, "Take more draws, or give one of these a tighter prior."
        )
