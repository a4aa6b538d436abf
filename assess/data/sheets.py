"""Find the header and the rows in a delimited text file, a workbook or a DataFrame."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from assess.data import limits
from assess.data.numbers import is_missing, parse_numbers, proven_marks, readings
from assess.data.schema import PLACE, header_key
from assess.data.text import decode, quoted, read_bytes
from assess.data.writing import unguard
from assess.messages.errors import InputError, suggest

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

Row = tuple[int, list[Any]]

DELIMITERS = (",", ";", "\t", "|", " ")
TITLE_ROWS = 60
BIN_HEADER = re.compile(
    r"(?:age|âge|length|len|[alx])?[ _.]?(\d+(?:[.,]\d+)?(?:e\+?\d\d?)?) ?(?:cm)?[ _]?(\+|plus)?", re.I
)


def bin_label(header: str) -> str | None:
    """The age, length or year in a header, with + for a plus group, which R turns from 5+ into X5."""
    match = BIN_HEADER.fullmatch(re.sub(r"^([^\W\d]+\.?\d+)\.$", r"\1+", header))
    return match[1].replace(",", ".") + ("+" if match[2] else "") if match else None


@dataclass
class Sheet:
    """Cells as they were written, under their own headers, with each row's place in column `PLACE`.

    `row_numbers` are the columns in which R or pandas counted the rows.
    """

    cells: pd.DataFrame
    header_place: str
    decimal: str | None = "."
    forced: bool = False
    row_numbers: tuple[str, ...] = ()

    @property
    def headers(self) -> list[str]:
        return [header for header in self.cells.columns if header != PLACE]

    def find(self, header: str) -> str | None:
        """The column of this name, in any letter case."""
        if header in self.headers:
            return header
        matches = [each for each in self.headers if header_key(each) == header_key(header)]
        if len(matches) > 1:
            raise InputError(f"{self.header_place}: column {quoted(header)} appears twice.\nRemove one.")
        return matches[0] if matches else None

    def require(self, header: str) -> str:
        if (found := self.find(header)) is None:
            raise InputError(
                f"{self.header_place}: there is no column {quoted(header)}.\n{suggest(header, self.headers)}"
            )
        return found

    def holds_numbers(self, header: str) -> bool:
        cells = self.cells[header]
        return any(readings(cell_text(cell)) for cell in cells[~cells.map(is_missing).astype(bool)].head(20))

    def numbers(self, cells: pd.Series, label: str) -> np.ndarray:
        return parse_numbers(cells, self.cells[PLACE], label, self.decimal, self.forced)


def frame_sheet(frame: pd.DataFrame, name: str) -> Sheet:
    """A DataFrame, whose named index counts as columns. Rows that were read from a file keep their places."""
    place = f"table {name}"
    limits.check_limit(frame.size, limits.CELLS, "cells", place)
    named = [level for level in frame.index.names if level is not None and level not in frame.columns]
    cells = (frame.reset_index(named) if named else frame).reset_index(drop=True)
    known = cells.pop(PLACE) if PLACE in cells else None
    cells.columns = pd.Index(_distinct([cell_text(header) for header in cells.columns], place))
    cells[PLACE] = [f"{place}, row {row}" for row in range(1, len(cells) + 1)] if known is None else known
    return Sheet(cells, place)


def cell_text(cell: object) -> str:
    """A cell as a name: 3.0 is "3"."""
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else f"{cell:.15g}"
    return "" if cell is None or cell is pd.NA else str(cell).strip()


def read_sheet(path: Path, expected: Collection[str], sheet: str | None = None, kind: str = "") -> Sheet:
    """Read a table whose header is the row that holds most of the `expected` names, or the first full one."""
    known = {header_key(each) for each in expected}
    content = read_bytes(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old or locked Excel file.\nSave it as .xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        title, rows = _workbook_rows(content, path, sheet, kind, known)
        return _tabulate(rows, known, f"{path}, sheet {quoted(title)}", "row", None)
    if sheet is not None:
        raise InputError(
            f"{path}: this is not a workbook, so it has no sheet {quoted(sheet)}.\nRemove `sheet`."
        )
    text = _with_corner(decode(content, str(path)))

    def score(delimiter: str) -> int:
        top = itertools.islice(_text_rows(text[:200_000], delimiter, path, strict=False), TITLE_ROWS)
        return max((_header_score(cells, known) for _, cells in top), default=0)

    # Spaces come last and only if nothing else fits, because they also split a title into likely words.
    delimiter = max(DELIMITERS[:-1], key=score)
    delimiter = delimiter if score(delimiter) or not score(" ") else " "
    limits.check_limit(text.count(delimiter) + text.count("\n"), limits.CELLS, "cells", str(path))
    return _tabulate(list(_text_rows(text, delimiter, path)), known, str(path), "line", delimiter)


def read_table(path: str | Path, sheet: str | None = None) -> pd.DataFrame:
    """Any table, under its own headers. A column that holds only numbers and missing values is numeric."""
    found = read_sheet(Path(path), (), sheet)
    columns: dict[str, Any] = {}
    for header in found.headers:
        cells = found.cells[header]
        if all(is_missing(cell) or readings(cell_text(cell)) for cell in cells.unique()):
            numbers = found.numbers(cells, header)
            columns[header] = (
                numbers.astype(int) if np.all((numbers % 1 == 0) & (numbers < 1e15)) else numbers
            )
        else:
            columns[header] = [unguard(cell_text(cell)) or None for cell in cells]
    return pd.DataFrame(columns)


def _with_corner(text: str) -> str:
    """The text with a blank header over the row names, to which R's write.table gives none."""
    lines = text[:200_000].splitlines()[:50]
    for delimiter in DELIMITERS if len(lines) > 1 else ():
        try:
            header, *rows = csv.reader(lines, delimiter=delimiter)
        except csv.Error:
            continue
        if len(header) < 2 or any(len(row) != len(header) + 1 or not row[-1] for row in rows):
            continue
        # A decimal comma also gives a row one cell more, but R quotes its names and not its numbers.
        named = all(line.startswith('"') for line in lines) and lines[1].count('"') < 2 * len(rows[0])
        counted = delimiter != "," and all(row[0] == str(number) for number, row in enumerate(rows, 1))
        if named or (counted and len(rows) > 1):
            return f'""{delimiter}{text}'
    return text


