"""From a user's headers and cells to our columns and types."""

import dataclasses
import difflib
import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from assess.data import limits
from assess.data.numbers import is_missing, readings
from assess.data.schema import FLAGS, PLACE, TEXT_DEFAULTS, WHOLE_NUMBERS, Kind, header_key
from assess.data.sheets import Sheet, cell_text
from assess.data.source import Range, Source
from assess.data.text import quoted
from assess.data.wide import lengthen, wide_remedy
from assess.data.writing import unguard
from assess.messages.errors import InputError, suggest

Usage = dict[tuple[str, str], bool]
"""For the place of a header row and one of its columns of numbers, whether that column is accounted for."""

TEMPLATE = re.compile(r"\{([^{}]+)\}")
WORDS: dict[str, dict[str, tuple[str, ...]]] = {
    "sex": {
        "combined": ("both", "all", "unsexed", "unknown", "u", "c", "na"),
        "female": ("f", "females", "femelle"),
        "male": ("m", "males", "mâle"),
    },
    "unit": {"t": ("tonnes", "tonne", "mt"), "thousands": ("thousand", "thousands of fish")},
    **{flag: {"true": ("1", "yes"), "false": ("0", "no")} for flag in FLAGS},
}


def expected_headers(kind: Kind, source: Source) -> list[str]:
    """The headers by which the header row is told from a title."""
    own = [header for column in kind.accepted for header in kind.headers(column)]
    return [*own, *source.columns.values(), *source.where]


def extract(
    sheet: Sheet,
    kind: Kind,
    source: Source,
    warnings: list[str],
    usage: Usage,
    values: Sequence[str] | None = None,
) -> pd.DataFrame:
    """The chosen rows of `sheet`, with those of our columns that it has. It must have `values`."""
    values = kind.values if values is None else values
    mapping, written = _match_headers(sheet, kind, source), sheet
    across = source.across or (kind.bin if kind.bin not in mapping and "value" not in mapping else None)
    if across and len(values) == 1 and (source.across or values == kind.values):
        sheet = lengthen(sheet, across, values[0], mapping, source)
    if source.across and sheet is written:
        warnings.append(f"{sheet.header_place}: no header is a {across}, so `across` is not used.")
    unused = _warn_of_unused(sheet, kind, source, mapping, warnings)
    for header in filter(written.holds_numbers, written.headers):
        usage[sheet.header_place, header] = (
            usage.get((sheet.header_place, header), False) or header not in unused
        )
    if "sd" not in source.columns and header_key(mapping.get("sd")) == "se" and not kind.plain_sd:
        warnings.append(
            f"{sheet.header_place}: column {quoted(mapping['sd'])} is taken as an SD on the log scale. If it "
            'is, head it "se_log". If it is in the unit of the values, divide it by them and head it "cv".'
        )
    sheet = _select(sheet, source, mapping)
    cells = {ours: sheet.cells[theirs] for ours, theirs in mapping.items()}
    cells |= {ours: _constant(sheet, given, mapping) for ours, given in source.set.items()}
    optional = {*TEXT_DEFAULTS, *(("year", "age") if kind.biology else ())}
    for column in (*(kind.keys if values == kind.values else ("year",)), *values):
        if column not in cells and column not in optional:
            spare = [header for header in written.headers if header not in mapping.values()]
            example = (
                difflib.get_close_matches(column, spare, 1) or (spare if len(spare) == 1 else ["..."])
            )[0]
            remedy = f"Add it, or say which one it is: columns = {{{column} = {quoted(example)}}}."
            raise InputError(
                f"{sheet.header_place}: column {quoted(column)} is missing; the headers are "
                f"{', '.join(map(quoted, written.headers[:12]))}.\n"
                + (wide_remedy(written, kind, column, spare, mapping, source) or remedy)
            )
    for column, names in source.rename.items():
        if column not in cells:
            raise InputError(
                f"{sheet.header_place}: no {quoted(column)} to rename.\n{suggest(column, cells)}"
            )
        new = {old.casefold(): name for old, name in names.items()}
        cells[column] = cells[column].map(lambda cell, new=new: new.get(cell_text(cell).casefold(), cell))
    return _convert(sheet, cells)


def _match_headers(sheet: Sheet, kind: Kind, source: Source) -> dict[str, str]:
    for column in (*source.columns, *source.set, *([source.across] if source.across else [])):
        if column not in kind.accepted:
            raise InputError(
                f"{sheet.header_place}: the study names column {quoted(column)}, which a {kind.name} table "
                f"does not have.\n{suggest(column, kind.accepted)}"
            )
    mapping = {ours: sheet.require(theirs) for ours, theirs in source.columns.items()}
    for column in kind.accepted:
        settled = {*source.columns, *source.set}
        if column in settled or (column in ("sd", "cv") and settled & {"sd", "cv"}):
            continue
        found = [
            each for each in map(sheet.find, kind.headers(column)) if each and each not in mapping.values()
        ]
        if len(found) > 1 and header_key(found[0]) != column:
            raise InputError(
                f"{sheet.header_place}: both {quoted(found[0])} and {quoted(found[1])} "
                f"could be the {column}.\n"
                f"Choose one: columns = {{{column} = {quoted(found[0])}}}."
            )
        if found:
            mapping[column] = found[0]
    return mapping


