"""Changing a procedure's settings by their dotted names, such as "rule.upper" or "constraints.0.limit"."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax

from assess.errors import InputError, suggest
from mse.procedure import Procedure


def settings_of(procedure: Procedure) -> dict[str, float]:
    """The numbers in a procedure that can vary, by dotted name. Counts of years cannot."""
    leaves, _ = jax.tree.flatten_with_path(procedure)
    named = {jax.tree_util.keystr(path, simple=True, separator="."): leaf for path, leaf in leaves}
    return {name: leaf for name, leaf in named.items() if _is_continuous(procedure, name, leaf)}


def with_settings(procedure: Procedure, values: Mapping[str, float]) -> Procedure:
    """A copy of `procedure` with these `values`, checked as when it was built."""
    known = settings_of(procedure)
    for name in values:
        if name not in known:
            raise InputError(f'The procedure has no number "{name}" that can vary. {suggest(name, known)}')
    return _rebuilt(procedure, {tuple(name.split(".")): float(value) for name, value in values.items()})


def with_traced_settings(procedure: Procedure, values: Mapping[str, Any]) -> Procedure:
    """As `with_settings` but unchecked, for values under differentiation."""
    return eqx.tree_at(lambda tree: [_at(tree, name) for name in values], procedure, list(values.values()))


def _child(part: Any, key: str) -> Any:
    if isinstance(part, Mapping):
        return part[key]
    return part[int(key)] if isinstance(part, list | tuple) else getattr(part, key)


def _at(part: Any, name: str) -> Any:
    for key in name.split("."):
        part = _child(part, key)
    return part


def _is_continuous(procedure: Procedure, name: str, leaf: Any) -> bool:
    """Whether a leaf is a float, or a whole number written where its field takes a float."""
    if isinstance(leaf, bool) or not isinstance(leaf, int):
        return isinstance(leaf, float)
    part, annotation = procedure, ""
    for key in name.split("."):
        if dataclasses.is_dataclass(part):
            annotation = next(str(field.type) for field in dataclasses.fields(part) if field.name == key)
        part = _child(part, key)
    return "float" in annotation


def _rebuilt(part: Any, values: dict[tuple[str, ...], float]) -> Any:
    if () in values:
        return values[()]
    changes = {
        key: _rebuilt(
            _child(part, key), {path[1:]: value for path, value in values.items() if path[0] == key}
        )
        for key in {path[0] for path in values}
    }
    if isinstance(part, Mapping):
        return {**part, **changes}
    if isinstance(part, list | tuple):
        return type(part)(changes.get(str(position), item) for position, item in enumerate(part))
    return dataclasses.replace(part, **changes)