def _text_rows(text: str, delimiter: str, path: Path, strict: bool = True) -> Iterator[Row]:
    lines = (line.strip() + "\n" for line in io.StringIO(text)) if delimiter == " " else io.StringIO(text)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(
                f"{path}, line {line}: the row cannot be split into cells ({error}).\n"
                "Look for a stray or unclosed quotation mark."
            ) from None


def _workbook_rows(
    content: bytes, path: Path, sheet: str | None, kind: str, known: set[str]
) -> tuple[str, list[Row]]:
    import openpyxl

    def has_header(page: "Worksheet") -> bool:
        rows = page.iter_rows(1, TITLE_ROWS, 1, 99, values_only=True)
        return any(_header_score([cell_text(cell) for cell in row], known) for row in rows)

    def load(values: bool) -> tuple[str, list[tuple[Any, ...]]]:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
        pages = {header_key(page.title): page for page in book.worksheets}
        page = pages.get(header_key(sheet or kind))
        if page is None and sheet is not None:
            raise InputError(f"{path}: there is no sheet {quoted(sheet)}.\n{suggest(sheet, book.sheetnames)}")
        if page is None:
            used = [each for each in pages.values() if has_header(each)]
            if len(used) > 1:
                names = ", ".join(each.title for each in used)
                raise InputError(f'{path}: it has several sheets ({names}).\nChoose one with sheet = "...".')
            page = (used or book.worksheets)[0]
        page.reset_dimensions()
        rows, size = [], 0
        for row in page.iter_rows(values_only=True):
            size += len(row) + 1
            limits.check_limit(size, limits.CELLS, "cells", str(path))
            rows.append(row)
        return page.title, rows

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_limit(unpacked, 4 * limits.FILE_BYTES, "bytes when unpacked", str(path))
        with warnings.catch_warnings(action="ignore"):
            (title, values), (_, formulas) = load(True), load(False)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its ZIP and XML layers raise.
        raise InputError(
            f"{path}: it is not a readable Excel workbook ({quoted(error)}).\nSave it again as .xlsx or CSV."
        ) from None
    rows = []
    for number, (row, written) in enumerate(zip(values, formulas, strict=True), 1):
        if any(cell is None and formula for cell, formula in zip(row, written, strict=False)):
            raise InputError(
                f"{path}, sheet {quoted(title)}, row {number}: a formula has no saved result.\n"
                "Open the workbook in a spreadsheet program and save it, or paste the values."
            )
        cells = [cell if type(cell) in (int, float) else cell_text(cell) for cell in row]
        if any(cell != "" for cell in cells):
            rows.append((number, cells))
    return title, rows


