"""Parts to and from plain settings, guided by their annotations.

`BevertonHolt(steepness=Beta(13, 7))` is `{"type": "BevertonHolt", "steepness": "Beta(13.0, 7.0)"}`.
Study files and saved fits both use this form. Nothing in it is ever imported or run.

The options of data tables are read here too, but `verbatim`. They quote the user's own headers and cells, so
"type" and "none" are ordinary words in them, and a number may stand in quotes.
"""

import contextlib
import dataclasses
import inspect
import json
import math
import re
import sys
import types
import typing
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from assess.messages.errors import InputError, suggest
from assess.storage.class_names import exported, is_concrete, is_ours, type_name, users_class
from assess.storage.toml_file import NONE, NOWHERE, Key, Place, lowered, merge

Built = TypeVar("Built")
_PRIOR = re.compile(r"\s*[A-Za-z]\w*\(.*\)\s*", re.DOTALL)
_DESCRIPTIONS = {
    "bool": "true or false",
    "int": "a whole number",
    "float": "a number",
    "array": "a number or a list of numbers",
    "prior": 'a prior such as "Normal(0, 1)"',
    "str": "text in quotes",
    "list": "a list in [ ]",
    "mapping": "a table in { }",
    "part": "a table in { }",
    "none": f'"{NONE}"',
}
_TRUTHS = {
    **dict.fromkeys(("true", "t", "yes", "y", "on", "1"), True),
    **dict.fromkeys(("false", "f", "no", "n", "off", "0"), False),
}


class _Reading(NamedTuple):
    """How to read: with which of the user's own classes, and whether verbatim."""

    parts: Sequence[type] = ()
    verbatim: bool = False


