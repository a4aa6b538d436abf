"""Refitting a model to other data of the same shape, which needs no new compilation."""

import copy
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from assess.compute.execution import Execution
from assess.fitting.fit import Fit
from assess.fitting.posterior import outputs
from assess.inference.mode import Mode, find_mode
from assess.measures.kinds import Amount
from assess.messages.errors import ConvergenceError
from assess.messages.progress import collected
from assess.messages.quantities import SERIES, split
from assess.model.base import BoundModel, Model
from assess.model.over_draws import map_points
from assess.observations.observation import Observation

Result = TypeVar("Result")

QUANTITIES = ("ssb", "f", "recruitment")
FEWEST_FOR_SD = 3
STEP = 1e-3
"""For derivatives by differences, in standard errors or on the log scale."""


def mode_of(fit: Fit) -> Mode:
    if not fit.mode.found:
        raise ConvergenceError(
            "This check starts from the fit's mode, which was not found. Look at diagnostics.advice(fit)."
        )
    return fit.mode


def with_engine(model: Model, engine: BoundModel) -> Model:
    """The model with other data in its engine. Its stock no longer matches, so it must not be saved."""
    changed = copy.copy(model)
    changed.engine = engine
    return changed


def each(
    function: Callable[..., Result], items: Iterable[object], execution: Execution | None, *shared: object
) -> list[Result]:
    """`function(item, *shared)` for each item: here and in turn, unless `execution` says where."""
    items = list(items)
    in_turn = (function(item, *shared) for item in items)
    results = in_turn if execution is None else execution.map(function, items, *shared)
    return collected("Refitting", results, len(items))


def refit_modes(engines: Iterable[BoundModel], start: Mode, execution: Execution | None) -> list[Mode]:
    return each(find_mode, engines, execution, start)


def is_landings(observation: Observation) -> bool:
    """Whether it measures how much a fleet lands, which is what sets that fleet's F."""
    measure = observation.measure
    return isinstance(measure, Amount) and not measure.survey and not measure.released


def is_total_catch(observation: Observation) -> bool:
    """Each has its own F to match it, so its residual says little."""
    return is_landings(observation) and observation.measure.kind == "total"


def has_analytic_sd(observation: Observation) -> bool:
    return isinstance(getattr(observation.likelihood, "sd", None), str)


def without_remnants(engine: BoundModel) -> BoundModel:
    """Switch off any series too short for its analytic SD, which would shrink until the model bent to it."""
    return engine.without(
        *(
            name
            for name, observation in engine.observations.items()
            if has_analytic_sd(observation) and np.sum(observation.data.used) < FEWEST_FOR_SD
        )
    )


def series_at(model: Model, points: ArrayLike) -> dict[str, np.ndarray]:
    """SSB, F, recruitment and each area's SSB at each of `points`, with axes (year, point)."""
    derived = map_points(model.engine, outputs, np.asarray(points))["derived"]
    by_area = zip(model.stock.areas, derived.get("ssb_by_area", ()), strict=False)
    return {name: derived[name] for name in QUANTITIES if name in derived} | {
        SERIES["ssb_by_area"].label(area): values for area, values in by_area
    }


def series_table(
    model: Model, series: dict[str, np.ndarray], **limits: dict[str, np.ndarray]
) -> pd.DataFrame:
    """Columns: quantity, year, value, any `limits`, and unit."""
    tables = [
        pd.DataFrame({"quantity": name, "year": model.stock.years, "value": values}).assign(
            **{limit: found[name] for limit, found in limits.items()},
            unit=model.units[split(name)[0]],
        )
        for name, values in series.items()
    ]
    return pd.concat(tables, ignore_index=True)


def series_at_mode(model: Model, mode: Mode, limits: bool = False) -> pd.DataFrame:
    """`series_table` at a mode. The 95% limits are by the delta method on the log scale."""
    found = series_at(model, np.vstack([mode.point, *(mode.point + STEP * mode.factor.T if limits else ())]))
    values = {name: series[:, 0] for name, series in found.items()}
    if not limits:
        return series_table(model, values)
    logs = {name: np.log(np.maximum(series, 1e-300)) for name, series in found.items()}
    sds = {name: np.linalg.norm(log[:, 1:] - log[:, :1], axis=1) / STEP for name, log in logs.items()}
    lower, upper = (
        {name: values[name] * np.exp(np.clip(sign * 1.96 * sd, -50, 50)) for name, sd in sds.items()}
        for sign in (-1, 1)
    )
    return series_table(model, values, lower=lower, upper=upper)


def parameters_at(engine: BoundModel, point: np.ndarray) -> dict[str, np.ndarray]:
    found = map_points(engine, outputs, point[None])["parameters"]
    return {name: values[..., 0] for name, values in found.items()}
