"""Tables as people save them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from assess import InputError, Stock
from assess.data import limits
from assess.data.numbers import readings
from assess.data.sheets import read_table
from assess.data.writing import guard, read_csv, unguard, write_csv

CLEAN = "year,age,value\n2001,1,1234.5\n2001,2,20\n2002,1,0.25\n2002,2,1000000\n"
EXPECTED = [[1234.5, 0.25], [20, 1e6]]


def read(tmp_path, content, **settings):
    path = tmp_path / "caught.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Stock(catch_at_age=path, **settings)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        ("Captures à l'âge\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , ").upper(),
        CLEAN.replace("\n", ",,\n,,,,\n"),
        CLEAN.replace(",2,", ",2+,"),
        "Table 1, catch by year\nyear\n\n" + CLEAN + "# provisional, to check\n",
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("1234.5", '"1,234.5"').replace("1000000", '"1,000,000"'),
        "Year;Age 1;Age 2+\n2001;1.234,5;20\n2002;0,25;1.000.000\n",
        "year\t1\t2\n2001\t1 234,5\t20\n2002\t,25\t1\u202f000\u202f000\n",
        "Catch (thousands),,\nyear,a2,a1\n2002,1E+06,0.25\n2001,20,1234.5\n",
        '"year","X1","X2."\n2001,1234.5,20\n2002,0.25,1e+06\n',
        '"","X","year","X1","X2."\n"1",1,2001,1234.5,20\n"2",2,2002,0.25,1e+06\n',
        '"year" "X1" "X2."\n"1" 2001 1234.5 20\n"2" 2002 0.25 1e+06\n',
        "year\tX1\tX2.\n1\t2001\t1234.5\t20\n2\t2002\t0.25\t1e+06\n",
        '"1" "2+"\n"2001" 1234.5 20\n"2002" 0.25 1e+06\n',
        ",1,2+\n2001,1234.5,20\n2002,0.25,1000000\n",
        "Catch,,\nYear/Age,1,2\n2001,1234.5,20\n2002,0.25,1000000\n",
    ],
)
def test_each_way_of_saving_gives_the_clean_table(tmp_path, content):
    stock = read(tmp_path, content)
    np.testing.assert_array_equal(stock.grid("catch_at_age")[0], EXPECTED)
    assert not stock.table("catch_at_age")["plus_group"].any()


def test_a_workbook_is_read_from_the_sheet_named_for_its_table(tmp_path):
    with pd.ExcelWriter(tmp_path / "stock.xlsx") as book:
        pd.DataFrame({"year": [2001], "cpue": [1]}).to_excel(book, sheet_name="Survey")
        wide = pd.DataFrame({"Year": [2001, 2002], 1: [1234.5, 0.25], "2+": ["20", 1e6]})
        wide.to_excel(book, sheet_name="Catch at age", startrow=3, startcol=1, index=False)
    np.testing.assert_array_equal(
        Stock(catch_at_age=tmp_path / "stock.xlsx").grid("catch_at_age")[0], EXPECTED
    )
    with pytest.raises(InputError, match="several sheets"):
        Stock(catch=tmp_path / "stock.xlsx")


def test_a_formula_without_a_result_is_not_taken_for_a_blank(tmp_path):
    pd.DataFrame({"year": [2001, 2002], "catch": [1, "=B2*2"]}).to_excel(tmp_path / "c.xlsx", index=False)
    with pytest.raises(InputError, match="row 3: a formula has no saved result"):
        Stock(catch=tmp_path / "c.xlsx")


@pytest.mark.parametrize("mark", ["", "NA", "n/a", "NaN", "-999", "-999.0"])
def test_a_missing_value_is_masked_and_named(tmp_path, mark):
    stock = read(tmp_path, CLEAN.replace("0.25", mark))
    assert np.isnan(stock.grid("catch_at_age")[0, 0, 1])
    assert "lacks some ages in 2002" in stock.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("value", "valeu"), 'line 1: column "value" is missing.*value = "valeu"'),
        (CLEAN.replace("0.25", "few"), 'line 4: value "few" is not a number.*NA'),
        (CLEAN.replace("0.25", "inf"), 'line 4: value "inf" is not a number'),
        (CLEAN.replace("0.25", "-3"), "line 4: catch at age -3 is negative"),
        (CLEAN + "2001,2,7\n", r"line 6: year 2001, age 2 appears twice \(first on line 3\).*Remove"),
        (CLEAN + "2001,3,7\n", "line 6: age 3 is outside the stock's ages, 1-2"),
        (CLEAN + "2001,1.5,7\n", "line 6: age 1.5 is not a whole number"),
        (CLEAN + "1990,1,7\n", "line 6: year 1990 is outside the stock's years"),
        (CLEAN + "1000000000,1,7\n", "line 6: year 1000000000 is past the limit"),
        (CLEAN + ",1,7\n", "line 6: the year is missing"),
        (CLEAN.replace("0.25", "0,25"), "line 4: 4 cells under 3 headers.*decimal comma"),
        (CLEAN.replace("0.25", '"0,25"'), "line 4: .* has another decimal mark"),
        (CLEAN.replace("0.25", '"0.25'), "line 4: .*quotation mark"),
        ("year;1;2\n2001;1,234;20\n2002;5;7\n", 'line 2: value "1,234" is ambiguous'),
        ("year,1,1\n2001,1,2\n", 'column "1" appears twice'),
        ("year,1,2-4\n2001,1,2\n", 'column "2-4" is not one age'),
        (CLEAN + "Total,,9\n", "line 6: .*Remove the summary row"),
        ("age,2001,2002\n1,5,6\n2,7,8\n", 'across = "year"'),
        ("", "it is empty"),
        (b"\xd0\xcf\x11\xe0rest", "old or locked Excel"),
    ],
)
def test_a_mistake_names_the_file_the_line_and_the_remedy(tmp_path, content, message):
    with pytest.raises(InputError, match=f"(?s)caught.csv.*{message}"):
        read(tmp_path, content, years=(2001, 2002), ages=(1, 2))


def test_one_name_in_mixed_spellings_is_one_fleet(tmp_path):
    names = ["Île A".encode(), "I\u0302le\u00a0A".encode(), "ÎLE A".encode("cp1252")]
    rows = [b"%d,%s,1" % (2001 + year, name) for year, name in enumerate(names)]
    (tmp_path / "catch.csv").write_bytes(b"\n".join([b"year,fleet,value", *rows]))
    assert Stock(catch=tmp_path / "catch.csv", ages=(1, 2)).fleets == ("Île A",)


def test_a_file_past_the_size_limit_is_not_read(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="past the limit"):
        Stock(catch=tmp_path / "huge.csv")


@given(st.floats(-1e12, 1e12), st.sampled_from([",.", ".,", " ,", " .", "'."]))
def test_a_number_survives_any_grouping(number, marks):
    text = f"{number:,.2f}".translate(str.maketrans(",.", marks))
    assert readings(text) == {marks[1]: float(f"{number:.2f}")}


@given(st.text(st.sampled_from("'=+-@ a1\t")))
def test_the_formula_guard_can_be_undone(text):
    assert unguard(guard(text)) == text
    assert not guard(text).lstrip(" ").startswith(("=", "+", "-", "@", "\t"))


def test_names_stay_text_and_numbers_stay_exact_in_a_written_table(tmp_path):
    table = pd.DataFrame({"=name": ["=1+1", "NA", "007"], "value": [-0.1, 1 / 3, np.nan]})
    write_csv(table, tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text().startswith("'=name,value\n'=1+1,-0.1\n")
    pd.testing.assert_frame_equal(read_csv(tmp_path / "t.csv"), table, check_exact=True)


def test_any_table_can_be_read_under_its_own_headers(tmp_path):
    (tmp_path / "t.csv").write_text("Specimens\nsex;age;length\nf;3;20,5\nm;4;NA\n")
    expected = pd.DataFrame({"sex": ["f", "m"], "age": [3, 4], "length": [20.5, np.nan]})
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.csv"), expected)
