"""Likelihood profiles, split by source of data."""

import dataclasses
from collections.abc import Sequence

import jax
import numpy as np
import pandas as pd
from jaxtyping import PyTree
from numpyro.distributions.transforms import biject_to

from assess.compute.execution import Execution
from assess.diagnostics.refits import each, mode_of
from assess.diagnostics.result import Check, Diagnostic, failed_refits, graded
from assess.fitting.fit import Fit
from assess.fitting.posterior import flattened, outputs
from assess.inference.mode import Mode, find_mode
from assess.inference.objective import NegativeLogDensity
from assess.messages.errors import InputError, suggest
from assess.model.base import BoundModel, Model
from assess.model.over_draws import map_points
from assess.parameters.kinds import RandomEffect, is_free
from assess.parameters.vector import slots

SCALES = ("recruitment.unfished_recruits", "recruitment.unfished_biomass", "msy", "unfished_biomass")
GRID = np.linspace(-1, 1, 7)
TOTAL, PRIORS = "total", "priors"


class Pinned(NegativeLogDensity):
    """The density with one coordinate held. A standard normal takes its place, so the mode stays unique."""

    def __init__(self, engine: BoundModel, place: int, value: float) -> None:
        super().__init__(engine)
        self.place, self.value = place, value

    def at_rows(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        held, gaps = np.array(points), points[:, self.place] - self.value
        held[:, self.place] = self.value
        values, gradients = super().at_rows(held)
        gradients[:, self.place] = gaps
        return values + 0.5 * gaps**2, gradients


def profile(
    fit: Fit,
    parameter: str | None = None,
    values: Sequence[float] | None = None,
    *,
    execution: Execution | None = None,
) -> Diagnostic:
    """Refit with `parameter` held at each of `values`. It may be estimated or fixed in the model.

    Columns: parameter, value, source, change (in minus the log density, from that source's best), and the
    last year's ssb.

    Args:
        fit: the fitted model.
        parameter: its name, by default that of the stock's scale. Name a yearly one as in
            "log_recruits[2010]".
        values: in the parameter's own unit. By default they span three standard errors either way, or 30% for
            a fixed parameter.
        execution: where the refits run; here and in turn if None.

    Example:
        >>> fit = assess.optimise(assess.SurplusProduction(assess.example("pollock")))
        >>> table = assess.diagnostics.profile(fit, "umsy", [0.1, 0.2, 0.3]).table
        >>> table.query("source == 'total'")["value"].tolist()
        [0.1, 0.2, 0.3]
    """
    mode, places = mode_of(fit), coordinates(fit)
    parameter = parameter or next((name for name in SCALES if name in places), next(iter(places)))
    if values is not None and (len(values) < 2 or not np.isfinite(values).all()):
        raise InputError("A profile needs at least two values, all of them finite. Give a list of numbers.")
    if parameter in places:
        grid, raw = _unconstrained(fit, parameter, places[parameter], values)
        engines = [fit.model.engine] * len(grid)
        modes = each(_pinned_mode, raw, execution, fit.model.engine, places[parameter], mode)
    else:
        grid, models = _with_fixed(fit.model, parameter, values, list(places))
        engines = [model.engine for model in models]
        modes = each(_mode_from, engines, execution, mode)
    rows, ssb = {}, {}
    for value, engine, found in zip(grid, engines, modes, strict=True):
        if found is not None and found.found:
            result = map_points(engine, outputs, found.point[None])
            sources = {name: -pointwise.sum() for name, pointwise in result["log_likelihood"].items()}
            rows[value] = {
                TOTAL: -found.log_density,
                **sources,
                PRIORS: -found.log_density - sum(sources.values()),
            }
            ssb[value] = result["derived"]["ssb"][-1, 0]
    changes = pd.DataFrame(rows).T.rename_axis("value").sort_index()
    changes -= changes.min()
    table = changes.reset_index().melt("value", var_name="source", value_name="change")
    table = table.assign(parameter=parameter, ssb=table["value"].map(ssb))
    checks = [_conflict(parameter, changes)] if len(changes) > 1 else []
    checks += failed_refits("profile", [value in rows for value in grid])
    return Diagnostic("profile", table[["parameter", "value", "source", "change", "ssb"]], checks)


def coordinates(fit: Fit) -> dict[str, int]:
    """The place of each estimated number in a point, by its label."""
    names = [slot.name for slot in slots(fit.model.engine)]
    labels = flattened(fit.at_mode.expand_dims(["chain", "draw"]), names)[1]
    return {label: place for place, label in enumerate(labels)}


def _unconstrained(
    fit: Fit, name: str, place: int, values: Sequence[float] | None
) -> tuple[np.ndarray, np.ndarray]:
    slot = next(slot for slot in slots(fit.model.engine) if slot.span.start <= place < slot.span.stop)
    error = np.linalg.norm(fit.mode.factor[place])
    raw = fit.mode.point[place] + 3 * error * GRID if values is None else np.array(values, dtype=float)
    if isinstance(slot.free, RandomEffect):
        return raw, raw
    transform = biject_to(slot.free.support)
    converted = [(transform if values is None else transform.inv)(np.full(slot.shape, each)) for each in raw]
    other = np.reshape(converted, (len(raw), -1))[:, place - slot.offset]
    if values is None:
        return other, raw
    outside = [not np.all(slot.free.support(np.full(slot.shape, each))) for each in raw] | ~np.isfinite(other)
    if outside.any():
        raise InputError(
            f"The prior on {name} does not allow {raw[outside][0]:g}. Give values inside its range."
        )
    return raw, other


def _pinned_mode(value: float, engine: BoundModel, place: int, mode: Mode) -> Mode | None:
    """Start from the normal approximation's own answer, unless that is worse than not moving."""
    objective, error = Pinned(engine, place, value), np.linalg.norm(mode.factor[place])
    unit = mode.factor[place] / error
    along = mode.factor @ unit
    factor = mode.factor - np.outer(along, unit)
    factor[place] = unit
    plain = np.where(np.arange(len(along)) == place, value, mode.point)
    point = min(
        mode.point + along * (value - mode.point[place]) / error, plain, key=lambda each: objective(each)[0]
    )
    return _mode_from(objective, dataclasses.replace(mode, point=point, factor=factor))


def _mode_from(target: BoundModel | NegativeLogDensity, start: Mode) -> Mode | None:
    objective = target if isinstance(target, NegativeLogDensity) else NegativeLogDensity(target)
    return find_mode(objective, start) if np.isfinite(objective(start.point)[0]) else None


def _with_fixed(
    model: Model, name: str, values: Sequence[float] | None, estimated: list[str]
) -> tuple[np.ndarray, list[Model]]:
    """The model rebuilt for each value of a fixed setting."""
    leaves, structure = jax.tree.flatten_with_path(model.settings, is_leaf=is_free)
    fixed = {
        jax.tree_util.keystr(path[path[0].key in ("fleets", "surveys") :], simple=True, separator="."): place
        for place, (path, leaf) in enumerate(leaves)
        if isinstance(leaf, int | float) and not isinstance(leaf, bool)
    }
    if name not in fixed:
        raise InputError(f'The model has no parameter "{name}". {suggest(name, [*estimated, *fixed])}')
    if values is None and not leaves[fixed[name]][1]:
        raise InputError(f"{name} is fixed at zero, so it has no default range. Give the values to profile.")
    grid = leaves[fixed[name]][1] * (1 + 0.3 * GRID) if values is None else np.array(values, dtype=float)
    models = []
    for value in grid:
        changed = [float(value) if place == fixed[name] else leaf for place, (_, leaf) in enumerate(leaves)]
        models.append(model.replace(**_checked(jax.tree.unflatten(structure, changed), model.settings)))
    return grid, models


def _checked(node: PyTree, original: PyTree) -> PyTree:
    """Settings rebuilt by their constructors, since unflattening skips their checks and sorts keys."""
    if isinstance(node, dict):
        return {key: _checked(node[key], value) for key, value in original.items()}
    if isinstance(node, list | tuple):
        return type(node)(map(_checked, node, original))
    if not dataclasses.is_dataclass(node) or isinstance(node, type):
        return node
    names = [field.name for field in dataclasses.fields(node) if field.init]
    return dataclasses.replace(
        node, **{name: _checked(getattr(node, name), getattr(original, name)) for name in names}
    )


def _conflict(parameter: str, changes: pd.DataFrame) -> Check:
    gain = changes.drop(columns=[TOTAL, PRIORS]).loc[changes[TOTAL].idxmin()].to_numpy().max(initial=0)
    rule = "The most log-likelihood that one source gives up at the best value. Pass up to 5; fail above 15."
    return Check(f"profile_conflict:{parameter}", gain, graded(gain <= 5, gain <= 15), rule)
