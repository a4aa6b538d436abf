"""The class that a `type` in stored settings names. Only our own, and those passed in, are ever found."""

import dataclasses
import importlib
import inspect
from collections.abc import Sequence

from assess.storage.toml_file import Place

_PACKAGES = ("assess", "conditioning", "mse", "baranov")


def users_class(name: str, parts: Sequence[type], place: Place) -> type:
    """The one of `parts` that a stored `name` means. Its module may have moved since."""
    short = name.rpartition(".")[2]
    for each in sorted(parts, key=lambda each: type_name(each) != name):
        if each.__name__ == short:
            return each
    raise place.error(
        f'"{name}" is not one of Baranov\'s classes.\nPass it in from Python: load(path, parts=[{short}]).'
    )


def exported(bases: Sequence[type], wanted: object) -> dict[str, type]:
    """Our own concrete classes that can stand in for any of `bases`, loading no more than `wanted` needs."""
    homes = {base.__module__.partition(".")[0] for base in bases} & set(_PACKAGES) or {"assess"}
    for package in map(importlib.import_module, homes):
        if isinstance(wanted, str) and wanted in package.__all__:
            getattr(package, wanted)
    found = _descendants(bases)
    if isinstance(wanted, str) and wanted in found:
        return found
    for package in map(importlib.import_module, homes):
        for name in package.__all__:
            if name[0].isupper():
                getattr(package, name)
    return _descendants(bases)


def _descendants(bases: Sequence[type]) -> dict[str, type]:
    found = {}
    waiting = [importlib.import_module("equinox").Module if base is object else base for base in bases]
    while waiting:
        each = waiting.pop()
        waiting += type.__subclasses__(each)
        if is_ours(each) and is_concrete(each) and not each.__name__.startswith("_"):
            found[each.__name__] = each
    return dict(sorted(found.items()))


def is_concrete(kind: type) -> bool:
    """Whether a class can be built. One with no fields that others of ours extend is only their base."""
    if not dataclasses.is_dataclass(kind) or inspect.isabstract(kind):
        return False
    return bool(dataclasses.fields(kind)) or not any(map(is_ours, type.__subclasses__(kind)))


def is_ours(kind: type) -> bool:
    return kind.__module__.partition(".")[0] in _PACKAGES


def type_name(kind: type) -> str:
    """A user's class keeps its module, so that it is never taken for ours of the same name."""
    return kind.__name__ if is_ours(kind) else f"{kind.__module__}.{kind.__name__}"
