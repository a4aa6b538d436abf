"""A fit as one NetCDF file: ArviZ's groups, and all that is needed to build the model again.

The group "stock" holds the data tables, and "unconstrained" the sampler's draws and the mode. The settings
are JSON in the file's attributes. Nothing in the file is imported or run.
"""

import dataclasses
import io
import json
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr

from assess.compute.runtime import jit_once
from assess.data.stock import Stock
from assess.fitting.corrections import Rearrangement, fit_again, is_touched, layout_of
from assess.fitting.stored_model import model_from_settings, model_to_settings
from assess.fitting.tables import Fit
from assess.inference.mode import Mode
from assess.messages.errors import InputError
from assess.model.over_draws import BATCH
from assess.storage.files import atomic
from assess.storage.toml_file import Place
from assess.version import VERSION

FORMAT = 1
_ARVIZ = ("posterior", "log_likelihood", "observed_data", "sample_stats")


def save(fit: Fit, path: str | Path) -> None:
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


def load(path: str | Path, parts: Sequence[type] = ()) -> Fit:
    """The fit saved at `path`. `parts` are any classes of your own that its model uses.

    If its model's equations have been corrected since, it is marked `outdated`, with a warning.
    """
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
        fit = Fit(model, points=points, mode=mode, statistics=statistics, **record)
    stored: dict[str, Any] = {name: groups[name] for name in _ARVIZ if name in groups}
    if release != VERSION:
        fit = _brought_forward(fit, stored, release, moved is not None)
    elif parts and not fit.outdated and (changed := _changed_likelihoods(_today(fit), stored)):
        raise InputError(
            f'{path}: the model\'s code has changed: it no longer gives the likelihood of "{changed[0]}".\n'
            "Use the parts and the release that made the fit, or fit it again."
        )
    vars(fit)["posterior"] = az.InferenceData(**stored)
    if fit.outdated:
        warnings.warn(f"{path}: {fit.notes[-1]}", stacklevel=2)
    return fit


def _today(fit: Fit) -> Any:
    """What today's code makes of the first chain's first draws."""
    return dataclasses.replace(fit, points=fit.points[:1, :BATCH], statistics={}).posterior


def _differs(today: xr.DataArray, stored: xr.Dataset, relative: float, absolute: float = 0.0) -> bool:
    saved = stored[today.name][:1, :BATCH].to_numpy() if today.name in stored else np.zeros(0)
    return saved.shape != today.shape or not np.allclose(today, saved, relative, absolute, equal_nan=True)


def _changed_likelihoods(today: Any, stored: dict[str, xr.Dataset]) -> list[str]:
    # Processors differ in rounding; a changed equation differs by far more.
    found = today.log_likelihood.values() if "log_likelihood" in today else ()
    return [str(each.name) for each in found if _differs(each, stored["log_likelihood"], 1e-5, 1e-3)]


def _brought_forward(fit: Fit, stored: dict[str, xr.Dataset], release: str, rearranged: bool) -> Fit:
    """Another release's fit, marked if outdated. If not, any corrected series are mended in `stored`."""
    if fit.outdated:
        return fit
    today, saved = _today(fit), stored["posterior"]
    changed = [str(name) for name, each in today.posterior.items() if _differs(each, saved, 1e-5, 1e-6)]
    outdated = rearranged or "ssb" in changed or bool(_changed_likelihoods(today, stored)) or _moved_mode(fit)
    mended = [name for name in changed if name not in saved] if outdated else changed
    if mended:
        stored["posterior"] = saved.assign({name: fit.posterior.posterior[name] for name in mended})
    if outdated:
        return dataclasses.replace(fit, outdated=True, notes=(*fit.notes, fit_again(release)))
    if changed:
        note = f"The draws stand, but {', '.join(changed)} had a fault in Baranov {release} and now differ."
        return dataclasses.replace(fit, notes=(*fit.notes, note))
    return fit


def _moved_mode(fit: Fit) -> bool:
    """Whether the density at the mode has changed, as it does with a corrected prior."""
    if fit.mode.marginal:
        return is_touched(fit.model) and fit.model.settings["initial"].f != 0
    today = float(jit_once(_log_density)(fit.model.engine, fit.mode.point))
    return not abs(today - fit.mode.log_density) < 0.01


