"""A whole model to and from plain settings."""

from collections.abc import Mapping, Sequence
from typing import Any

import assess
from assess.data.stock import Stock
from assess.messages.errors import suggest
from assess.model.base import Model
from assess.storage.class_names import type_name, users_class
from assess.storage.settings import build, to_settings
from assess.storage.toml_file import NOWHERE, Place

_OURS = ("CatchAtAge", "SurplusProduction")


def model_to_settings(model: Model) -> dict[str, Any]:
    """Every setting of a model but its stock."""
    return {"type": type_name(type(model))} | to_settings(model.settings)


def model_from_settings(
    table: Mapping[str, Any], stock: Stock, place: Place = NOWHERE, parts: Sequence[type] = ()
) -> Model:
    """The model of `stock` that `table` describes; a `CatchAtAge` unless its `type` says otherwise."""
    name, here = str(table.get("type", _OURS[0])), place.of(table, "type")
    if "." not in name and name not in _OURS:
        raise here.error(f'there is no model "{name}".\n{suggest(name, _OURS)}')
    kind = users_class(name, parts, here) if "." in name else getattr(assess, name)
    return build(
        kind, {key: value for key, value in table.items() if key != "type"}, place, parts, stock=stock
    )
