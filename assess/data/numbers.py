"""Numbers as people write them: decimal commas, thousands separators and marks for a missing value."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from assess.data.text import quoted
from assess.messages.errors import InputError

MISSING_WORDS = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "–", "—", "."})
MISSING_NUMBERS = (-999.0, -9999.0)

_SPACES = " \u00a0\u202f\u2009'’"
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_SPACES}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


def readings(text: str) -> dict[str, float]:
    """The number that `text` is under each decimal mark that it allows."""
    text = text.replace("−", "-")
    found = {}
    for mark, other in (".,", ",."):
        if len(text) < 100 and _PATTERNS[mark].fullmatch(text):
            found[mark] = float(re.sub(f"[{other}{_SPACES}]", "", text).replace(mark, "."))
    return found


def proven_marks(cells: Iterable[object]) -> dict[str, str]:
    """Each decimal mark that some cell can only be read with, and the first such cell."""
    proofs: dict[str, str] = {}
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell) and len(found := readings(cell)) == 1:
            proofs.setdefault(next(iter(found)), cell)
    return proofs


def is_missing(cell: object) -> bool:
    if isinstance(cell, str):
        return cell.strip().casefold() in MISSING_WORDS
    return cell is None or cell is pd.NA or (isinstance(cell, float | np.floating) and bool(np.isnan(cell)))


def parse_numbers(
    cells: pd.Series, places: pd.Series, label: str, decimal: str | None = ".", forced: bool = False
) -> np.ndarray:
    """A column as floats, NaN where missing.

    Its own cells settle the decimal mark. Where they cannot, `decimal` does; None refuses to guess.
    """

    def fail(cell: object, problem: str) -> InputError:
        row = next(row for row, each in enumerate(cells) if each is cell or str(each) == str(cell))
        return InputError(f"{places.iloc[row]}: {label} {quoted(cell)} {problem}")

    if cells.dtype.kind in "iuf":
        numbers = cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        codes, distinct = pd.factorize(cells.map(lambda cell: cell if np.isscalar(cell) else str(cell)))
        proofs = proven_marks(distinct)
        if len(proofs) == 2 and not forced:
            odd = "." if decimal == "," else ","
            other = proofs["," if odd == "." else "."]
            raise fail(proofs[odd], f"has another decimal mark than {quoted(other)}.\nUse one throughout.")
        mark = next(iter(proofs)) if proofs and not forced else decimal
        parsed = np.full(len(distinct) + 1, np.nan)
        for position, cell in enumerate(distinct):
            if isinstance(cell, int | float | np.number) and not isinstance(cell, bool):
                parsed[position] = np.inf if isinstance(cell, int) and abs(cell) > 10**300 else cell
            elif not is_missing(cell):
                found = readings(str(cell).strip())
                if mark is None and len(set(found.values())) == 2:
                    raise fail(
                        cell,
                        "is ambiguous: the separator could be a decimal mark or a thousands separator.\n"
                        "Save the numbers without thousands separators, "
                        'or give the table decimal = "," or ".".',
                    )
                if str(cell).casefold() in ("total", "totals", "sum", "mean", "average"):
                    raise fail(cell, "is not a number.\nRemove the summary row.")
                if (mark or ".") not in found:
                    raise fail(cell, "is not a number.\nCorrect it, or write NA if it is missing.")
                parsed[position] = found[mark or "."]
        numbers = parsed[codes]
    if (huge := np.abs(numbers) > 1e30).any():
        raise fail(cells.iloc[huge.argmax()], "is too large to be real.\nCorrect it, or write NA if missing.")
    numbers[np.isin(numbers, MISSING_NUMBERS)] = np.nan
    return numbers