def _log_density(engine: Any, point: Any) -> Any:
    return engine.log_density(point)


def model_groups(model: Any) -> dict[str, xr.Dataset]:
    """A model as NetCDF groups: the stock's tables, and the settings."""
    stock = model.stock
    columns = {
        f"{kind}.{name}": (kind, column.to_numpy(None if column.dtype.kind in "iufb" else object))
        for kind, table in stock.supplied().items()
        for name, column in table.items()
    }
    description = {
        "name": stock.name,
        **{name: getattr(stock, name)[[0, -1]].tolist() for name in ("years", "ages")},
        **{name: list(getattr(stock, name)) for name in ("sexes", "areas", "notes", "warnings")},
    }
    attributes = {
        "settings": model_to_settings(model),
        "warnings": model.warnings,
        "layout": layout_of(model),
    }
    return {
        "stock": xr.Dataset(columns, attrs={"description": json.dumps(description)}),
        "model": xr.Dataset(attrs={name: json.dumps(value) for name, value in attributes.items()}),
    }


def model_of(
    groups: dict[str, xr.Dataset], release: str, path: str | Path, parts: Sequence[type] = ()
) -> tuple[Any, Rearrangement | None]:
    """The model that `release` stored in the file at `path`, and any change in its parameters since."""
    tables: dict[str, Any] = {}
    for name, column in groups["stock"].variables.items():
        kind, _, header = str(name).partition(".")
        tables.setdefault(kind, {})[header] = column.to_numpy()
    frames = {kind: pd.DataFrame(columns) for kind, columns in tables.items()}
    stock = Stock(**json.loads(groups["stock"].attrs["description"]), **frames)
    stored = {name: json.loads(groups["model"].attrs[name]) for name in ("settings", "warnings", "layout")}
    model = model_from_settings(stored["settings"], stock, Place("model", str(path)), parts)
    changed = layout_of(model) != stored["layout"]
    if changed and release == VERSION:
        raise InputError(
            f"{path}: the model's parameters are not those that were saved.\n"
            "Use the parts and the release that made the fit, or fit it again."
        )
    # Resolved settings no longer show which of them were assumed.
    model.warnings = tuple(
        dict.fromkeys([*stored["warnings"], *(model.warnings if release != VERSION else ())])
    )
    return model, Rearrangement.of(model, stored["layout"]) if changed else None


def write_groups(
    path: str | Path, kind: str, number: int, groups: dict[str, xr.Dataset], **attributes: str
) -> None:
    """Write a NetCDF file that says what `kind` of thing it holds, and its format's `number`."""
    heading = {"baranov_kind": kind, "format_version": number, "baranov_version": VERSION}
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=heading | attributes)} | groups)
    # HDF5 cannot recover from a full disk, so it writes to memory and Python writes the file.
    content = io.BytesIO()
    tree.to_netcdf(content, engine="h5netcdf")
    with atomic(path) as temporary:
        temporary.write_bytes(content.getbuffer())


def read_groups(path: str | Path, kind: str, number: int) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
    """The groups and attributes that `write_groups` wrote."""
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file.\nGive the path of a saved {kind}.")
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_times=False, decode_timedelta=False) as tree:
            attributes = {str(name): value for name, value in tree.attrs.items()}
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
    except (OSError, ValueError, KeyError, RuntimeError):
        raise InputError(
            f"{path}: this is not a NetCDF file, or it is damaged.\nMake the {kind} again."
        ) from None
    if attributes.get("baranov_kind") != kind:
        raise InputError(f"{path}: this is not a {kind} that Baranov saved.\nGive the path of one.")
    if attributes.get("format_version") != number:
        raise InputError(
            f"{path}: this release reads format {number}, not {attributes.get('format_version')}.\n"
            "Upgrade Baranov."
        )
    return groups, attributes


@contextmanager
def undamaged(path: str | Path, kind: str, remedy: str) -> Iterator[None]:
    """Turn a failure to find what a stored file should hold into an error that says what to do."""
    try:
        yield
    except (KeyError, TypeError, IndexError, json.JSONDecodeError) as error:
        raise InputError(f"{path}: part of the {kind} is missing or damaged ({error}).\n{remedy}") from None
