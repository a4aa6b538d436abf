"""The age-structured production model check: whether catches and production alone explain the indices."""

import dataclasses
from typing import Any

import numpy as np
import numpyro.distributions as dist
import pandas as pd

from assess.catch_at_age.equations import BoundCatchAtAge
from assess.compute.runtime import jit
from assess.diagnostics.refits import is_landings, mode_of, parameters_at, series_at_mode, with_engine
from assess.diagnostics.result import Check, Diagnostic, graded
from assess.fitting.fit import Fit
from assess.inference.mode import find_mode
from assess.messages.errors import InputError
from assess.model.base import BoundModel
from assess.parameters.vector import slots, traced, unconstrain, with_values
from assess.parts.initial import FishedEquilibrium, FreeNumbers
from assess.production.model import BoundProduction

RULE = (
    "Root mean square difference in log SSB between the fit and its production model. Pass up to 0.3; "
    "otherwise warn: the trend then rests on recruitment and compositions, not on the catches."
)
_FREE = {"unfished_recruits", "unfished_biomass", "catchability", "log_f", "f", "initial_f", "recruits"}
"""The fields whose parameters are estimated again."""


def production_check(fit: Fit) -> Diagnostic:
    """Refit to the landings and indices alone, with recruitment on its curve and survival as expected.

    Only the stock's scale, its first equilibrium, catchability and F are estimated again. A surplus
    production model loses its process error. Columns: run ("fit" or "production"), quantity, year, value,
    lower, upper, unit.

    Args:
        fit: a fit of a `CatchAtAge` or `SurplusProduction` model that has an index.

    Example:
        >>> fit = assess.optimise(assess.SurplusProduction(assess.example("pollock")))
        >>> assess.diagnostics.production_check(fit).checks["check"].tolist()
        ['production_model']
    """
    model, engine = fit.model, fit.model.engine
    values = parameters_at(engine, mode_of(fit).point)
    if not any(each.measure.relative for each in engine.observations.values()):
        raise InputError("The production check needs an index, and the model fits none. Add one.")
    if isinstance(engine, BoundCatchAtAge):
        reduced: BoundModel = _deterministic(engine, values)
    elif isinstance(engine, BoundProduction):
        held = with_values(engine, {"process_sd": values.get("process_sd")})
        reduced = dataclasses.replace(held, process=np.zeros(len(engine.active) - 1), centred=False)
    else:
        raise InputError("The production check is for CatchAtAge and SurplusProduction models. Leave it out.")
    mode = find_mode(reduced, np.array(jit(unconstrain)(reduced, values)))
    runs = {"fit": series_at_mode(model, fit.mode, limits=True)}
    if mode.found:
        runs["production"] = series_at_mode(with_engine(model, reduced), mode, limits=True)
        full, simple = (rows.loc[rows["quantity"] == "ssb", "value"].to_numpy() for rows in runs.values())
        gap = float(np.sqrt(np.mean(np.square(np.log(simple / full)))))
        checks = [Check("production_model", gap, graded(gap <= 0.3), RULE)]
    else:
        # A stock that recruitment drives often has no such mode. That is a finding, not a fault in the fit.
        checks = [Check("production_model", np.nan, graded(False), RULE)]
    table = pd.concat([rows.assign(run=name) for name, rows in runs.items()], ignore_index=True)
    return Diagnostic("production_check", table, checks)


def _deterministic(engine: BoundCatchAtAge, values: dict[str, Any]) -> BoundCatchAtAge:
    held = {slot.name: values[slot.name] for slot in slots(engine) if not _FREE.intersection(slot.fields)}
    engine = with_values(engine, held)
    initial = engine.initial
    if isinstance(initial, FreeNumbers):
        # Free numbers at age would bring the first cohorts' recruitment back in.
        initial = traced(FishedEquilibrium(f=dist.LogNormal(float(np.log(0.1)), 1.5)))
    return dataclasses.replace(
        engine,
        observations={
            name: each
            for name, each in engine.observations.items()
            if each.measure.relative or is_landings(each)
        },
        recruitment=engine.recruitment.replace(deviations=None, free_mean=None),
        initial=initial,
        fished_at_start=engine.fished_at_start or initial is not engine.initial,
        survival=None,
        log_recruits=None,
        log_numbers=None,
    )
