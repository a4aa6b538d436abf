"""Settings as TOML that is easy to edit: a heading for each entry, and short parts on one line."""

import re
from collections.abc import Mapping
from typing import Any

import tomli_w

WIDTH = 110


def inline(value: object) -> str:
    """A value on one line."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_key(key)} = {inline(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(inline, value)) + "]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")


def document_text(settings: Mapping[str, Any]) -> str:
    """A whole file."""
    lines = [_assignment(key, value) for key, value in settings.items() if not isinstance(value, Mapping)]
    sections = [
        section_text(key, value) for key, value in settings.items() if isinstance(value, Mapping) and value
    ]
    return "\n".join(["".join(lines), *sections])


def section_text(name: str, table: Mapping[str, Any], within: str = "") -> str:
    """A table under its heading, followed by those of its own tables that are too long for a line."""
    path = within + _key(name)
    long = [
        key for key, value in table.items() if isinstance(value, Mapping) and len(_line(key, value)) > WIDTH
    ]
    # Entries keep their order, which ranks objectives, so a table of tables is all headings or none.
    if long and all(isinstance(value, Mapping) for value in table.values()):
        long = list(table)
    lines = "".join(_assignment(key, value) for key, value in table.items() if key not in long)
    own = [f"[{path}]\n{lines}"] if lines or not long else []
    return "\n".join([*own, *(section_text(key, table[key], f"{path}.") for key in long)])


def _assignment(key: str, value: object) -> str:
    items = value if isinstance(value, list | tuple) else ()
    is_rows = any(isinstance(item, Mapping | str | list) for item in items)
    if is_rows and len(_line(key, value)) > WIDTH:
        return f"{_key(key)} = [\n" + "".join(f"    {inline(item)},\n" for item in items) + "]\n"
    return _line(key, value) + "\n"


def _line(key: str, value: object) -> str:
    return f"{_key(key)} = {inline(value)}"


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else inline(str(key))
