"""TOML files, with the line of each key kept for messages."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from assess.data.text import quoted, read_text
from assess.messages.errors import InputError
from assess.storage.toml_file import with_lines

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
    """The settings in a TOML file. Each key knows its line."""

    name: str
    data: dict[str, Any]


def read_toml(path: str | Path) -> Document:
    """Read a TOML file in any usual encoding. A syntax error names its line and the likely cause."""
    text = read_text(path)
    try:
        return Document(str(path), with_lines(tomllib.loads(text), text, str(path)))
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
