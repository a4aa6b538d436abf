import numpy as np
import pytest
from scipy.stats import norm

from assess.formats import read_input
from assess.messages.errors import InputError
from tests.assess.formats import simulated
from tests.assess.formats.simulated import FIXTURES, MATURITY, WEIGHT

TWO_SEXES = """#V3.30
2001 2003 2 6 6 2 1 2 3 2 3
1 -1 1 2 0 line
3 1 2 2 0 trawl_survey
3 1 2 2 0 eggs
-999 1 1 5 0.1
2001 1 1 10 0.1
2001 2 1 30 0.1
2003 1 1 60 0.1
-9999 0 0 0 0
1 0 0 0
2 1 -1 0
3 31 0 0
2001 4 2 200 20
-2002 4 2 999 20
2002 7 3 1 0.1
-9999 0 0 0 0
1
1 2 -2
2003 7 1 0.25 0.3
-9999 0 0 0 0
1 30
2001 7 1 2 2 1.5 0.1
-9999 0 0 0 0 0 0
1
1
-1 0.001 0 0 0 0 1
-1 0.001 0 0 0 0 1
-1 0.001 0 0 0 0 1
2 20 30
2001 7 1 3 2 100 1 2 3 4
2001 4 2 2 0 10 9 9 1 3
2002 4 2 0 0 10 1 1 9 9
2003 -4 2 0 0 10 1 1 9 9
-9999 0 0 0 0 0 0 0 0 0
2 1 2
1
-1 -1 -1 -1
0.5 0.5 0.5 0.5
-1 0 0 0 0 0 1
-1 0 0 0 0 0 1
-1 0 0 0 0 0 1
2
2001 7 1 1 0 1 -1 -1 20 1 1 0 0
2002 7 1 1 0 1 2 2 20 1 1 0 0
-9999 0 0 0 0 0 0 0 0 0 0 0 0
0 0 0 1
1 1 0 5
999
"""


@pytest.fixture(scope="module")
def two_sexes(tmp_path_factory):
    path = tmp_path_factory.mktemp("synthesis") / "stock.dat"
    path.write_text(TWO_SEXES)
    return read_input(path)


def test_the_data_are_those_that_were_simulated():
    imported, data = read_input(FIXTURES / "ss3" / "data.ss"), simulated.simulate()
    stock = imported.stock
    assert stock.catch_total == pytest.approx((data["catch"] @ WEIGHT).sum())
    assert 2003 not in set(stock.table("index")["year"])
    ages = stock.grid("age_compositions", fleet="trawl")[0, 1:].T
    np.testing.assert_allclose(ages, 200 * data["catch"] / data["catch"].sum(axis=1, keepdims=True))
    fecundity = stock.grid("maturity") * stock.grid("weight", source="spawning")
    np.testing.assert_allclose(fecundity[0, 1:, -1], WEIGHT * MATURITY)
    assert imported.model["surveys"]["summer"]["ages"]["type"] == "DirichletMultinomial"
    assert imported.model["spawning_time"] == 0.25
    assert set(imported.missing) == {"mortality", "recruitment"}


def test_seasons_add_up_and_absent_years_are_zero(two_sexes):
    catch = two_sexes.stock.table("catch")
    assert (catch["value"].tolist(), set(catch["unit"])) == ([40, 0, 60], {"thousands"})


def test_errors_and_fractions_are_converted(two_sexes):
    tables = two_sexes.stock.tables
    assert tables["index"][["year", "value"]].to_numpy().tolist() == [[2001, 200]]
    assert tables["index"]["sd"][0] == pytest.approx(np.sqrt(np.log(1.01)))
    assert tables["releases"]["value"][0] == pytest.approx(20)
    assert tables["mean_weight"]["sd"][0] == pytest.approx(0.15)


def test_the_sex_code_chooses_the_half_of_the_row(two_sexes):
    lengths = (
        two_sexes.stock.table("length_compositions").groupby(["fleet", "year", "sex"])["value"].agg(list)
    )
    assert lengths.to_dict() == {
        ("line", 2001, "female"): [10, 20],
        ("line", 2001, "male"): [30, 40],
        ("trawl_survey", 2001, "male"): [2.5, 7.5],
        ("trawl_survey", 2002, "combined"): [5, 5],
    }
    assert two_sexes.model["fleets"]["line"]["lengths"]["joint_sexes"]
    assert two_sexes.model["surveys"]["trawl_survey"]["area"] == "area2"


def test_ageing_error_is_a_normal_cut_at_whole_ages(two_sexes):
    error = two_sexes.stock.table("ageing_error").set_index(["true_age", "read_age"])["value"]
    assert error[1, 1] == pytest.approx(norm.cdf(1) - norm.cdf(-1))
    assert error[3, 3] == pytest.approx(norm.sf(-1))


@pytest.mark.parametrize("word", ["seasons", "eggs", "super-periods", "conditional ages", "tags"])
def test_what_is_left_out_is_named(two_sexes, word):
    assert any(word in warning for warning in two_sexes.warnings)


