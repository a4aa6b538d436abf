"""A fit as one NetCDF file: ArviZ's groups, and all that is needed to build the model again.

The group "stock" holds the data tables, and "unconstrained" the sampler's draws and the mode. The settings
are JSON in the file's attributes. Nothing in the file is imported or run.
"""

import dataclasses
import io
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr

from assess.data.stock import Stock
from assess.errors import InputError
from assess.files import atomic
from assess.fit import Fit
from assess.inference.mode import Mode
from assess.mapping import map_points
from assess.model_settings import model_from_settings, model_to_settings
from assess.parameters import slots
from assess.posterior import outputs
from assess.toml_file import Place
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
        "mode": {name: np.asarray(value).item() for name, value in mode.items()},
    }
    groups = {name: fit.posterior[name] for name in fit.posterior.groups() if name in _ARVIZ}
    groups["unconstrained"] = xr.Dataset(unconstrained)
    write_groups(path, "fit", FORMAT, groups | model_groups(fit.model), fit=json.dumps(record))


def load(path: str | Path, parts: Sequence[type] = ()) -> Fit:
    """The fit saved at `path`. `parts` are any classes of your own that its model uses."""
    groups, attributes = read_groups(path, "fit", FORMAT)
    with undamaged(path, "fit", "Fit it again."):
        model, record = model_of(groups, path, parts), json.loads(attributes["fit"])
        draws = groups["unconstrained"]
        mode = Mode(draws["mode"].to_numpy(), draws["factor"].to_numpy(), **record.pop("mode"))
        statistics = {str(name): each.to_numpy() for name, each in groups.get("sample_stats", {}).items()}
        record["notes"] = tuple(record["notes"])
        fit = Fit(model, points=draws["points"].to_numpy(), mode=mode, statistics=statistics, **record)
    stored: dict[str, Any] = {name: groups[name] for name in _ARVIZ if name in groups}
    vars(fit)["posterior"] = az.InferenceData(**stored)
    if parts or attributes.get("baranov_version") != VERSION:
        require_same_model(fit, path)
    return fit


def require_same_model(fit: Fit, path: str | Path) -> None:
    """Refuse a fit whose model, with today's code, no longer gives the likelihood that was saved."""
    found = map_points(fit.model.engine, outputs, fit.flat_points[:1])["log_likelihood"]
    for name, values in found.items():
        saved = fit.posterior.log_likelihood[name.replace("/", "_")][0, 0]
        # Processors differ in rounding; a changed equation differs by far more.
        if not np.allclose(values[:, 0], saved, rtol=1e-6, atol=1e-6):
            raise InputError(
                f'{path}: the model\'s code has changed: it no longer gives the likelihood of "{name}".\n'
                "Use the parts and the release that made the fit, or fit it again."
            )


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
    attributes = {"settings": model_to_settings(model), "warnings": model.warnings, "layout": _layout(model)}
    return {
        "stock": xr.Dataset(columns, attrs={"description": json.dumps(description)}),
        "model": xr.Dataset(attrs={name: json.dumps(value) for name, value in attributes.items()}),
    }


def model_of(groups: dict[str, xr.Dataset], path: str | Path, parts: Sequence[type] = ()) -> Any:
    """The model that `model_groups` stored in the file at `path`."""
    tables: dict[str, Any] = {}
    for name, column in groups["stock"].variables.items():
        kind, _, header = str(name).partition(".")
        tables.setdefault(kind, {})[header] = column.to_numpy()
    frames = {kind: pd.DataFrame(columns) for kind, columns in tables.items()}
    stock = Stock(**json.loads(groups["stock"].attrs["description"]), **frames)
    stored = {name: json.loads(groups["model"].attrs[name]) for name in ("settings", "warnings", "layout")}
    model = model_from_settings(stored["settings"], stock, Place("model", str(path)), parts)
    if _layout(model) != stored["layout"]:
        raise InputError(
            f"{path}: the model's parameters are not those that were saved.\n"
            "Use the parts and the release that made the fit, or fit it again."
        )
    # Resolved settings no longer show which of them were assumed.
    model.warnings = tuple(stored["warnings"])
    return model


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


def _layout(model: Any) -> list[list[Any]]:
    return [[slot.name, list(slot.shape)] for slot in slots(model.engine)]
