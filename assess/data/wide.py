"""Tables with a column for each age, length, year, fleet or survey."""

import dataclasses
import re

import numpy as np

from assess.data.schema import TEXT_DEFAULTS, Kind, header_key
from assess.data.sheets import Sheet, bin_label
from assess.data.source import Source
from assess.data.text import quoted
from assess.messages.errors import InputError


def lengthen(sheet: Sheet, across: str, value: str, mapping: dict[str, str], source: Source) -> Sheet:
    """Turn a wide table into a long one, and add its new columns `across` and `value` to `mapping`."""
    named = {*mapping.values(), *map(sheet.find, source.where)}
    spare = [header for header in sheet.headers if header not in named and header not in sheet.row_numbers]
    if across in TEXT_DEFAULTS:
        labels = {
            header: header for header in spare if across == "covariate" or not _is_sum(sheet, header, spare)
        }
    else:
        labels = {header: label for header in spare if (label := bin_label(header))}
        if labels and not source.columns:
            _refuse_stray_bin(sheet, across, spare, labels)
    if not labels:
        return sheet
    kept = sheet.cells.drop(columns=list(labels))
    cells = kept.loc[kept.index.repeat(len(labels))].reset_index(drop=True)
    mapping[across], mapping[value] = "(across)", "(value)"
    cells["(across)"] = list(labels.values()) * len(kept)
    cells["(value)"] = sheet.cells[list(labels)].to_numpy().ravel()
    return dataclasses.replace(sheet, cells=cells)


def _is_sum(sheet: Sheet, header: str, spare: list[str]) -> bool:
    """Whether this column is the total of the others, which as one more fleet would double the catch."""
    if len(spare) < 2 or not {"total", "totals", "sum", "all"} & set(header_key(header).split("_")):
        return False
    columns = {each: np.nan_to_num(sheet.numbers(sheet.cells[each], each)) for each in spare}
    total = columns.pop(header)
    return bool(np.abs(total - sum(columns.values())).sum() <= 0.02 * total.sum())


def _refuse_stray_bin(sheet: Sheet, across: str, spare: list[str], labels: dict[str, str]) -> None:
    """A column of numbers among the ages, or one like "10-14" after them, must not be dropped in silence."""
    last = max(map(spare.index, labels))
    for position, header in enumerate(spare):
        among = position < last or re.search(r"\d|\+|plus|older", header, re.IGNORECASE)
        unheaded = header == sheet.headers[0] == "(column 1)"
        if (
            header not in labels
            and among
            and sheet.holds_numbers(header)
            and not unheaded
            and header_key(header) != "total"
        ):
            raise InputError(
                f"{sheet.header_place}: column {quoted(header)} is not one {across}, "
                "and not a known column.\n"
                "Head it with a number (9+ for a plus group), remove it, or name it: "
                'columns = {year = "..."}.'
            )


def wide_remedy(
    sheet: Sheet, kind: Kind, missing: str, spare: list[str], mapping: dict[str, str], source: Source
) -> str | None:
    """How to read a table that lacks the column `missing` because it is wide; None if it does not look so."""
    numeric = [header for header in spare if sheet.holds_numbers(header) and header not in sheet.row_numbers]
    years = [header for header in numeric if re.fullmatch(r"[12]\d{3}", bin_label(header) or "")]
    if source.across:
        return None
    if len(years) > 1 and "year" in kind.keys:
        return 'If each column is a year, give the table across = "year".'
    if len(numeric) > 1 and missing not in kind.keys and kind.owner and kind.owner not in mapping:
        return (
            f'If each column is a {kind.owner}, give the table across = "{kind.owner}". '
            f'To read one column alone, name it: columns = {{{missing} = "..."}}.'
        )
    return None
