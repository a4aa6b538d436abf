"""Whatever is done to a file, its reader gives data or an InputError."""

import io
import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import assess
from assess.data.examples import example_folder
from tests.assess.formats.simulated import FIXTURES, asap
from tests.assess.formats.test_synthesis import TWO_SEXES

EXAMPLES = int(os.environ.get("BARANOV_DAMAGE_EXAMPLES", 25))
WORDS = [*map(str, (0, 1, 2, 3, -1, -2, 0.5, 7, -999, -9999, 999, 1e9, -1e9, 1e29, 1e-320)), *'"#=[;x\0']
WORDS += ["1e999", "nan", "inf", "NA", "1,5", "9+", ""]
PLACES = st.integers(0, 10**6).map(lambda seed: np.random.default_rng(seed).random())


@st.composite
def damage(draw):
    kind = draw(st.sampled_from(["word", "word", "word", "cut", "shuffle", "drop", "repeat", "bytes"]))
    here, there, word, junk = (
        draw(PLACES),
        draw(PLACES),
        draw(st.sampled_from(WORDS)),
        draw(st.binary(max_size=6)),
    )

    def apply(content):
        lines, at = content.split(b"\n"), int(here * len(content))
        line, other = int(here * len(lines)), int(there * len(lines))
        if kind in ("cut", "bytes"):
            return content[:at] + (junk + content[at + 1 :]) * (kind == "bytes")
        if kind == "word":
            separator = b"," if b"," in lines[line] else b" "
            words = lines[line].split(separator)
            words[int(there * len(words))] = word.encode()
            lines[line] = separator.join(words)
        elif kind == "shuffle":
            lines[line], lines[other] = lines[other], lines[line]
        else:
            lines[line : line + 1] = [lines[line]] * 2 * (kind == "repeat")
        return b"\n".join(lines)

    return apply


def files_of(folder, *patterns):
    return {path.name: path.read_bytes() for pattern in patterns for path in sorted(folder.glob(pattern))}


def study_with_workbook():
    book = io.BytesIO()
    pd.DataFrame({"year": [2001, 2002], "catch": [5, 7]}).to_excel(book, index=False)
    return {"study.toml": b'[stock]\nages = [1, 3]\ncatch = "catch.xlsx"\n', "catch.xlsx": book.getvalue()}


def small_study():
    tables = files_of(example_folder("pollock"), "catch_at_age.csv", "maturity.csv", "acoustic_survey.csv")
    return tables | {
        "weight.csv": b"year,2,3,4,5,6,7,8,9+\n1990,1,2,3,4,5,6,7,8\n1991,1,2,3,4,5,6,7,9\n",
        "study.toml": b"""[stock]
years = [ 1982 , 2020 ]
ages = [ 2 , 9 ]
[stock.catch_at_age]
file = "catch_at_age.csv"
plus_group = 9
fill = 0
scale = 1
[stock.index]
file = "acoustic_survey.csv"
set.sd = 0.3
[stock.maturity]
file = "maturity.csv"
where.age.max = 9
[stock.weight]
file = "weight.csv"
mean_years = [ 1990 , 1991 ]
""",
    }


INPUTS = {
    "asap": ("stock.dat", lambda: {"stock.dat": asap(0.4).encode()}),
    "lowestoft": ("", lambda: files_of(FIXTURES / "lowestoft", "*")),
    "synthesis": ("data.ss", lambda: files_of(FIXTURES / "ss3", "*")),
    "two sexes": ("data.ss", lambda: {"data.ss": TWO_SEXES.encode()}),
    "study": ("study.toml", small_study),
    "workbook": ("study.toml", study_with_workbook),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", INPUTS)
@settings(max_examples=EXAMPLES)
@given(which=PLACES, changes=st.lists(damage(), min_size=1, max_size=2))
def test_damage_gives_data_or_an_input_error(name, which, changes):
    entry, files = INPUTS[name][0], INPUTS[name][1]()
    victim = list(files)[int(which * len(files))]
    for change in changes:
        files[victim] = change(files[victim])
    folder = Path(tempfile.mkdtemp())
    try:
        for file, content in files.items():
            (folder / file).write_bytes(content)
        stock = assess.read(folder / entry)
    except assess.InputError as error:
        assert "\n" in str(error), "the message has no remedy"
    else:
        assert np.isfinite(stock.catch_total)
        assert all(isinstance(warning, str) for warning in stock.warnings)
        assert all((table["value"] >= 0).all() for table in stock.tables.values() if "value" in table)
    finally:
        shutil.rmtree(folder)
