"""TOML files, with the line of each key kept for messages."""

import re
import tomllib
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from assess.data.text import quoted, read_text
from assess.errors import InputError

Keys = tuple[str | int, ...]

KEY = re.compile(r"""[\w-]+|"[^"]*"|'[^']*'""")
DOTTED = rf"(?:{KEY.pattern})(?:\s*\.\s*(?:{KEY.pattern}))*"
HEADER = re.compile(rf"\s*(\[\[?)\s*({DOTTED})\s*\]\]?\s*(?:#.*)?$")
ASSIGNMENT = re.compile(rf"\s*({DOTTED})\s*=")
HINTS = (
    (r"[“”‘’«»]", 'Replace the curly quotation marks with straight ones (").'),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point and no thousands separator: 0.2, 1500."),
    (r"=\s*-?\d+[ \u00a0\u202f]\d{3}", "Write numbers without spaces: 1500."),
    (r"=\s*-?\.\d", "Put a zero before the decimal point: 0.2."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in small letters."),
    (r'"[^"]*\\', "Write paths with / or between single quotation marks: \\ starts an escape."),
    (r"\u00a0", "Replace the non-breaking space with an ordinary one."),
    (r"=\s*(#.*)?$", "Give the key a value, or remove the line."),
    (r"=\s*[^\W\d]", "Put text between quotation marks."),
    (r"^[^=\[]*$", "Start a title or a comment with #."),
)


@dataclass(frozen=True)
class Document:
    """The settings in a TOML file, and where each of them stands."""

    name: str
    data: dict[str, Any] = field(default_factory=dict)
    text: str = ""

    def line(self, *keys: str | int) -> int | None:
        """The line of a key such as ("stock", "catch", 0, "file"), or of the nearest table that holds it."""
        wanted = tuple(key.lower() if isinstance(key, str) else key for key in keys)
        for depth in range(len(wanted), 0, -1):
            start = self._lines.get(wanted[:depth])
            if start is None:
                continue
            inner = [key for key in wanted[depth:] if isinstance(key, str)]
            if inner:
                inline = re.compile(rf"""(?<![\w-]){re.escape(inner[-1])}["']?\s*=""", re.IGNORECASE)
                end = min((line for line in self._lines.values() if line > start), default=None)
                for offset, text in enumerate(self.text.split("\n")[start - 1 : end and end - 1]):
                    if inline.search(text):
                        return start + offset
            return start
        return None

    def place(self, *keys: str | int) -> str:
        """The start of a message about a key: `study.toml, line 12, stock.catch`."""
        line = self.line(*keys)
        dotted = ".".join(key for key in keys if isinstance(key, str))
        return ", ".join(part for part in (self.name, f"line {line}" if line else "", dotted) if part)

    @cached_property
    def _lines(self) -> dict[Keys, int]:
        lines: dict[Keys, int] = {}
        counts: dict[Keys, int] = {}
        table: Keys = ()
        in_string = False
        for number, text in enumerate(self.text.split("\n"), 1):
            keys: Keys = ()
            if not in_string and (header := HEADER.match(text)):
                names, table = _split(header[2]), ()
                for position, name in enumerate(names, 1):
                    table += (name,)
                    if header[1] == "[[" and position == len(names):
                        counts[table] = counts.get(table, -1) + 1
                    if table in counts:
                        table += (counts[table],)
                keys = table
            elif not in_string and (assignment := ASSIGNMENT.match(text)):
                keys = table + _split(assignment[1])
            for depth in range(1, len(keys) + 1):
                lines.setdefault(keys[:depth], number)
            in_string ^= (text.count('"""') + text.count("'''")) % 2 == 1
        return lines


def _split(dotted: str) -> Keys:
    return tuple(key.strip("\"'").lower() for key in KEY.findall(dotted))


def read_toml(path: str | Path) -> Document:
    """Read a TOML file in any usual encoding. A syntax error names its line and the likely cause."""
    text = read_text(path)
    try:
        return Document(str(path), tomllib.loads(text), text)
    except RecursionError:
        raise InputError(f"{path}: its brackets are nested too deeply.\nCheck that it is a study.") from None
    except ValueError as error:
        cause, _, where = str(error).partition(" (at ")
        lines = text.split("\n")
        found = re.match(r"line (\d+)", where)
        number = int(found[1]) if found else text.rstrip().count("\n") + 1
        line = lines[number - 1][:500]
        hints = (hint for pattern, hint in HINTS if re.search(pattern, line))
        remedy = next(
            hints, "Check the quotation marks, brackets and commas on this line and the one before."
        )
        if "overwrite" in cause or "twice" in cause:
            remedy = "It is given twice: remove one."
        raise InputError(f"{path}, line {number}: {cause} in {quoted(line.strip())}.\n{remedy}") from None