def _has_blank_corner(cells: list[Any]) -> bool:
    """Whether this is the header that R and pandas write over a matrix: a blank, then consecutive ages."""
    bins = [bin_label(cell_text(cell)) for cell in cells[1 : limits.COLUMNS] if cell != ""]
    ages = [float(label.rstrip("+")) for label in bins if label]
    return cells[0] == "" and 1 < len(ages) == len(bins) and ages[0] < 10 and set(np.diff(ages)) == {1}


def _header_score(cells: list[Any], known: set[str]) -> int:
    texts = [cell_text(cell) for cell in cells[: limits.COLUMNS] if cell != ""]
    if not known:
        return len(texts) if len(texts) > 1 else 0
    named = sum(header_key(text) in known for text in texts) + _has_blank_corner(cells)
    if not named or len(texts) < 2:
        return 0
    return 2 * named + min(3, sum(bool(bin_label(text)) for text in texts) // 2 * 3)


def _tabulate(rows: list[Row], known: set[str], name: str, word: str, delimiter: str | None) -> Sheet:
    if not rows:
        raise InputError(f"{name}: it is empty.\nGive it a header and rows, or leave it out of the study.")
    scores = [_header_score(cells, known) for _, cells in rows[:TITLE_ROWS]]
    start = scores.index(max(scores))
    if not max(scores):
        start = next((at for at, (_, cells) in enumerate(rows[:TITLE_ROWS]) if sum(map(bool, cells)) > 1), 0)
    line, header = rows[start]
    if _has_blank_corner(header) and "year" in known:
        header = ["year", *header[1:]]
    header_place = f"{name}, {word} {line}"
    limits.check_limit(len(header), limits.COLUMNS, "columns", header_place)
    body = [
        (line, cells)
        for line, cells in rows[start + 1 :]
        if not (str(cells[0]).startswith("#") and (str(cells[0])[1:2] in " #" or not any(cells[1:])))
    ]
    if not body:
        raise InputError(f"{header_place}: no rows follow the header.\nAdd them, or leave the table out.")
    limits.check_limit(len(body) * len(header), limits.CELLS, "cells", name)
    width = max(position for position, cell in enumerate(header, 1) if cell != "")
    usual = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    for line, cells in body:
        ragged = delimiter and (len(cells) < width or len(cells) > max(usual, len(header)))
        if max(scores) and (ragged or any(cell != "" for cell in cells[width:])):
            remedy = "Give every row one cell for each column, with NA where a value is missing."
            if delimiter == "," and len(cells) > width:
                remedy = (
                    "A decimal comma or thousands separator splits a number: remove it or quote the cell."
                )
            raise InputError(f"{name}, {word} {line}: {len(cells)} cells under {width} headers.\n{remedy}")
    headers = _distinct([cell_text(cell) for cell in header[:width]], header_place)
    padded = [cells[:width] + [""] * (width - len(cells)) for _, cells in body]
    table = pd.DataFrame(padded, columns=headers, dtype=object)
    table = table.drop(
        columns=[each for each in headers if each.startswith("(") and (table[each] == "").all()]
    )
    marks = proven_marks({cell for cells in padded for cell in cells})
    table[PLACE] = [f"{name}, {word} {line}" for line, _ in body]
    counters = tuple(
        header
        for header in table.columns[:2]
        if header in ("(column 1)", "X", "Unnamed: 0") and _counts_rows(table[header])
    )
    return Sheet(table, header_place, _decimal_mark(marks, padded, delimiter), row_numbers=counters)


def _counts_rows(cells: pd.Series) -> bool:
    """Whether these are whole numbers that rise from too low a start to be years."""
    texts = [cell_text(cell) for cell in cells]
    if not all(re.fullmatch(r"[0-9]{1,7}", text) for text in texts):
        return False
    numbers = np.array(texts, dtype=int)
    return bool(numbers[0] < 1000 and (np.diff(numbers) > 0).all())


def _decimal_mark(proven: Collection[str], rows: list[list[Any]], delimiter: str | None) -> str | None:
    """How to read 1,234 and 1.234 in a column that does not settle it, or None if that would be a guess."""
    if len(proven) == 1:
        return next(iter(proven))
    if delimiter == ",":
        return "."
    commas = any(
        isinstance(cell, str) and re.fullmatch(r"[\d-]+,\d{3}", cell) for row in rows for cell in row
    )
    return None if commas or delimiter == ";" else "."


def _distinct(headers: list[str], place: str) -> list[str]:
    headers = [
        header if header not in ("", PLACE) else f"(column {position})"
        for position, header in enumerate(headers, 1)
    ]
    for header, count in Counter(headers).items():
        if count > 1:
            raise InputError(f"{place}: column {quoted(header)} appears twice.\nRemove or rename one.")
    return headers
