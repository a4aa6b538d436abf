"""A whole model to and from plain settings, and NetCDF groups."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from assess.catch_at_age.model import CatchAtAge
from assess.data.stock import Stock
from assess.fitting.corrections import Rearrangement, layout_of
from assess.messages.errors import InputError, suggest
from assess.model.base import Model
from assess.production.model import SurplusProduction
from assess.storage.class_names import type_name, users_class
from assess.storage.settings import build, to_settings
from assess.storage.toml_file import NOWHERE, Place
from assess.version import VERSION

_OURS = {kind.__name__: kind for kind in (CatchAtAge, SurplusProduction)}


def model_to_settings(model: Model) -> dict[str, Any]:
    """Every setting of a model but its stock."""
    return {"type": type_name(type(model))} | to_settings(model.settings)


def model_from_settings(
    table: Mapping[str, Any], stock: Stock, place: Place = NOWHERE, parts: Sequence[type] = ()
) -> Model:
    """The model of `stock` that `table` describes; a `CatchAtAge` unless its `type` says otherwise."""
    name, here = str(table.get("type", CatchAtAge.__name__)), place.of(table, "type")
    if "." not in name and name not in _OURS:
        raise here.error(f'there is no model "{name}".\n{suggest(name, _OURS)}')
    kind = users_class(name, parts, here) if "." in name else _OURS[name]
    return build(
        kind, {key: value for key, value in table.items() if key != "type"}, place, parts, stock=stock
    )


def model_groups(model: Model) -> dict[str, xr.Dataset]:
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
) -> tuple[Model, Rearrangement | None]:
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
