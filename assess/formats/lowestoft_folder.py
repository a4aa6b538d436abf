"""Tell which file of a Lowestoft set holds which quantity, from its name and its header."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from assess.data.text import decode, locate, quoted, read_text
from assess.formats.lowestoft_file import Lines
from assess.formats.tokens import to_number
from assess.messages.errors import InputError

INDEX, SURVEYS = "index", "surveys"

# Each quantity's codes on line 2, the preferred first, and its usual names (SAM's first). Landings and
# discards often carry the codes of the catch, so a name outranks a code.
ROLES = {
    "catch numbers": ((25, 2), ("cn", "canum", "caa", "catchn")),
    "catch weights": ((26, 3), ("cw", "weca", "catchwt")),
    "stock weights": ((4,), ("sw", "west", "stockwt")),
    "natural mortality": ((5,), ("nm", "natmor", "natmort")),
    "maturity": ((6,), ("mo", "matprop", "mat", "maturity")),
    "F before spawning": ((7,), ("pf", "fprop", "propf")),
    "M before spawning": ((8,), ("pm", "mprop", "propm")),
    "total catch": ((24, 1), ("la", "caton", "laton")),
    "landed fraction": ((), ("lf",)),
    "landed numbers": ((), ("ln", "lanum")),
    "landed weights": ((), ("lw", "wela", "weland")),
    "discard numbers": ((22,), ("dn", "dinum", "disnum")),
    "discard weights": ((23,), ("dw", "wedi", "wedis")),
}
BIOLOGY = ("stock weights", "natural mortality", "maturity")
SPAWNING_TIME = ("F before spawning", "M before spawning")
LANDED = {"catch numbers": "landed numbers", "catch weights": "landed weights"}
"""What stands for the catch where no file holds it."""
REQUIRED = (*LANDED, *BIOLOGY)
FITTED = (*REQUIRED, *SPAWNING_TIME)
NUMBERS = ("landed numbers", "discard numbers")
MOST_FILES = 1000


def sniff(path: Path) -> int | str | None:
    """A file's quantity code, or INDEX or SURVEYS; None if it is no Lowestoft file."""
    try:
        with path.open("rb") as file:
            start = file.read(4096)
        lines = Lines(path, decode(start, str(path)))
        second = [to_number(word) for word in lines.upcoming()[:2]]
        lines.text("")
        third, dated = lines.upcoming(), lines.is_row(1) and len(lines.upcoming(1)) > 1
    except (OSError, InputError):
        return None
    if second[0] is None or not third:
        return None
    named = dated and not lines.is_row() and not third[0].startswith("#")
    if named or (second[0] > 100 and (len(second) == 1 or not second[1])):
        return SURVEYS
    if to_number(third[0]) is None:
        return INDEX if second[0] in (1, 2) else None
    return int(second[1]) if len(second) > 1 and second[1] is not None and second[0] < 100 else None


def _named_role(path: Path) -> str | None:
    words = re.split(r"[^a-z]+", path.name.lower())[::-1]
    return next((role for word in words for role, (_, names) in ROLES.items() if word in names), None)


def _role(path: Path, code: int | str | None) -> str | None:
    if code in (INDEX, SURVEYS):
        return str(code)
    if code is None:
        return SURVEYS if path.name.lower() == "survey.dat" else None
    if (named := _named_role(path)) is None:
        # Names such as SOL7ECN.DAT end in the abbreviation; the code must then not contradict it.
        ending = next((role for role, (_, names) in ROLES.items() if path.stem.lower().endswith(names)), None)
        agrees = ending and (code in ROLES[ending][0] or (code in (1, 2, 3) and ending not in FITTED))
        named = ending if agrees else None
    return named or next((role for role, (codes, _) in ROLES.items() if code in codes), None)


def listed_files(index: Path) -> tuple[list[Path], dict[str, str]]:
    """The files that an index lists; and the names of those that are not there, with their places."""
    lines = Lines(index, read_text(index))
    lines.text("the number of sexes")
    paths: list[Path] = []
    absent: dict[str, str] = {}
    while lines.left and len(paths) < MOST_FILES:
        name = lines.text("").strip("\"' \t,")
        if name.startswith("*"):
            continue
        # A listed folder is that of the machine where the index was written.
        choices = name, re.split(r"[\\/]", name)[-1], name.split()[0] if name.split() else name
        path = next(
            (each for choice in choices if os.path.isfile(each := locate(index.parent, choice))), None
        )
        if path is None:
            absent[name] = lines.place
        else:
            paths.append(path)
    return paths, absent


def _check_absent(absent: dict[str, str], listed: set[str | None]) -> None:
    """An index may list results that are yet to be written, but not lack a file that the fit would use."""
    complete = all(role in listed or LANDED.get(role, role) in listed for role in REQUIRED)
    for name, place in absent.items():
        if not complete or _named_role(Path(name)) in (*FITTED, *NUMBERS):
            raise InputError(
                f"{place}: there is no file {quoted(name)}.\nPut it beside the index, or write **** here."
            )


@dataclass
class Folder:
    """The file for each role, every file that is there, and the place of each listed one that is not."""

    files: dict[str, Path]
    everything: list[Path]
    absent: dict[str, str]


def find_files(path: Path) -> Folder:
    """The files of a stock, given its folder or one of them."""
    folder = path if path.is_dir() else path.parent
    try:
        beside = sorted(each for each in folder.iterdir() if each.is_file() and not each.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: it cannot be read ({error.strerror}).\nCheck its permissions.") from None
    codes = {each: sniff(each) for each in beside[:MOST_FILES]}
    indexes = [path] if codes.get(path) == INDEX else [each for each in codes if codes[each] == INDEX]
    listed, absent = listed_files(indexes[0]) if len(indexes) == 1 else ([], {})
    codes |= {each: sniff(each) for each in listed}
    roles = {each: _role(each, code) for each, code in codes.items()}
    # A damaged header must lead to a message about that file, not to a quantity that is silently absent.
    roles |= {
        each: _named_role(each)
        for each, code in codes.items()
        if code is None and not roles[each] and (each in listed or each.suffix.lower() in (".dat", ".txt"))
    }
    _check_absent(absent, {roles[each] for each in listed})
    if fleets := [each.name for each in codes if re.fullmatch(r"cn(_sum)?(_\d{5})?\.dat", each.name)][1:]:
        raise InputError(
            f"{folder}: {fleets[0]} holds the catch of one of several fleets, and only one can be read.\n"
            "Add the fleets up in cn.dat, or give them to a study as tables."
        )
    files = {INDEX: indexes[0]} if len(indexes) == 1 else {}
    for role in (*ROLES, SURVEYS):
        rivals = [each for each in roles if roles[each] == role]
        best = ROLES[role][0][:1] if role in ROLES else ()
        names = ROLES[role][1] if role in ROLES else ("survey", "fleet")
        for preferred in (
            [path],
            [each for each in rivals if each in listed],
            [each for each in rivals if codes[each] is not None],
            [each for each in rivals if codes[each] in best],
            [each for each in rivals if _named_role(each) == role],
            [each for each in rivals if each.stem.lower() in names],
        ):
            rivals = [each for each in rivals if each in preferred] or rivals
        if len(rivals) > 1 and role in (*FITTED, *NUMBERS, SURVEYS):
            raise InputError(
                f"{folder}: {' and '.join(each.name for each in rivals[:5])} could each hold the {role}.\n"
                "Move the others away, or give an index file that lists the one to use."
            )
        if rivals:
            files[role] = rivals[0]
    return Folder(files, list(dict.fromkeys([*beside, *listed])), absent)
