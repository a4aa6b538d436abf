"""Tell the formats apart by what a file holds, whatever its name."""

import os
import re
from pathlib import Path

from assess.data.text import locate, read_text
from assess.formats.asap import read_asap
from assess.formats.imported import Imported
from assess.formats.lowestoft import read_lowestoft
from assess.formats.lowestoft_folder import sniff
from assess.formats.synthesis import read_synthesis
from assess.formats.tokens import to_number
from assess.messages.errors import InputError

SYNTHESIS_NAMES = ("data.ss", "data_echo.ss_new", "data.ss_new")


def is_input(path: str | Path) -> bool:
    """Whether `path` is there and is not a study, so that it can only be another program's input."""
    path = Path(path)
    return os.path.exists(path) and path.suffix.lower() != ".toml" and not os.path.isfile(path / "study.toml")


def _named_by_starter(folder: Path) -> list[str]:
    """The data file that Stock Synthesis would read here, which is the first value of its starter file."""
    starter = locate(folder, "starter.ss")
    words = re.sub(r"#.*", "", read_text(starter)).split() if os.path.isfile(starter) else []
    return [re.split(r"[\\/]", word)[-1] for word in words[:1]]


def read_input(path: str | Path) -> Imported:
    """Read an ASAP 3 file, a Lowestoft folder or index file, or a Stock Synthesis 3.30 data file."""
    path = Path(path)
    if os.path.isdir(path):
        names = (*_named_by_starter(path), *SYNTHESIS_NAMES, "input.dat")
        inside = next((each for name in names if os.path.isfile(each := locate(path, name))), None)
        return read_input(inside) if inside else read_lowestoft(path)
    text = read_text(path)
    values = re.sub(r"#.*", "", text)
    first = to_number(next(iter(values.split(maxsplit=1)), ""))
    # The values outrank the comments, which may speak of any program.
    if "-23456" in values.split():
        return read_asap(path)
    heading = "".join(re.findall(r"#.*", text[:500])).upper()
    if "#V3." in heading or (first is not None and re.search(r"^[ \t]*-9999\s", values, re.MULTILINE)):
        return read_synthesis(path)
    title = text.lstrip().partition("\n")[0]
    titled = first is None or None in map(to_number, title.partition("#")[0].split())
    if titled and sniff(path) is not None:
        return read_lowestoft(path)
    if first is None and "ASAP" in heading:
        return read_asap(path)
    if first is not None:
        # A damaged file: ASAP's starts with a count of years, and Stock Synthesis' with a year.
        return read_synthesis(path) if 1000 < first < 3000 else read_asap(path)
    raise InputError(
        f"{path}: this is not an ASAP 3, Lowestoft or Stock Synthesis 3.30 data file.\n"
        "For tables of your own, name them in a study file: `baranov init DIR` writes one to edit."
    )
