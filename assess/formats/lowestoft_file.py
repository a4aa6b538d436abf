"""The two layouts of the Lowestoft VPA format: a quantity by year and age, and the tuning (survey) file."""

import itertools
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from assess.data import limits
from assess.data.numbers import is_missing
from assess.data.text import quoted, read_text
from assess.formats.tokens import Block, not_a_number, to_number
from assess.messages.errors import InputError

BY_YEAR_AND_AGE, BY_AGE, CONSTANT, BY_YEAR = 1, 2, 3, 5


class Lines:
    """A cursor over the lines after the title. Blank ones are passed over."""

    def __init__(self, path: Path, text: str | None = None) -> None:
        self.path = path
        lines = (read_text(path) if text is None else text).split("\n")
        filled = [(number, line.strip()) for number, line in enumerate(lines, 1) if line.strip(" \t,;")]
        # The title may be blank, or pushed down by blank lines.
        untitled = filled and filled[0][0] == 2 and not lines[0].strip() and filled[0][1][:1].isdigit()
        self._lines = (filled if untitled else filled[1:])[::-1]
        self.line = 1
        self.notes: dict[str, str] = {}
        """What is passed over, and the first place."""
        self.surplus = False
        """Whether the last row had more numbers than were read."""
        self._commas = any(re.match(r"\d{4},\d{4}\b", line) for _, line in filled[:6])

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.line}"

    @property
    def left(self) -> int:
        return len(self._lines)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place}: {message}")

    def text(self, what: str) -> str:
        if not self._lines:
            raise self.error(f"the file ends before {what}.\nCheck that it is whole, and its range of years.")
        self.line, line = self._lines.pop()
        return line

    def _split(self, line: str) -> list[str]:
        """A comma between digits separates values only if nothing else does; it may be a decimal mark."""
        if self._commas or (line.count(",") > 1 and not re.search(r"[\s;]", line)):
            return re.split(r"\s*,\s*|\s+", line.rstrip(", \t"))
        return re.split(r"\s*;\s*|\s*,\s+|\s+", line.rstrip(",; \t"))

    def upcoming(self, ahead: int = 0) -> list[str]:
        return self._split(self._lines[-1 - ahead][1]) if ahead < self.left else []

    def is_row(self, ahead: int = 0) -> bool:
        """Whether a coming line holds values, and not a name or a note that starts with a number."""
        words = list(itertools.takewhile(lambda word: not word.startswith("#"), self.upcoming(ahead)))
        numeric = [to_number(word) is not None for word in words]
        valued = [number or is_missing(word) for word, number in zip(words, numeric, strict=True)]
        return any(numeric) and (all(valued) or (len(words) > 2 and all(numeric[:2])))

    def rows_remain(self) -> bool:
        return any(self.is_row(ahead) for ahead in range(self.left))

    def numbers(self, what: str, count: int, wrapped: bool = False) -> np.ndarray:
        """The first `count` values of the next line, NaN where missing. Fortran ignores any more."""
        words = self._split(self.text(what))
        short = self.place, len(words)
        while wrapped and len(words) < count and 0 < len(self.upcoming()) <= count - len(words):
            words += self._split(self.text(what))
        if len(words) < count:
            raise InputError(
                f"{short[0]}: expected {count} values for {what}, but found {short[1]}.\n"
                "Complete the row, with -1 for a missing value, or correct the ranges above it."
            )
        self.surplus = len(words) > count and bool(to_number(words[count]))
        numbers = [np.nan if is_missing(word) else to_number(word) for word in words[:count]]
        if None in numbers:
            raise not_a_number(self.place, words[numbers.index(None)], what)
        return np.array(numbers)

    def span(self, what: str, low: int, high: int, most: int) -> np.ndarray:
        first, last = self.numbers(f"the first and last {what}", 2)
        if not (low <= first <= last <= high and first % 1 == last % 1 == 0 and last - first < most):
            raise self.error(
                f"the {what}s run from {first:.10g} to {last:.10g}.\nGive the first and the last as whole "
                f"numbers, within the limits: at most {most:,} of them, from {low} to {high}."
            )
        return np.arange(int(first), int(last) + 1)

    def years(self) -> np.ndarray:
        return self.span("year", 0, limits.LATEST_YEAR, limits.YEARS)

    def rows(self, what: str, count: int, width: int) -> Block:
        """Rows in which a negative value is missing."""
        values, places = [], []
        for _ in range(count):
            values.append(self.numbers(what, width, wrapped=True))
            places.append(self.place)
            if self.surplus:
                self.notes.setdefault(f"rows have more than the {width} values that are read.", self.place)
        table = np.array(values)
        return Block(np.where(table < 0, np.nan, table), np.array(places, dtype=object))