def _warn_of_unused(
    sheet: Sheet, kind: Kind, source: Source, mapping: dict[str, str], warnings: list[str]
) -> list[str]:
    """Warn of the columns that are not used. Return those that another use of the file may yet read."""
    templates = [name for given in source.set.values() for name in TEMPLATE.findall(str(given))]
    used = {*mapping.values(), *map(sheet.find, [*source.where, *source.set, *templates])}
    unused = [header for header in sheet.headers if header not in used and header not in sheet.row_numbers]
    unnamed = []
    absent = [column for column in kind.accepted if column not in mapping and column not in source.set]
    for header in unused:
        nearest = difflib.get_close_matches(header_key(header), absent, 1, 0.7)
        if nearest and nearest != [header_key(header)]:
            problem = f"{sheet.header_place}: column {quoted(header)} is not used."
            # Without its year or age, a biology table would silently apply to all of them.
            if nearest[0] in kind.keys and not source.columns:
                raise InputError(f"{problem}\nIf it is the {nearest[0]}, name it so; if not, remove it.")
            warnings.append(f"{problem} Did you mean {quoted(nearest[0])}?")
        elif source.columns:
            unnamed.append(header)
        else:
            warnings.append(f"{sheet.header_place}: column {quoted(header)} is not used.")
    return unnamed


def unread_numbers(usage: Usage) -> list[str]:
    """A warning for each file with columns of numbers that no table of a study reads."""
    unread: dict[str, list[str]] = {}
    for (place, header), used in usage.items():
        if not used:
            unread.setdefault(place, []).append(quoted(header))
    return [f"{place}: the numbers under {', '.join(each)} are not used." for place, each in unread.items()]


def _select(sheet: Sheet, source: Source, mapping: dict[str, str]) -> Sheet:
    for name, wanted in source.where.items():
        cells = sheet.cells[sheet.find(name) or mapping.get(name) or sheet.require(name)]
        if isinstance(wanted, Range):
            numbers = sheet.numbers(_without_plus(cells), name)
            keep = ~((numbers < wanted.min) | (numbers > wanted.max))
            remedy = "Widen the range."
        else:
            held = cells.map(cell_text)
            choices = wanted if isinstance(wanted, list) else [wanted]
            found = {each: _same(held, each) for each in choices}
            keep = np.any([np.zeros(len(cells), bool), *found.values()], axis=0)
            absent = [each for each, rows in found.items() if isinstance(each, str) and not rows.any()]
            remedy = suggest((absent or choices or [""])[0], held.unique()[:30])
            if absent:
                raise InputError(f"{sheet.header_place}: no row has {name} {quoted(absent[0])}.\n{remedy}")
        if not keep.any():
            raise InputError(f"{sheet.header_place}: no row is left by `where` on {quoted(name)}.\n{remedy}")
        sheet = dataclasses.replace(sheet, cells=sheet.cells[keep].reset_index(drop=True))
    return sheet


def _same(cells: pd.Series, wanted: object) -> np.ndarray:
    text = cell_text(wanted).casefold()
    same = [
        each
        for each in cells.unique()
        if each.casefold() == text or wanted in readings(each.rstrip("+")).values()
    ]
    return cells.isin(same).to_numpy()


def _constant(sheet: Sheet, given: object, mapping: dict[str, str]) -> pd.Series:
    if not isinstance(given, str):
        return pd.Series(given, index=sheet.cells.index)
    column = pd.Series("", index=sheet.cells.index, dtype=object)
    for position, part in enumerate(TEMPLATE.split(given)):
        if position % 2:
            header = sheet.find(part) or mapping.get(part) or sheet.require(part)
            column += sheet.cells[header].map(cell_text).astype(object)
        else:
            column += part
    return column


def _without_plus(cells: pd.Series) -> pd.Series:
    if cells.dtype.kind in "iuf":
        return cells
    return cells.astype(object).map(lambda cell: cell.rstrip("+ ") or cell if isinstance(cell, str) else cell)


def _convert(sheet: Sheet, cells: dict[str, pd.Series]) -> pd.DataFrame:
    table = {PLACE: sheet.cells[PLACE].to_numpy()}
    for column, given in cells.items():
        if column in TEXT_DEFAULTS or column in FLAGS:
            table[column] = _names(given, sheet.cells[PLACE], column)
        elif column in (*WHOLE_NUMBERS, "length"):
            table[column] = sheet.numbers(given if column == "year" else _without_plus(given), column)
        else:
            table[column] = sheet.numbers(given, column)
    for flag in FLAGS:
        table[flag] = table.get(flag, np.full(len(sheet.cells), "false")) == "true"
    if "age" in cells and cells["age"].dtype.kind not in "iuf":
        table["plus_group"] |= np.array([cell_text(cell).endswith("+") for cell in cells["age"]], dtype=bool)
    return pd.DataFrame(table)


def _names(cells: pd.Series, places: pd.Series, column: str) -> np.ndarray:
    codes, distinct = pd.factorize(cells.astype(object).map(cell_text))
    names = []
    for code, written in enumerate(distinct):
        name = unicodedata.normalize("NFC", unguard(written)).replace("\u00a0", " ")
        name = name or TEXT_DEFAULTS.get(column, "")
        problem = None
        if column in WORDS:
            words = {each: word for word, others in WORDS[column].items() for each in (word, *others)}
            if is_missing(name):
                name = TEXT_DEFAULTS.get(column, "false")
            elif name.casefold() in words:
                name = words[name.casefold()]
            else:
                problem = f"is not known.\n{suggest(name, WORDS[column])}"
                problem += " For another unit, convert the values with `scale`." * (column == "unit")
        elif len(name) > limits.NAME_CHARACTERS or re.search(r"[\x00-\x1f\x7f-\x9f]", name):
            problem = f"is not a usable name.\nKeep it to one line of {limits.NAME_CHARACTERS} characters."
        if problem:
            raise InputError(f"{places.iloc[(codes == code).argmax()]}: {column} {quoted(name)} {problem}")
        names.append(name)
    return np.array(names, dtype=object)[codes]
