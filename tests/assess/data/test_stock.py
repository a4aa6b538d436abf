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


SURVEY = pd.DataFrame({"year": [2002, 2003, 2005], "value": 1.0})


def test_years_run_past_the_last_catch_only_to_a_survey(tmp_path):
    assert "set years = [2001, 2005]" in Stock(catch=CATCH, weight=WEIGHT, index=SURVEY).warnings[0]
    landed = pd.DataFrame({"source": "catch", "year": [2001, 2002, 2003], "value": [1, 2, 3]})
    stock = Stock(years=(2001, 2005), catch=CATCH, weight=pd.concat([WEIGHT, landed]), index=SURVEY)
    assert stock.table("catch")["year"].tolist() == [2001, 2002, 2003]
    assert stock.grid("weight", source="catch")[0, 0].tolist() == [1, 2, 3, 3, 3]
    assert "no catch in 2004-2005" in stock.warnings[0]
    assert [stock.until(year).years[-1] for year in (2002, 2004, 2005)] == [2002, 2003, 2005]
    again = read_stock(write_stock(stock, tmp_path), tmp_path)
    assert all(table.equals(again.tables[kind]) for kind, table in stock.tables.items())
    with pytest.raises(InputError, match="no catch for 2004-2006"):
        stock.replace(years=(2001, 2006))
    with pytest.raises(InputError, match='"line" has no catch for 2003'):
        stock.replace(catch=pd.concat([CATCH, CATCH[:2].assign(fleet="line")]))


def test_a_year_without_catch_is_plotted_as_none_and_stops_a_production_model():
    stock = Stock(years=(2001, 2005), catch=CATCH, weight=WEIGHT, index=SURVEY)
    assert stock.plot.catch()[0].patches[0].get_data().edges[-1] == 2003.5
    with pytest.raises(InputError, match="none after 2003"):
        assess.SurplusProduction(stock)


@pytest.mark.parametrize(
    ("values", "words"), [([None, 1, 1], "start in 2002"), ([1, 1, None], "end in 2002")]
)
def test_a_blank_catch_at_either_end_is_named(values, words):
    assert words in Stock(catch=CATCH.assign(value=values), weight=WEIGHT).warnings[0]


def test_a_missing_age_is_not_a_zero_in_the_total_catch():
    numbers = pd.DataFrame({"year": [2001, 2002, 2003], 1: [10, 20, 10], 2: [4, None, 4]})
    stock = Stock(catch_at_age=numbers, weight=WEIGHT)
    assert stock.table("catch")[["value", "assumed"]].to_numpy().tolist() == [
        [13, False],
        [26, True],
        [13, False],
    ]
    assert any("total catch" in warning and "2002" in warning for warning in stock.warnings)


def test_an_index_is_not_summed_over_one_sex_of_two():
    rows = pd.DataFrame({"year": [2001, 2001, 2002], "sex": ["F", "M", "F"], 1: 1, 2: 2})
    stock = Stock(sexes=("female", "male"), catch=CATCH, index_at_age=rows)
    assert stock.table("index")[["year", "value"]].to_numpy().tolist() == [[2001, 6]]


def test_fish_too_young_to_be_caught_take_the_weight_of_the_stock():
    landed = pd.DataFrame({"source": "catch", "year": [2001, 2002, 2003], "age": 2, "value": 3.0})
    stock = Stock(catch=CATCH, weight=pd.concat([WEIGHT, landed]))
    assert stock.grid("weight", source="catch")[0].T.tolist() == [[0.5, 3]] * 3
    assert "start at age 2" in stock.warnings[0]
    with pytest.raises(InputError, match="No year has age 2"):
        stock.replace(weight=pd.concat([WEIGHT, landed.assign(age=1)]))


def test_a_weight_of_zero_is_noticed():
    landed = pd.DataFrame({"source": "catch", "year": [2001, 2002, 2003], 1: 1, 2: [2, 2, 0]})
    assert "weight is zero at age 2 in 2003" in Stock(catch=CATCH, weight=landed).warnings[0]


@pytest.mark.parametrize(("header", "doubted"), [("SE", True), ("se_log", False), ("sd", False)])
def test_a_plain_standard_error_is_not_taken_for_a_log_sd_in_silence(header, doubted):
    stock = Stock(catch=CATCH, weight=WEIGHT, index=SURVEY[:2].assign(**{header: 0.01}))
    assert any("log scale" in warning for warning in stock.warnings) == doubted


def test_an_index_is_not_summed_over_fewer_ages_in_the_years_without_sexes():
    rows = pd.DataFrame({"year": [2001, 2001, 2002], "sex": ["F", "M", "combined"], 1: 1, 2: [2, 2, None]})
    stock = Stock(sexes=("female", "male"), catch=CATCH, index_at_age=rows)
    assert stock.table("index")[["year", "value"]].to_numpy().tolist() == [[2001, 6]]