def to_settings(value: object) -> Any:
    """`value` as the numbers, text, lists and tables that TOML and JSON hold, defaults included."""
    if value is None:
        return NONE
    if isinstance(value, str | PurePath):
        return str(value)
    if _is_prior(type(value)):
        from assess.storage.prior_text import write_prior

        return write_prior(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = {name: to_settings(getattr(value, name)) for name in _parameters(type(value))}
        return {"type": type_name(type(value))} | fields
    if isinstance(value, Mapping):
        return {str(key): to_settings(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [to_settings(item) for item in value]
    if isinstance(value, int | float) or hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    raise InputError(
        f"{value!r} cannot be stored as a setting.\n"
        "Build parts from numbers, priors, text, lists and other parts."
    )


def from_settings(
    annotation: object, value: object, place: Place = NOWHERE, parts: Sequence[type] = ()
) -> Any:
    """The object of type `annotation` that the settings `value` describe.

    `parts` are the user's own classes, which are found nowhere else.
    """
    return _read(annotation, value, place, _Reading(parts))


def data_options(target: type[Built], table: object, place: Place) -> Built:
    """The dataclass `target` from the verbatim settings in `table`, whose keys may be in any letter case."""
    table = in_any_case(_table(table, place), _parameters(target), place)
    keywords = _arguments(target, table, place, _Reading(verbatim=True))
    with place.blamed(table):
        return target(**keywords)


def _read(annotation: object, value: object, place: Place, how: _Reading) -> Any:
    options = list(_options(annotation))
    if how.verbatim:
        if value is None and any(kind == "none" for kind, _ in options):
            return None
        options = [(kind, option) for kind, option in options if kind != "none"]
        value = _as_meant(value, {kind for kind, _ in options})
    errors = []
    for kind, option in sorted(options, key=lambda pair: _preference(pair[0], pair[1], value)):
        if not _fits(kind, option, value, how):
            continue
        try:
            if kind == "part" and how.verbatim:
                return data_options(option, value, place)
            if kind == "part":
                return _part(
                    [each for sort, each in options if sort == "part"], _table(value, place), place, how
                )
            return _convert(kind, option, value, place, how)
        except InputError as error:
            errors.append(error)
    if errors:
        raise errors[0]
    choices = [each for kind, option in options if kind == "literal" for each in typing.get_args(option)]
    wanted = dict.fromkeys(_DESCRIPTIONS[kind] for kind, _ in options if kind in _DESCRIPTIONS)
    remedy = " or ".join([*map(json.dumps, choices), *wanted]) or "this setting from Python"
    raise place.error(f"{json.dumps(value, default=str)[:80]} is not allowed here.\nGive {remedy}.")


def _as_meant(value: object, kinds: Collection[str]) -> object:
    """A path, a number in quotes, 9.0 or "yes", as the one of `kinds` that it stands for."""
    if "str" in kinds:
        return str(value) if isinstance(value, PurePath) else value
    if not isinstance(value, str | int | float):
        return value
    if "bool" in kinds:
        return _TRUTHS.get(str(value).lower(), value)
    if "int" in kinds or "float" in kinds:
        with contextlib.suppress(ValueError, OverflowError):
            return int(float(value)) if "int" in kinds and float(value).is_integer() else float(value)
    return value


def arguments(
    target: Callable[..., object],
    table: object,
    place: Place = NOWHERE,
    parts: Sequence[type] = (),
    supplied: Collection[str] = (),
) -> dict[str, Any]:
    """Keyword arguments for a class or function from `table`, but for those `supplied` otherwise."""
    return _arguments(target, _table(table, place), place, _Reading(parts), supplied)


def _table(value: object, place: Place) -> Mapping[str, object]:
    if not isinstance(value, Mapping):
        raise place.error("this should be a table of settings.\nWrite it as a [section], or in { }.")
    return value


def _arguments(
    target: Callable[..., object],
    table: Mapping[str, object],
    place: Place,
    how: _Reading,
    supplied: Collection[str] = (),
) -> dict[str, Any]:
    parameters = {name: each for name, each in _parameters(target).items() if name not in supplied}
    table = lowered(table, parameters)
    require_keys(table, parameters, place)
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in table:
            raise place.error(f'"{name}" is missing.\nAdd it: there is no default.')
    found = {}
    for key, value in table.items():
        default = parameters[key].default
        if dataclasses.is_dataclass(default) and _changes(default, value):
            value = merge(to_settings(default), value)
        found[str(key)] = _read(parameters[key].annotation, value, place / key, how)
    return found


def build(
    target: Callable[..., Built],
    table: object,
    place: Place = NOWHERE,
    parts: Sequence[type] = (),
    **given: object,
) -> Built:
    """Call `target` with `given` and with the settings in `table`, putting `place` on any input error."""
    keywords = arguments(target, table, place, parts, given)
    with place.blamed(_table(table, place)):
        return target(**keywords, **given)


def defaults(target: Callable[..., Any], supplied: Collection[str] = ()) -> dict[str, Any]:
    """The default keyword arguments of a function, but for those `supplied`."""
    return {
        name: parameter.default
        for name, parameter in _parameters(target).items()
        if name not in supplied and parameter.default is not parameter.empty
    }


def fixed_numbers(target: Callable[..., Any], values: Mapping[str, Any]) -> dict[str, list[float]]:
    """By dotted key, each number among the arguments of `target` that is not the default, or that could
    have had a prior. A default of zero turns an option off, and is left out."""
    found: dict[str, list[float]] = {}

    def visit(key: str, value: object, wanted: bool) -> None:
        if _is_prior(type(value)) or value is None or isinstance(value, str | bool):
            return
        if dataclasses.is_dataclass(value):
            fields = {name: getattr(value, name) for name in _parameters(type(value))}
            found.update({f"{key}.{name}": each for name, each in fixed_numbers(type(value), fields).items()})
        elif isinstance(value, list | tuple) and not all(isinstance(item, int | float) for item in value):
            for index, item in enumerate(value):
                visit(f"{key}[{index}]", item, wanted)
        elif isinstance(value, Mapping):
            for name, item in value.items():
                visit(f"{key}.{name}", item, wanted)
        elif wanted and np.asarray(value).size:
            found[key] = np.asarray(value).ravel().tolist()

    for name, parameter in _parameters(target).items():
        if name in values:
            estimable = any(kind == "prior" for kind, _ in _options(parameter.annotation))
            value, default = values[name], parameter.default
            is_default = (
                isinstance(value, int | float) and isinstance(default, int | float) and value == default
            )
            visit(name, value, not is_default or (estimable and value != 0))
    return found


def require_keys(table: Iterable[str], known: Collection[str], place: Place) -> None:
    """Refuse a key of `table` that is not among the `known`."""
    for key in table:
        if key not in known:
            raise (place / key).error(f'there is no setting "{key}" here.\n{suggest(key, known)}')


def in_any_case(table: Mapping[str, object], known: Collection[str], place: Place) -> dict[str, Any]:
    """The table with its keys in small letters. Each must be `known`, and given once."""
    found: dict[str, object] = {}
    for key, value in table.items():
        if (name := Key.like(str(key).lower(), key)) in found:
            raise (place / key).error("this key is given twice, in different letter case.\nRemove one.")
        found[name] = value
    require_keys(found, known, place)
    return found


def _changes(part: object, value: object) -> bool:
    """Whether `value` is a table that changes some fields of `part`, and names no type of its own."""
    if not isinstance(value, Mapping) or "type" in value:
        return False
    return bool(set(value) & set(_parameters(type(part))))


def _parameters(target: Any) -> dict[str, inspect.Parameter]:
    """The named parameters of a class or function, with annotations and default factories evaluated."""
    is_class = isinstance(target, type)
    function = inspect.unwrap(target.__init__ if is_class else target)
    fields = (
        {each.name: each for each in dataclasses.fields(target)} if dataclasses.is_dataclass(target) else {}
    )
    owners = [function, *(target.__mro__ if is_class else ())]
    found = {}
    for name, parameter in list(inspect.signature(function).parameters.items())[is_class:]:
        is_internal = name in fields and fields[name].metadata.get("internal")
        if is_internal or parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            continue
        factory = fields[name].default_factory if name in fields else dataclasses.MISSING
        default = factory() if callable(factory) else parameter.default
        found[name] = parameter.replace(annotation=_annotation(name, owners), default=default)
    return found


def _annotation(name: str, owners: Sequence[Callable[..., object]]) -> object:
    for owner in owners:
        written = inspect.get_annotations(owner)
        # Equinox annotates a field that has a converter as Any in __init__; the class has the real type.
        if written.get(name, Any) is not Any:
            holder = types.SimpleNamespace(__annotations__={name: written[name]})
            try:
                return typing.get_type_hints(holder, vars(sys.modules[owner.__module__]))[name]
            except (NameError, KeyError):
                continue
    return Any


def _options(annotation: object) -> Iterator[tuple[str, Any]]:
    """Each alternative in an annotation, with the kind of value that it takes."""
    origin = typing.get_origin(annotation) or annotation
    if origin in (typing.Union, types.UnionType):
        for member in typing.get_args(annotation):
            yield from _options(member)
    elif origin is Literal:
        yield "literal", annotation
    elif origin is None or origin is type(None):
        yield "none", annotation
    elif origin in (Any, object) or not isinstance(origin, type):
        yield "any", annotation
    elif origin in (bool, int, float, str):
        yield origin.__name__, annotation
    elif _is_prior(origin):
        yield "prior", annotation
    elif origin is np.ndarray or origin.__module__.startswith("jax"):
        yield "array", annotation
    elif origin.__module__ in ("builtins", "collections.abc") and issubclass(origin, Iterable):
        if origin is not range:
            yield "mapping" if issubclass(origin, Mapping) else "list", annotation
    elif dataclasses.is_dataclass(origin) or is_ours(origin):
        yield "part", origin


def _preference(kind: str, option: type, value: object) -> int:
    """Lower for the alternative to try first."""
    if kind == "part" and isinstance(value, Mapping):
        named = "type" in value or (
            dataclasses.is_dataclass(option) and set(value) & set(_parameters(option))
        )
        return 0 if named else 3
    return {"literal": 0, "none": 1, "prior": 1, "int": 1, "array": 4, "any": 5}.get(kind, 2)


def _fits(kind: str, option: object, value: object, how: _Reading) -> bool:
    if kind == "literal":
        return any(value == each and type(each) is type(value) for each in typing.get_args(option))
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return {
        "any": True,
        "none": value is None or value == NONE,
        "bool": isinstance(value, bool),
        "int": is_number and isinstance(value, int),
        "float": is_number,
        "array": is_number or isinstance(value, list),
        "str": isinstance(value, str),
        "prior": isinstance(value, str) and value != NONE,
        "list": isinstance(value, list | tuple),
        "mapping": isinstance(value, Mapping) and (how.verbatim or not isinstance(value.get("type"), str)),
        "part": isinstance(value, Mapping),
    }[kind]


def _convert(kind: str, option: object, value: Any, place: Place, how: _Reading) -> object:
    inner = typing.get_args(option)
    if isinstance(value, float) and (math.isnan(value) or (how.verbatim and math.isinf(value))):
        raise place.error(f"{value} is not a value.\nGive a number.")
    if kind == "any":
        return _untyped(value, place, how)
    if kind == "prior":
        from assess.storage.prior_text import read_prior

        with place.blamed():
            return read_prior(value)
    if kind == "array":
        try:
            return np.asarray(value, dtype=float) if isinstance(value, list) else float(value)
        except (TypeError, ValueError):
            raise place.error("this list is not all numbers.\nGive numbers, in rows of one length.") from None
    if kind == "mapping":
        keys, items = inner or (str, Any)
        if keys is int and not all(re.fullmatch(r"-?\d{1,9}", str(key)) for key in value):
            raise place.error("the keys of this table are not all whole numbers.\nWrite {2020 = ...}.")
        return {
            int(key) if keys is int else str(key): _read(items, item, place / key, how)
            for key, item in value.items()
            if how.verbatim or item != NONE or items in (Any, str) or type(None) in typing.get_args(items)
        }
    if kind == "list":
        origin = typing.get_origin(option) or option
        fixed = origin is tuple and bool(inner) and inner[-1] is not Ellipsis
        if fixed and len(inner) != len(value):
            raise place.error(f"this list has {len(value)} values.\nGive {len(inner)}.")
        each = inner if fixed else (inner or (Any,))[:1] * len(value)
        converted = [_read(sort, item, place, how) for sort, item in zip(each, value, strict=True)]
        return converted if origin is list else tuple(converted)
    return None if kind == "none" else float(value) if kind == "float" else value


def _untyped(value: object, place: Place, how: _Reading) -> object:
    """A value whose annotation says nothing, read by its look."""
    if isinstance(value, Mapping):
        if isinstance(value.get("type"), str):
            return _part([object], value, place, how)
        return {str(key): _untyped(item, place / key, how) for key, item in value.items()}
    if isinstance(value, list):
        return tuple(_untyped(item, place, how) for item in value)
    if isinstance(value, str) and _PRIOR.fullmatch(value):
        return _convert("prior", Any, value, place, how)
    return None if value == NONE else value


def _part(bases: Sequence[type], table: Mapping[str, object], place: Place, how: _Reading) -> object:
    table = lowered(table, ["type"])
    name = table.get("type")
    if isinstance(name, str) and "." in name:
        known = {name: users_class(name, how.parts, place.of(table, "type"))}
    else:
        known = {each.__name__: each for each in bases if is_concrete(each)}
        if name is None and len(known) == 1:
            name = next(iter(known))
        if not isinstance(name, str) or name not in known:
            known = exported(bases, name) | known
    if name is None:
        raise place.error(f'"type" is missing.\nAdd one of: {", ".join(known)}.')
    if not isinstance(name, str) or name not in known:
        raise place.of(table, "type").error(f'there is no type "{name}" here.\n{suggest(name, known)}')
    return build(known[name], {key: value for key, value in table.items() if key != "type"}, place, how.parts)


def _is_prior(kind: type) -> bool:
    return any(base.__name__ == "Distribution" and "numpyro" in base.__module__ for base in kind.__mro__)


def described(part: object) -> Any:
    """`part` as settings or, if it holds something that settings cannot, such as a function, as text."""
    try:
        return to_settings(part)
    except InputError:
        return " ".join(repr(part).split())
