"""TOML settings whose keys remember the file and line that they came from."""

import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from assess.messages.errors import InputError

NONE = "none"
"""TOML has no null, so this word stands for it."""

KeyPath = tuple[str | int, ...]
"""The keys, and places in lists, that lead to a value."""

_TOKEN = re.compile(
    r"""#[^\n]*|\n|"{3}(?:\\.|[^\\])*?"{3,5}|'{3}.*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'"""
    r"""|[][{}=,.]|[^\s\][{}=,.#"']+""",
    re.DOTALL,
)


class Key(str):
    """A key that carries its `place`, such as "study.toml, line 12", through any merging of tables."""

    place: str = ""

    @classmethod
    def like(cls, name: str, source: str) -> "Key":
        """A key called `name` in the place of `source`."""
        key = cls(name)
        key.place = place_of(source)
        return key


def place_of(key: object) -> str:
    """The file and line of a key, or "" for one that did not come from a file."""
    return getattr(key, "place", "")


def key_of(table: Mapping[str, Any], name: str) -> str:
    """The table's own key equal to `name`, which knows its place; or `name` if there is none."""
    return next((key for key in table if key == name), name)


@dataclass(frozen=True)
class Place:
    """Where a setting stands: its dotted `path`, and the nearest known file and `line`."""

    path: str = ""
    line: str = ""

    def __truediv__(self, key: str) -> "Place":
        return Place(f"{self.path}.{key}".lstrip("."), place_of(key) or self.line)

    def of(self, table: Mapping[str, Any], name: str) -> "Place":
        """The place of the key `name` in `table`, which stands here."""
        return self / key_of(table, name)

    def error(self, message: str) -> InputError:
        """An error that begins with this place."""
        return InputError(": ".join(filter(None, [self.line, self.path, message])))

    @contextmanager
    def blamed(self, table: Mapping[str, Any] | None = None) -> Iterator[None]:
        """Put this place on errors from the block, with the line of the first key of `table` they name."""
        try:
            yield
        except InputError as error:
            message = str(error)
            if re.match(r"[^\n]*?, line \d+", message):
                raise
            mentions = {
                found.start(): key
                for key in _keys(table)
                if key != "type" and (found := re.search(rf"(?<!\w){re.escape(key)}(?!\w)", message))
            }
            line = place_of(mentions[min(mentions)]) if mentions else ""
            raise Place(self.path, line or self.line).error(message) from None


NOWHERE = Place()


def _keys(table: object) -> Iterator[str]:
    """The keys of nested tables, the outermost last."""
    if isinstance(table, Mapping):
        for value in table.values():
            yield from _keys(value)
        yield from table


def with_lines(values: dict[str, Any], text: str, name: str) -> dict[str, Any]:
    """The `values` that `tomllib` read from the `text` of the file `name`, with every key a `Key`."""
    return _placed(values, (), _Lines(text).found, name)


def lowered(table: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
    """The table with each key that is `known` but for its letter case put in small letters."""
    return {
        Key.like(key.lower(), key) if key not in known and key.lower() in known else key: value
        for key, value in table.items()
    }


def merge(base: object, changes: object) -> Any:
    """`base` with `changes` laid over it. Tables merge key by key unless `type` changes; the rest replace."""
    if not (isinstance(base, Mapping) and isinstance(changes, Mapping)):
        return changes
    if "type" in changes and changes["type"] != base.get("type", changes["type"]):
        return changes
    merged = {
        key_of(changes, key) if key in changes else key: merge(value, changes[key])
        if key in changes
        else value
        for key, value in base.items()
    }
    return merged | {key: value for key, value in changes.items() if key not in base}


def difference(base: Mapping[str, Any], other: Mapping[str, Any]) -> dict[str, Any]:
    """The fewest changes that `merge` needs to turn `base` into `other`."""
    changes: dict[str, Any] = {key: NONE for key in base if key not in other}
    for key, value in other.items():
        old = base.get(key)
        if isinstance(old, Mapping) and isinstance(value, Mapping) and old.get("type") == value.get("type"):
            if inner := difference(old, value):
                changes[key] = inner
        elif value != old:
            changes[key] = value
    return changes


def _placed(value: object, path: KeyPath, lines: Mapping[KeyPath, int], name: str) -> Any:
    if isinstance(value, list):
        return [_placed(item, (*path, index), lines, name) for index, item in enumerate(value)]
    if not isinstance(value, dict):
        return value
    table = {}
    for text, item in value.items():
        key = Key(text)
        key.place = f"{name}, line {lines[(*path, text)]}"
        table[key] = _placed(item, (*path, text), lines, name)
    return table


class _Lines:
    """The first line of each key in a valid TOML text, which `tomllib` does not keep."""

    def __init__(self, text: str) -> None:
        tokens, line = [], 1
        for token in _TOKEN.findall(text + "\n"):
            if not token.startswith("#"):
                tokens.append((token, line))
            line += token.count("\n")
        self._tokens = tokens[::-1]
        self._rows: dict[KeyPath, int] = {}
        self.found: dict[KeyPath, int] = {}
        section: KeyPath = ()
        while self._tokens:
            if self._take("["):
                section = self._header()
            elif not self._take("\n"):
                self._value(self._key(section))

    def _take(self, *wanted: str) -> bool:
        return self._tokens[-1][0] in wanted and bool(self._tokens.pop())

    def _header(self) -> KeyPath:
        is_row = self._take("[")
        path = self._key(())
        while self._take("]"):
            pass
        if not is_row:
            return path
        self._rows[path] = self._rows.get(path, -1) + 1
        return (*path, self._rows[path])

    def _key(self, path: KeyPath) -> KeyPath:
        while True:
            token, line = self._tokens.pop()
            path = (*path, next(iter(tomllib.loads(f"{token} = 0"))))
            self.found.setdefault(path, line)
            if not self._take("."):
                self._take("=")
                return path
            if path in self._rows:
                path = (*path, self._rows[path])

    def _value(self, path: KeyPath) -> None:
        if self._take("["):
            index = 0
            while not self._take("]"):
                if not self._take(",", "\n"):
                    self._value((*path, index))
                    index += 1
        elif self._take("{"):
            while not self._take("}"):
                if not self._take(",", "\n"):
                    self._value(self._key(path))
        else:
            while self._tokens[-1][0] not in ("\n", ",", "]", "}"):
                self._tokens.pop()