@dataclass
class Quantity:
    """One file's values by year and age."""

    path: Path
    years: np.ndarray
    ages: np.ndarray
    code: float
    layout: int
    rows: Block
    notes: dict[str, str]


def read_quantity(path: Path) -> Quantity:
    lines = Lines(path)
    _, code = lines.numbers("the sex and quantity codes", 2)
    years, ages = lines.years(), lines.span("age", 0, limits.AGE, limits.AGE + 1)
    (layout,) = lines.numbers("the layout code", 1)
    if layout not in (BY_YEAR_AND_AGE, BY_AGE, CONSTANT, BY_YEAR):
        raise lines.error(
            f"the layout code is {layout:g}.\nGive 1 (by year and age), 2 (by age), "
            "3 (one value) or 5 (by year)."
        )
    count = len(years) if layout in (BY_YEAR_AND_AGE, BY_YEAR) else 1
    rows = lines.rows("a year's values", count, len(ages) if layout in (BY_YEAR_AND_AGE, BY_AGE) else 1)
    if count > 2 and np.array_equal(rows.values[:, 0], years):
        raise InputError(f"{rows.places[0]}: each row starts with its year.\nRemove that column.")
    if lines.is_row() and count == 1:
        lines.text("")
        lines.notes[f"layout code {layout:g} has one row, so the others are not used."] = lines.place
    elif lines.is_row():
        lines.text("")
        raise lines.error(
            f"there are more rows than the years {years[0]}-{years[-1]}.\nCorrect the years, "
            "or remove the rows."
        )
    values = np.broadcast_to(rows.values, (len(years), len(ages)))
    table = Block(values, np.broadcast_to(rows.places, len(years)))
    return Quantity(path, years, ages, code, int(layout), table, lines.notes)


@dataclass
class Tuning:
    """One survey's catch per unit of effort. An index without ages has the single age -1."""

    name: str
    years: np.ndarray
    ages: np.ndarray
    timing: float
    rows: Block


def read_tuning(path: Path) -> tuple[list[Tuning], dict[str, str]]:
    """The surveys, and what is passed over with its place."""
    lines = Lines(path)
    # Line 2 should be 100 plus the number of surveys, but SAM never reads it, so it may hold anything.
    code, counted_at = to_number(next(iter(lines.upcoming()), "")) or 0, f"{path}, line 2"
    lines.text("100 plus the number of surveys")
    surveys: list[Tuning] = []
    while lines.rows_remain():
        limits.check_limit(len(surveys) + 1, limits.FLEETS, "surveys", lines.place)
        name = lines.text("").strip(",; \t")
        if len(words := re.split(r"[\s,;]+", name)) > 1 and None not in map(to_number, words):
            raise lines.error(f"expected a survey's name, but found {quoted(name)}.\nCheck the years above.")
        years = lines.years()
        start, end = lines.numbers("two codes and the start and end of the survey", 4)[2:]
        if not 0 <= start <= end <= 1:
            raise lines.error(
                f"the survey runs from {start:g} to {end:g}.\nGive fractions of the year, in order."
            )
        ages = lines.span("age", -1, limits.AGE, limits.AGE + 1)
        if ages[0] < 0 and len(ages) > 1:
            raise lines.error(
                "the ages start at -1.\nGive real ages, or -1 -1 for an index of spawning biomass."
            )
        rows = lines.rows("the effort and the values at age", len(years), len(ages) + 1)
        if len(years) > 2 and np.array_equal(rows.values[:, 0], years):
            raise InputError(f"{rows.places[0]}: each row starts with its year.\nPut the effort there, or 1.")
        effort = np.where(rows.values[:, :1] > 1e-30, rows.values[:, :1], np.nan)
        surveys.append(
            Tuning(name, years, ages, (start + end) / 2, Block(rows.values[:, 1:] / effort, rows.places))
        )
    if 100 + len(surveys) < code < 200:
        lines.notes[f"it counts {code - 100:g} surveys, but {len(surveys)} follow. Is the file whole?"] = (
            counted_at
        )
    return surveys, lines.notes
