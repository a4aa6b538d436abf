"""Changing a procedure's settings by their dotted names, such as "rule.upper" or "constraints.0.limit"."""

import dataclasses
from collections.abc import Mapping

import jax
from jaxtyping import Array, PyTree

from assess.messages.errors import InputError, suggest
from mse.procedures.base import Procedure

Keys = tuple[str, ...]


def _paths(procedure: Procedure) -> dict[str, Keys]:
    """The keys behind each dotted name. They cannot be split from it, since an area's name may hold a dot."""
    leaves, _ = jax.tree.flatten_with_path(procedure)
    paths = [
        (tuple(jax.tree_util.keystr((key,), simple=True) for key in path), leaf) for path, leaf in leaves
    ]
    return {".".join(keys): keys for keys, leaf in paths if _is_continuous(procedure, keys, leaf)}


def settings_of(procedure: Procedure) -> dict[str, float]:
    """The numbers in a procedure that can vary, by dotted name. Counts of years cannot."""
    return {name: _at(procedure, keys) for name, keys in _paths(procedure).items()}


def with_settings(procedure: Procedure, values: Mapping[str, float]) -> Procedure:
    """A copy of `procedure` with these `values`, checked as when it was built."""
    known = _paths(procedure)
    for name in values:
        if name not in known:
            raise InputError(f'The procedure has no number "{name}" that can vary. {suggest(name, known)}')
    return _rebuilt(procedure, {known[name]: float(value) for name, value in values.items()})


def with_traced_settings(procedure: Procedure, values: Mapping[str, Array]) -> Procedure:
    """As `with_settings` but unchecked, for values under differentiation."""
    leaves, structure = jax.tree.flatten_with_path(procedure)
    names = [jax.tree_util.keystr(path, simple=True, separator=".") for path, _ in leaves]
    changed = [values.get(name, leaf) for name, (_, leaf) in zip(names, leaves, strict=True)]
    return jax.tree.unflatten(structure, changed)


def _child(part: PyTree, key: str) -> PyTree:
    if isinstance(part, Mapping):
        return part[key]
    return part[int(key)] if isinstance(part, list | tuple) else getattr(part, key)


def _at(part: PyTree, keys: Keys) -> PyTree:
    for key in keys:
        part = _child(part, key)
    return part


def _is_continuous(procedure: Procedure, keys: Keys, leaf: object) -> bool:
    """Whether a leaf is a float, or a whole number written where its field takes a float."""
    if isinstance(leaf, bool) or not isinstance(leaf, int):
        return isinstance(leaf, float)
    part, annotation = procedure, ""
    for key in keys:
        if dataclasses.is_dataclass(part):
            annotation = next(str(field.type) for field in dataclasses.fields(part) if field.name == key)
        part = _child(part, key)
    return "float" in annotation


def _rebuilt(part: PyTree, values: dict[tuple[str, ...], float]) -> PyTree:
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
