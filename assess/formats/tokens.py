"""Files of values in a fixed order, separated by white space, with comments after #."""

import math
import re
from pathlib import Path

import numpy as np

from assess.data import limits
from assess.data.text import quoted, read_text
from assess.messages.errors import InputError

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)


def to_number(word: str) -> float | None:
    """A finite number, which may have Fortran's D for its exponent; None for anything else."""
    if len(word) > 60 or not NUMBER.fullmatch(word):
        return None
    number = float(word.lower().replace("d", "e"))
    return number if abs(number) < 1e30 else None


def not_a_number(place: str, word: str, what: str) -> InputError:
    remedy = "Correct it, or look above it for a missing or surplus value."
    if re.search(r"\d[,;]", word):
        remedy = "Write numbers with a decimal point and no thousands separator, with spaces between them."
    return InputError(f"{place}: expected a number for {what}, but found {quoted(word)}.\n{remedy}")


class Tokens:
    """A cursor over the values of one file. `what` names a value for the message if it is wrong."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines = read_text(path).split("\n")
        self._words: list[str] = []
        self._line_of: list[int] = []
        for number, line in enumerate(self.lines, 1):
            words = line.partition("#")[0].split(maxsplit=limits.CELLS)
            limits.check_limit(len(self._words) + len(words), limits.CELLS, "values", str(path))
            self._words += words
            self._line_of += [number] * len(words)
        self.position = 0

    @property
    def left(self) -> int:
        return len(self._words) - self.position

    def line(self, position: int | None = None) -> int:
        """The line of the value at `position`, or of the one last read."""
        position = self.position - 1 if position is None else position
        return self._line_of[min(max(position, 0), len(self._line_of) - 1)] if self._line_of else 1

    def place(self, position: int | None = None) -> str:
        return f"{self.path}, line {self.line(position)}"

    def error(self, message: str, position: int | None = None) -> InputError:
        return InputError(f"{self.place(position)}: {message}")

    def peek(self) -> float | None:
        return to_number(self._words[self.position]) if self.left else None

    def rest_of_line(self) -> int:
        """How many values follow the one last read on its own line."""
        end = self.position
        while end < len(self._words) and self._line_of[end] == self.line():
            end += 1
        return end - self.position

    def width(self, usual: int, other: int) -> int:
        """The number of values on the next line if that is `other`; otherwise `usual`."""
        lines = self._line_of[self.position : self.position + other + 1]
        return other if lines and lines.count(lines[0]) == other else usual

    def words(self, count: int, what: str) -> list[str]:
        if count > self.left:
            raise self.error(
                f"the file ends before {what} ({count:,} values needed, {self.left:,} left).\n"
                "Check that it is whole, and that the counts of years, ages and fleets are right.",
                len(self._words),
            )
        self.position += count
        return self._words[self.position - count : self.position]

    def array(
        self, what: str, *shape: int, low: float = -math.inf, high: float = math.inf, whole: bool = False
    ) -> np.ndarray:
        start = self.position
        words = self.words(math.prod(shape), what)
        numbers = np.array([to_number(word) for word in words], dtype=float)
        bad = np.isnan(numbers) | (numbers < low) | (numbers > high) | (whole & (numbers % 1 != 0))
        if bad.any():
            first = int(bad.argmax())
            if np.isnan(numbers[first]):
                raise not_a_number(self.place(start + first), words[first], what)
            bounds = (
                f" from {low:,g} to {high:,g}" if high < math.inf else f" of {low:g} or more" * (low > -1e30)
            )
            raise self.error(
                f"found {words[first]} for {what}, where the limit is a {'whole ' * whole}number{bounds}.\n"
                "Correct it, or look above it for a missing or surplus value.",
                start + first,
            )
        return numbers.reshape(shape)

    def integers(self, what: str, *shape: int, low: int = -(10**9), high: int = 10**9) -> np.ndarray:
        return self.array(what, *shape, low=low, high=high, whole=True).astype(int)

    def number(self, what: str, low: float = -math.inf, high: float = math.inf) -> float:
        return float(self.array(what, low=low, high=high))

    def integer(self, what: str, low: int = -(10**9), high: int = 10**9) -> int:
        return int(self.integers(what, low=low, high=high))

    def table(self, what: str, *shape: int, low: float = -math.inf, high: float = math.inf) -> "Block":
        """An array whose last axis is a row, with the place of each row."""
        start = self.position
        values = self.array(what, *shape, low=low, high=high)
        places = [self.place(position) for position in range(start, self.position, shape[-1])]
        return Block(values, np.array(places, dtype=object).reshape(shape[:-1]))

    def listed(self, what: str, width: int) -> "Block":
        """Rows up to one that starts with -9999."""
        start = end = self.position
        while end < len(self._words) and to_number(self._words[end]) != -9999:
            end += width
        if end >= len(self._words):
            rows = range(start, len(self._words), width)
            astray = next((row for row in rows[1:] if self._line_of[row] == self._line_of[row - 1]), None)
            raise self.error(
                f"{what} do not end with a row that starts -9999.\n"
                f"Add that row, or check that each has {width} values.",
                astray - width if astray else start,
            )
        rows_read = self.table(what, (end - start) // width, width)
        # The closing row may be written short, or wrapped like the others.
        wrapped = end > start and self._line_of[end - 1] > self._line_of[end - width]
        self.words(1, what)
        self.words(width - 1 if wrapped else min(self.rest_of_line(), width - 1), what)
        return rows_read


class Block:
    """Rows of numbers and the place of each."""

    def __init__(self, values: np.ndarray, places: np.ndarray) -> None:
        self.values, self.places = values, places

    def __getitem__(self, rows: int | np.ndarray) -> "Block":
        return Block(self.values[rows], self.places[rows])

    def __len__(self) -> int:
        return len(self.values)

    def refuse(self, bad: np.ndarray | np.bool_, message: str) -> None:
        if bad.any():
            raise InputError(f"{self.places[bad].flat[0]}: {message}")
