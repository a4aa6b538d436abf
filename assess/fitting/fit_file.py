"""A fit as one NetCDF file: ArviZ's groups, and all that is needed to build the model again.

The group "stock" holds the data tables, and "unconstrained" the sampler's draws and the mode. The settings
are JSON in the file's attributes. Nothing in the file is imported or run.
"""

import dataclasses
import json
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import xarray as xr
from jaxtyping import Array

from assess.compute.runtime import jit_once
from assess.fitting.corrections import fit_again, is_touched
from assess.fitting.stored_model import model_groups, model_of
from assess.fitting.tables import FitTables
from assess.inference.mode import Mode
from assess.messages.errors import InputError
from assess.model.base import BoundModel
from assess.model.over_draws import BATCH
from assess.storage.netcdf import read_groups, undamaged, write_groups
from assess.version import VERSION

if TYPE_CHECKING:
    import arviz as az

Kind = TypeVar("Kind", bound=FitTables)

FORMAT = 1
_ARVIZ = ("posterior", "log_likelihood", "observed_data", "sample_stats")


def write_fit(fit: FitTables, path: str | Path) -> None:
    """Write `fit` to `path`, whole or not at all."""
    mode = dataclasses.asdict(fit.mode)
    unconstrained = {
        "points": (("chain", "draw", "parameter"), np.asarray(fit.points)),
        "mode": ("parameter", np.asarray(mode.pop("point"))),
        "factor": (("parameter", "direction"), np.asarray(mode.pop("factor"))),
    }
    record = {
        "method": fit.method,
        "seed": int(fit.seed),
        "seconds": float(fit.seconds),
        "notes": list(fit.notes),
        "outdated": fit.outdated,
        "mode": {name: np.asarray(value).item() for name, value in mode.items()},
    }
    groups = {name: fit.posterior[name] for name in fit.posterior.groups() if name in _ARVIZ}
    groups["unconstrained"] = xr.Dataset(unconstrained)
    write_groups(path, "fit", FORMAT, groups | model_groups(fit.model), fit=json.dumps(record))


def read_fit(kind: type[Kind], path: str | Path, parts: Sequence[type]) -> Kind:
    """The fit at `path`, checked against today's equations."""
    groups, attributes = read_groups(path, "fit", FORMAT)
    release = str(attributes.get("baranov_version"))
    with undamaged(path, "fit", "Fit it again."):
        (model, moved), record = model_of(groups, release, path, parts), json.loads(attributes["fit"])
        points, point, factor = (
            groups["unconstrained"][name].to_numpy() for name in ("points", "mode", "factor")
        )
        if moved is not None:
            points, point, factor = moved.points(points, 0.1), moved.points(point), moved.factor(factor)
        mode = Mode(point, factor, **record.pop("mode"))
        statistics = {str(name): each.to_numpy() for name, each in groups.get("sample_stats", {}).items()}
        record["notes"] = tuple(record["notes"])
        fit = kind(model, points=points, mode=mode, statistics=statistics, **record)
    stored: dict[str, Any] = {name: groups[name] for name in _ARVIZ if name in groups}
    if release != VERSION:
        fit = _brought_forward(fit, stored, release, moved is not None)
    elif parts and not fit.outdated and (changed := _changed_likelihoods(_today(fit), stored)):
        raise InputError(
            f'{path}: the model\'s code has changed: it no longer gives the likelihood of "{changed[0]}".\n'
            "Use the parts and the release that made the fit, or fit it again."
        )
    import arviz as az  # It takes seconds to load, which validating a study need not spend.

    vars(fit)["posterior"] = az.InferenceData(**stored)
    if fit.outdated:
        warnings.warn(f"{path}: {fit.notes[-1]}", stacklevel=3)
    return fit


def _today(fit: FitTables) -> "az.InferenceData":
    """What today's code makes of the first chain's first draws."""
    return dataclasses.replace(fit, points=fit.points[:1, :BATCH], statistics={}).posterior


def _differs(today: xr.DataArray, stored: xr.Dataset, relative: float, absolute: float = 0.0) -> bool:
    saved = stored[today.name][:1, :BATCH].to_numpy() if today.name in stored else np.zeros(0)
    return saved.shape != today.shape or not np.allclose(today, saved, relative, absolute, equal_nan=True)


def _changed_likelihoods(today: "az.InferenceData", stored: dict[str, xr.Dataset]) -> list[str]:
    # Processors differ in rounding; a changed equation differs by far more.
    found = today["log_likelihood"].values() if "log_likelihood" in today else ()
    return [str(each.name) for each in found if _differs(each, stored["log_likelihood"], 1e-5, 1e-3)]


def _brought_forward(fit: Kind, stored: dict[str, xr.Dataset], release: str, rearranged: bool) -> Kind:
    """Another release's fit, marked if outdated. If not, any corrected series are mended in `stored`."""
    if fit.outdated:
        return fit
    today, saved = _today(fit), stored["posterior"]
    changed = [str(name) for name, each in today["posterior"].items() if _differs(each, saved, 1e-5, 1e-6)]
    outdated = (
        rearranged
        or fit.model.watched[0] in changed
        or bool(_changed_likelihoods(today, stored))
        or _moved_mode(fit)
    )
    mended = [name for name in changed if name not in saved] if outdated else changed
    if mended:
        stored["posterior"] = saved.assign({name: fit.posterior["posterior"][name] for name in mended})
    if outdated:
        return dataclasses.replace(fit, outdated=True, notes=(*fit.notes, fit_again(release)))
    if faulty := [name for name in changed if name in saved]:
        note = f"The draws stand, but {', '.join(faulty)} had a fault in Baranov {release} and now differ."
        return dataclasses.replace(fit, notes=(*fit.notes, note))
    return fit


def _moved_mode(fit: FitTables) -> bool:
    """Whether the density at the mode has changed, as it does with a corrected prior."""
    if fit.mode.marginal:
        return is_touched(fit.model) and fit.model.settings["initial"].f != 0
    today = float(jit_once(_log_density)(fit.model.engine, fit.mode.point))
    return not abs(today - fit.mode.log_density) < 0.01


def _log_density(engine: BoundModel, point: Array) -> Array:
    return engine.log_density(point)
