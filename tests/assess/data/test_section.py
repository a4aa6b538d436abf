"""The `[stock]` section and its source options."""

import numpy as np
import pytest

import assess
from assess import InputError

FILES = {
    "landings.csv": "yr,gear,zone,kg\n2001,net,N,1000\n2001,net,S,2000\n2003,net,N,3000\n2003,hook,N,9\n",
    "fish.csv": "year,age,count\n2001,0,9\n2001,2,4\n2001,3,1\n2001,7,2\n",
    "lengths.csv": "year,length_cm,count\n2001,8,1\n2001,11,2\n2001,14.5,3\n2001,40,4\n",
    "sizes.csv": "year,what,fish\n2001,age,7\n2001,length,10\n",
    "weight.csv": "year,1,2,3\n2002,1,2,3\n2003,3,4,5\n",
    "surveys.csv": "year,spring,autumn\n2001,1,NA\n2002,2,3\n",
}
HEAD = """[stock]
years = [2001, 2003]
ages = [1, 3]
[stock.catch]
file = "landings.csv"
where.gear = "net"
columns.value = "kg"
set.fleet = "{gear}_{zone}"
rename.fleet = {net_N = "north"}
scale = 0.001
fill = 0
"""


@pytest.fixture
def study(tmp_path):
    for name, content in FILES.items():
        (tmp_path / name).write_text(content)

    def read(text="", data=None, head=HEAD, encoding="utf-8"):
        (tmp_path / "study.toml").write_text(head + text, encoding=encoding)
        return assess.read(tmp_path, data)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_rows_are_chosen_named_scaled_and_filled(study, encoding):
    catch = study("# café", encoding=encoding).table("catch").groupby("fleet")["value"].agg(list)
    assert catch.to_dict() == {"north": [1, 0, 3], "net_S": [2, 0, 0]}


def test_sparse_counts_are_pooled_filled_and_given_sample_sizes(study):
    ages = study("""[stock.age_compositions]
file = "fish.csv"
set.fleet = "north"
where.age.min = 1
plus_group = 3
fill = 0
join = {file = "sizes.csv", where.what = "age", columns.sample_size = "fish"}
""").table("age_compositions")
    assert ages[["age", "value", "sample_size"]].to_numpy().tolist() == [[1, 0, 7], [2, 4, 7], [3, 3, 7]]


def test_lengths_are_binned_with_the_tails_in_the_end_bins(study):
    lengths = study("""[stock.length_compositions]
file = "lengths.csv"
set.fleet = "north"
bins = {min = 10, max = 20, width = 5}
fill = 0
""").table("length_compositions")
    assert lengths[["length", "value"]].to_numpy().tolist() == [[10, 6], [15, 0], [20, 4]]


def test_years_without_rows_take_a_mean(study):
    weights = study('[stock.weight]\nfile = "weight.csv"\nmean_years = [2002, 2003]').grid("weight")
    np.testing.assert_array_equal(weights[0].T, [[2, 3, 4], [1, 2, 3], [3, 4, 5]])


def test_surveys_can_run_across(study):
    index = study('[stock.index]\nfile = "surveys.csv"\nacross = "survey"').table("index")
    assert index.groupby("survey")["value"].agg(list).to_dict() == {"spring": [1, 2], "autumn": [3]}


def test_a_restricted_table_is_left_out_or_demanded(study, tmp_path):
    table = '[stock.index]\nfile = "surveys.csv"\nacross = "survey"\nrestricted = true\n'
    assert "Left out surveys.csv" in study(table).warnings[0]
    assert study(table, data=tmp_path).surveys == ("spring", "autumn")
    with pytest.raises(InputError, match=r"(?s)Source: the archive\..*--data"):
        study(table + 'required = true\nsource = "the archive"')


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("scale", "scael", 'study.toml, line 10.*"scael".*Did you mean "scale"'),
        ("[stock.catch]", "[stock.cacth]", 'study.toml, line 4.*Did you mean "catch"'),
        ("0.001", "0,001", "study.toml, line 10.*decimal point"),
        ("0.001", '"small"', "study.toml, line 10.*Give a number"),
        ("0.001", "-1", "study.toml, line 10.*scale is -1.*above 0"),
        ("0.001", "inf", "study.toml, line 10.*inf is not a value"),
        ("fill = 0", "fill = 0\nFill = 1", "study.toml, line 12.*given twice"),
        ('"net"', "“net”", "study.toml, line 6.*curly"),
        ("2003]", "1000000000]", "study.toml, line 2.*past the limits"),
        ("landings.csv", "landing.csv", 'study.toml, line 5.*Did you mean "landings.csv"'),
        ('"net"', '"nett"', 'no row has gear "nett".*Did you mean "net"'),
        ('"kg"', '"kgs"', 'landings.csv, line 1: there is no column "kgs"'),
        ("fill = 0", "", 'landings.csv, line 4: fleet "north" has no catch for 2002'),
    ],
)
def test_a_mistake_names_its_line(study, old, new, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        study(head=HEAD.replace(old, new))


def test_keys_and_file_names_may_be_in_any_case(study):
    head = HEAD.replace("stock", "Stock").replace("file", "FILE").replace("landings", "Landings")
    assert study(head=head.replace("years", "Years")).catch_total == 6


def test_type_and_none_are_ordinary_words_and_numbers_may_be_quoted(study, tmp_path):
    (tmp_path / "typed.csv").write_text("year,type,value\n2001,none,1\n2001,other,5\n2002,none,2\n")
    table = '{file = "typed.csv", where.type = "none", scale = "10", restricted = "no"}'
    assert study(head=f"[stock]\nages = [1.0, 2]\ncatch = {table}").catch_total == 30


def test_a_wide_table_takes_its_errors_from_another(study, tmp_path):
    (tmp_path / "se.csv").write_text("year,Autumn,Spring\n2001,NA,0.1\n2002,0.3,0.2\n")
    table = (
        '[stock.index]\nfile = "surveys.csv"\nacross = "survey"\njoin = {file = "se.csv", across = "survey"}'
    )
    stock = study(table)
    assert (stock.table("index")["sd"].tolist(), stock.warnings) == ([0.1, 0.2, 0.3], [])


def test_the_other_columns_of_a_wide_table_are_not_lost_in_silence(study):
    with pytest.raises(InputError, match='across = "survey"'):
        study('[stock.index]\nfile = "surveys.csv"')
    table = '[[stock.index]]\nfile = "surveys.csv"\ncolumns.value = "{0}"\nset.survey = "{0}"\n'
    assert 'under "spring" are not used' in study(table.format("autumn")).warnings[0]
    assert not study(table.format("autumn") + table.format("spring")).warnings


def test_a_total_and_row_numbers_are_not_fleets(study, tmp_path):
    (tmp_path / "wide.csv").write_text('"","year","net","hook","Total"\n"1",2001,1,2,3\n"2",2002,4,5,9\n')
    stock = study(head='[stock]\nages = [1, 2]\ncatch = {file = "wide.csv", across = "fleet"}')
    assert (stock.fleets, stock.catch_total) == (("net", "hook"), 12)
    assert '"Total" is not used' in stock.warnings[0]