def test_what_the_control_file_holds_is_listed(two_sexes):
    biology = {"mortality", "recruitment", "growth", "maturity"}
    assert set(two_sexes.missing) == biology | {"initial", "apportionment", "fleets.line.retention"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("#V3.30", "#V3.24", "version 3.24"),
        ("2001 2003", "2001 1000000000", "line 2: found 1000000000 for the end year"),
        ("2 6 6", "2 3 3", "6 months"),
        ("2003 1 1 60", "2003 1 1 -60", "line 9: this catch is negative"),
        ("2003 1 1 60", "2003 1 7 60", "line 9: .*one of the 3 fleets"),
        ("\n999\n", "\n", "999"),
    ],
)
def test_a_damaged_file_names_the_line(tmp_path, old, new, message):
    (tmp_path / "data.ss").write_text(TWO_SEXES.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_input(tmp_path / "data.ss")


def changed(tmp_path, *pairs):
    text = TWO_SEXES
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    (tmp_path / "data.ss").write_text(text)
    return read_input(tmp_path / "data.ss")


def test_a_comment_does_not_change_the_format(tmp_path):
    assert changed(tmp_path, "#V3.30", "#C As in the last ASAP run").stock.fleets == ("line",)


def test_a_folder_is_read_from_the_file_that_its_starter_names(tmp_path):
    (tmp_path / "data.ss").write_text(TWO_SEXES)
    (tmp_path / "new.dat").write_text(TWO_SEXES.replace("2003 1 1 60", "2003 1 1 70"))
    (tmp_path / "starter.ss").write_text("#C A run\nnew.dat # data\ncontrol.ss\n")
    assert read_input(tmp_path).stock.table("catch")["value"].iloc[-1] == 70


def test_a_mean_weight_that_includes_discards_is_not_that_of_the_landings(tmp_path):
    imported = changed(tmp_path, "2001 7 1 2 2 1.5", "2001 7 1 0 2 1.5")
    assert imported.stock.table("mean_weight").empty
    assert any("mean body sizes" in warning for warning in imported.warnings)


@pytest.mark.parametrize(("error", "cv"), [(-3, 0.3), (0, 0.3), (30, 0.3), (-1, 0.3 / 200)])
def test_a_discard_error_is_a_cv_unless_it_is_normal(tmp_path, error, cv):
    imported = changed(tmp_path, "1 2 -2\n2003 7 1 0.25", f"1 1 {error}\n2003 4 1 200")
    assert imported.stock.table("releases")["sd"][0] == pytest.approx(np.sqrt(np.log(1 + cv**2)))


@pytest.mark.parametrize(
    ("rows", "amounts"),
    [
        ("2001 2 1 4 0.3\n2001 8 1 6 0.3", [10]),
        ("2003 2 1 4 0.3\n2003 3 1 6 0.3", [5]),
        ("2001 2 1 4 0.3", []),
    ],
)
def test_discards_add_up_over_seasons_and_not_within_them(tmp_path, rows, amounts):
    imported = changed(tmp_path, "1 2 -2\n2003 7 1 0.25 0.3", f"1 1 -2\n{rows}")
    assert imported.stock.table("releases")["value"].tolist() == amounts


def test_a_catch_of_all_seasons_is_not_a_super_period(tmp_path):
    assert changed(tmp_path, "2001 1 1 10", "2001 -1 1 10").stock.table("catch")["value"].tolist() == [
        40,
        0,
        60,
    ]


def test_an_index_with_a_bias_correction_is_raised_by_it(tmp_path):
    imported = changed(tmp_path, "2 1 -1 0", "2 1 1 0", "2001 4 2 200 20", "2001 4 2 200 0.5")
    assert imported.stock.table("index")["value"][0] == pytest.approx(200 * np.exp(0.125))


@pytest.mark.parametrize(("month", "timing"), [(4, "average"), (1004, 0.25)])
def test_a_month_above_1000_gives_a_catch_rate_its_time(tmp_path, month, timing):
    imported = changed(tmp_path, "2 6 6", "1 12", "2001 4 2 200 20", f"2001 {month} 1 200 0.2")
    assert imported.model["surveys"]["line"]["timing"] == timing


@pytest.mark.parametrize(("code", "saturating"), [(1, None), (2, True)])
def test_the_two_dirichlet_multinomials_are_told_apart(tmp_path, code, saturating):
    lengths = changed(tmp_path, "-1 0.001 0 0 0 0 1", f"-1 0.001 0 0 {code} 1 1").model["fleets"]["line"][
        "lengths"
    ]
    assert (lengths["type"], lengths.get("saturating")) == ("DirichletMultinomial", saturating)


def test_ages_of_discards_have_their_ageing_error(tmp_path):
    imported = changed(tmp_path, "2001 7 1 1 0 1 -1 -1", "2001 7 1 1 1 1 -1 -1")
    assert set(imported.stock.table("ageing_error")["fleet"]) == {"line"}


@pytest.mark.parametrize(
    ("years", "expected"), [((2001, 2002), [1, 2, 2]), ((1990, 2002), [1, 2, 2]), ((-2001, 2002), [1, 2, 1])]
)
def test_the_last_year_of_weights_holds_unless_one_is_negative(tmp_path, years, expected):
    rows = [
        f"{year} -1 {sex} 1 1 -2 0 {weight} 3 4" for sex in (1, 2) for weight, year in enumerate(years, 1)
    ]
    (tmp_path / "wtatage.ss").write_text("\n".join(["3", *rows, "-9999 0 0 0 0 0 0 0 0 0"]))
    assert changed(tmp_path).stock.grid("weight")[:, 1].tolist() == [expected] * 2
