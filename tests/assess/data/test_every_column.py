"""Change each column of each table in turn: the stock changes, or a warning or an error says why not."""

import shutil

import pandas as pd
import pytest

from assess import InputError, Stock
from assess.data.schema import KINDS
from assess.data.section import read_stock
from assess.formats import read_input
from tests.assess.formats.simulated import FIXTURES
from tests.assess.formats.test_synthesis import TWO_SEXES

SETTINGS = {"years": [2001, 2002], "ages": [1, 3], "sexes": ["female", "male"]}
CATCH = pd.DataFrame({"year": [2001, 2002] * 2, "fleet": ["net", "net", "line", "line"], "value": 5.0})
KEYS = {"year": [2001, 2002], "age": [1, 2, 3], "length": [10, 20], "true_age": [1, 2, 3], "read_age": [1, 2]}
# The usual cell of each column, and another. A key that has no entry here is moved by one.
CELLS = {
    "fleet": ("net", "line"),
    "survey": ("spring", "autumn"),
    "source": ("stock", "catch"),
    "quantity": ("mean_age", "mean_length"),
    "covariate": ("warmth", "ice"),
    "sex": ("combined", "female"),
    "unit": ("t", "thousands"),
    "assumed": (False, True),
    "plus_group": (False, True),
    "sample_size": (10, 20),
    **dict.fromkeys(("value", "natural", "fishing", "sd", "cv"), (0.5, 0.4)),
}


def table_of(kind, columns):
    keys = {key: KEYS[key] for key in kind.keys if key in KEYS}
    if kind.composition and "age" in keys:
        keys["age"] = [1, 2]
    rows = pd.MultiIndex.from_product(list(keys.values()), names=list(keys)).to_frame(index=False)
    return rows.assign(**{column: CELLS[column][0] for column in columns if column not in keys})


def from_frames(tables, folder):
    return Stock(**SETTINGS, **tables)


def from_files(tables, folder):
    for kind, table in tables.items():
        table.to_csv(folder / f"{kind}.csv", index=False)
    return read_stock(SETTINGS | {kind: f"{kind}.csv" for kind in tables}, folder)


def same_tables(one, other):
    return one.tables.keys() == other.tables.keys() and all(
        table.equals(other.tables[kind]) for kind, table in one.tables.items()
    )


@pytest.mark.parametrize("read", [from_frames, from_files])
@pytest.mark.parametrize("kind", KINDS.values(), ids=list(KINDS))
def test_each_column_of_a_table_counts(kind, read, tmp_path):
    # A CV is tried both alone and beside an SD.
    for columns in dict.fromkeys([kind.columns, kind.accepted, tuple(c for c in kind.accepted if c != "sd")]):
        table = table_of(kind, columns)
        before = read({"catch": CATCH, kind.name: table}, tmp_path)
        for column in columns if columns == kind.columns else ["cv"]:
            other = CELLS[column][1] if column in CELLS else table[column] + 1
            if column == "plus_group":
                other = table["age"] == 2
            try:
                after = read({"catch": CATCH, kind.name: table.assign(**{column: other})}, tmp_path)
            except InputError as error:
                assert column.replace("_", " ") in str(error).replace("_", " ") or kind.name in str(error)
            else:
                assert not same_tables(before, after) or any(column in each for each in after.warnings), (
                    column
                )


def differs(before, path):
    try:
        after = read_input(path)
    except InputError:
        return True
    return not same_tables(before.stock, after.stock) or (before.model, before.warnings) != (
        after.model,
        after.warnings,
    )


def test_each_lowestoft_file_counts(tmp_path):
    folder = shutil.copytree(FIXTURES / "lowestoft", tmp_path / "stock")
    before = read_input(folder)
    for path in sorted(folder.glob("*.dat")):
        text = path.read_text()
        *head, last = text.rstrip().split("\n")
        path.write_text("\n".join([*head, " ".join(["0.123", *last.split()[1:]])]))
        assert differs(before, folder), path.name
        path.write_text(text)


@pytest.mark.parametrize(
    ("row", "others"),
    [
        ("2003 1 1 60 0.1", {0: 2002, 2: 2, 3: 61, 4: 0.2}),
        ("2001 4 2 200 20", {0: 2002, 1: 5, 2: 1, 3: 201, 4: 21}),
        ("2003 7 1 0.25 0.3", {0: 2001, 2: 2, 3: 0.2, 4: 0.4}),
        ("2001 7 1 2 2 1.5 0.1", {0: 2002, 2: 2, 3: 1, 4: 1, 5: 1.6, 6: 0.2}),
        ("2001 7 1 3 2 100 1 2 3 4", {0: 2002, 2: 2, 3: 1, 4: 1, 5: 90, 6: 2, 9: 5}),
        ("2001 7 1 1 0 1 -1 -1 20 1 1 0 0", {0: 2003, 2: 2, 3: 2, 4: 1, 5: 2, 6: 2, 7: 1, 8: 30, 9: 2}),
    ],
)
def test_each_column_of_a_stock_synthesis_row_counts(tmp_path, row, others):
    path = tmp_path / "data.ss"
    path.write_text(TWO_SEXES)
    before = read_input(path)
    for column, other in others.items():
        words = row.split()
        words[column] = str(other)
        path.write_text(TWO_SEXES.replace(row, " ".join(words)))
        assert differs(before, path), column
