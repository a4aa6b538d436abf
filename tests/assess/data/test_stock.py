import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import assess
from assess import InputError, Stock
from assess.data.section import read_stock, write_stock
from tests.assess.formats.simulated import FIXTURES

CATCH = pd.DataFrame({"year": [2001, 2002, 2003], "fleet": "trawl", "value": [10.0, 0.0, 30.0]})
WEIGHT = pd.DataFrame({"age": [1, 2], "value": [0.5, 2.0]})


@pytest.fixture(scope="module")
def simulated():
    return assess.read(FIXTURES / "asap" / "simulated.dat").replace(warnings=())


def test_reading_a_stock_does_not_import_jax():
    code = "import assess, sys; assess.example('pollock').warnings; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_totals_follow_from_numbers_at_age_and_weights():
    at_age = pd.DataFrame({"year": [2001, 2002], 1: [10, 20], 2: [1, 3]})
    stock = Stock(catch_at_age=at_age, index_at_age=at_age.replace(3, np.nan), weight=WEIGHT)
    assert stock.table("catch")["value"].tolist() == [7, 16]
    assert stock.table("index")[["year", "value"]].to_numpy().tolist() == [[2001, 11]]
    assert stock.replace(weight=WEIGHT.assign(value=1)).catch_total == 34
    assert stock.replace(weight=None).table("catch")["unit"].tolist() == ["thousands"] * 2


def test_the_most_specific_row_of_biology_holds():
    rows = {"year": [None, 2002, 2002], "sex": ["combined"] * 2 + ["F"], "age": [None, 2, None]}
    mortality = pd.DataFrame(rows | {"value": [0.2, 0.3, 0.1]})
    mortality = pd.concat([mortality, pd.DataFrame({"sex": ["F"], "value": [0.15]})])
    stock = Stock(ages=(1, 2), sexes=("female", "male"), catch=CATCH, natural_mortality=mortality)
    expected = [[[0.15, 0.1, 0.15]] * 2, [[0.2] * 3, [0.2, 0.3, 0.2]]]
    np.testing.assert_array_equal(stock.grid("natural_mortality"), expected)


def test_a_cv_becomes_the_sd_of_the_log_and_a_zero_index_is_missing():
    index = pd.DataFrame({"year": [2000, 2001, 2002], "index": [4, 5, 0], "cv": 0.5})
    stock = Stock(catch=CATCH, weight=WEIGHT, index=index)
    assert stock.table("index")["sd"].tolist() == [pytest.approx(0.472381, abs=1e-6)]
    assert "zero in 2002" in stock.warnings[0]
    assert "2000, outside the model's years" in stock.warnings[1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"catch": CATCH.drop(1)}, "no catch for 2002"),
        ({"catch": None}, "no catches"),
        ({"cath": CATCH}, 'Did you mean "catch"'),
        ({"releases": CATCH.assign(fleet="trwal")}, 'row 1: fleet "trwal".*Did you mean "trawl"'),
        ({"ages": (1, 3)}, "weight is missing.*at age 3"),
        ({"years": (1, 10**9)}, "past the limits"),
        ({"years": (2003, 2001)}, "Give the first and a later last"),
        ({"weight": WEIGHT.assign(sex="male")}, "a stock of one sex"),
        ({"weight": WEIGHT.assign(sex="male"), "sexes": ("female", "male")}, "none for females"),
        ({"weight": WEIGHT.assign(yeer=2001)}, '"yeer" is not used'),
        ({"maturity": WEIGHT}, "more than 1"),
        ({"ageing_error": pd.DataFrame({"true_age": [1, 2], "read_age": 1, "value": 0.5})}, "add up to 0.5"),
    ],
)
def test_tables_that_disagree_are_refused(changes, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        Stock(**{"catch": CATCH, "weight": WEIGHT} | changes)


def test_until_forgets_the_later_years(simulated):
    late = pd.DataFrame({"year": [2019, 2020], "survey": "late", "value": 1})
    earlier = simulated.replace(index=pd.concat([simulated.table("index"), late])).until(2015)
    assert {table["year"].max() for table in earlier.tables.values()} == {2015}
    assert earlier.surveys == ("summer",)


@pytest.mark.parametrize("name", ["=1+1", "<script>", "NA", "007", 'a "b", c'])
def test_a_written_stock_reads_back_exactly(tmp_path, name):
    stock = Stock(catch=CATCH.assign(fleet=name, sd=1 / 3), weight=WEIGHT, notes=["Simulated."])
    again = read_stock(write_stock(stock, tmp_path), tmp_path)
    assert (again.fleets, again.notes) == ((name,), ("Simulated.",))
    assert all(table.equals(again.tables[kind]) for kind, table in stock.tables.items())
    assert ",=" not in (tmp_path / "catch.csv").read_text()


def test_clean_stocks_raise_no_alarm(simulated):
    assert simulated.warnings == assess.example("pollock").warnings == []


def test_weights_in_grams_are_noticed(simulated):
    weights = simulated.table("weight")
    warnings = " ".join(simulated.replace(weight=weights.assign(value=1000 * weights["value"])).warnings)
    assert "looks like grams" in warnings
    assert "far from the total catch" in warnings


def test_a_whole_table_shifted_by_an_age_is_noticed(simulated):
    survey = simulated.table("index_at_age")
    warnings = simulated.replace(index_at_age=survey.assign(age=survey["age"] + 1)).warnings
    assert any('"summer" look shifted, one too old' in warning for warning in warnings)


def test_one_year_shifted_by_an_age_is_noticed():
    stock = assess.example("pollock")
    catch = stock.table("catch_at_age")
    chosen = catch["year"] == 1995
    catch.loc[chosen, "value"] = catch["value"][chosen].shift(1, fill_value=0)
    assert any("in 1995 look shifted" in warning for warning in stock.replace(catch_at_age=catch).warnings)
