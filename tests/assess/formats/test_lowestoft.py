import shutil

import numpy as np
import pandas as pd
import pytest

from assess.formats import read_input
from assess.messages.errors import InputError
from tests.assess.formats import simulated
from tests.assess.formats.simulated import FIXTURES, WEIGHT

DATA = simulated.simulate()


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FIXTURES / "lowestoft", tmp_path / "stock")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def check(stock):
    np.testing.assert_allclose(stock.grid("catch_at_age")[0].T, DATA["catch"])
    np.testing.assert_allclose(stock.grid("index_at_age")[0, :5].T, DATA["survey"][:, :5])
    np.testing.assert_allclose(stock.grid("maturity")[0, :, 7], simulated.MATURITY)
    assert (stock.grid("natural_mortality") == 0.25).all()
    assert (stock.grid("spawning_time", "fishing") == 0.25).all()
    assert stock.catch_total == pytest.approx((DATA["catch"] @ WEIGHT).sum())


@pytest.mark.parametrize("name", ["", "index.low", "cn.dat"])
def test_all_four_layouts_and_effort(name):
    imported = read_input(FIXTURES / "lowestoft" / name)
    check(imported.stock)
    assert imported.model["surveys"]["summer"]["timing"] == 0.5
    assert not imported.warnings


@pytest.mark.parametrize(
    "names",
    [
        "canum.txt weca.txt west.txt natmor.txt matprop.txt fprop.txt mprop.txt fleet.txt",
        "SOL7CN.DAT SOL7CW.DAT SOL7SW.DAT SOL7NM.DAT SOL7MO.DAT SOL7PF.DAT SOL7PM.DAT SOL7TU.DAT",
        "a b c d e f g h",
    ],
)
def test_files_are_found_under_any_name(folder, names):
    (folder / "index.low").unlink()
    for old, new in zip(["cn", "cw", "sw", "nm", "mo", "pf", "pm", "survey"], names.split(), strict=True):
        (folder / f"{old}.dat").rename(folder / new)
    check(read_input(folder).stock)


def test_windows_habits_and_surplus_columns(folder):
    edit(folder / "index.low", "cn.dat", "C:\\stocks\\CN.DAT")
    for path in folder.glob("*.dat"):
        lines = path.read_text().splitlines()
        lines[6:] = [line + "\t99" for line in lines[6:]]
        path.write_bytes("\t\r\n".join(["Île", *lines[1:], "", "\x1a"]).encode("cp1252"))
    check(read_input(folder).stock)


def test_comma_separated_rows(folder):
    for path in folder.glob("*.dat"):
        path.write_text(path.read_text().replace(" ", ","))
    check(read_input(folder).stock)


def test_discards_in_their_own_files_are_added(folder):
    header = "Discards\n1 {}\n2001 2020\n1 6\n2\n"
    (folder / "dinum.txt").write_text(header.format(22) + "100 50 0 0 0 0\n")
    (folder / "wedi.txt").write_text(header.format(23) + "0.1 0.4 0 0 0 0\n")
    total = read_input(folder).stock.catch_total
    assert total == pytest.approx((DATA["catch"] @ WEIGHT).sum() + 20 * (10 + 20))


def test_a_year_without_catch_at_age_is_not_a_year_without_fishing(folder):
    lines = (folder / "cn.dat").read_text().splitlines()
    lines[9] = "-1 " * 6
    (folder / "cn.dat").write_text("\n".join(lines))
    stock = read_input(folder).stock
    assert stock.table("catch")["value"].min() > 0
    assert stock.catch_total == pytest.approx(np.delete(DATA["catch"] @ WEIGHT, 4).sum())
    assert "missing in 2005" in stock.warnings[0]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("cn.dat", "2001 2020", "1 1000000000", "cn.dat, line 3: the years run"),
        ("cn.dat", "2001 2020", "2001 2019", "cn.dat, line 25: there are more rows"),
        ("cn.dat", "2001 2020", "2001 2021", "cn.dat, line 25: the file ends"),
        ("pf.dat", "0.25", "0,25", r"(?s)pf.dat, line 6: .*decimal point"),
        ("pf.dat", "1 7", "one seven", "pf.dat, line 2"),
        ("mo.dat", "0.3", "30", "mo.dat, line 6: maturity 30 is more than 1"),
        ("nm.dat", "2001 2020", "2002 2021", "its years are 2002-2021"),
        ("survey.dat", "2001 2020", "2001 2019", "survey.dat, line 26: expected a survey's name"),
        ("index.low", "nm.dat", "lost.dat", 'index.low, line 7: there is no file "lost.dat"'),
    ],
)
def test_a_damaged_file_names_the_line(folder, name, old, new, message):
    edit(folder / name, old, new)
    with pytest.raises(InputError, match=message):
        read_input(folder)


def quantity(folder, name, code, row, layout=2):
    (folder / name).write_text(f"Made up\n1 {code}\n2001 2020\n1 6\n{layout}\n{row}\n")


def add_survey(folder, text):
    (folder / "survey.dat").write_text((folder / "survey.dat").read_text() + text)


def warned(imported, *words):
    return any(all(word in warning for word in words) for warning in imported.warnings)


EGGS = "eggs\n2001 2003\n1 1 0.1 0.1\n-1 -1\n1 900\n1 800\n1 700\n"


@pytest.mark.parametrize("count", ["666", "1", "102", "no count"])
def test_surveys_are_found_whatever_their_count(folder, count):
    edit(folder / "survey.dat", "101", count)
    imported = read_input(folder)
    check(imported.stock)
    assert warned(imported, "counts 2 surveys, but 1 follow") == (count == "102")


def test_an_index_may_list_results_that_are_not_there(folder):
    edit(folder / "index.low", "pm.dat", "pm.dat\nf.txt")
    imported = read_input(folder)
    check(imported.stock)
    assert warned(imported, 'no file "f.txt"')


def test_landings_and_discards_make_the_catch(folder):
    (folder / "index.low").unlink()
    (folder / "cn.dat").rename(folder / "lanum.txt")
    (folder / "cw.dat").rename(folder / "wela.txt")
    assert warned(read_input(folder), "these landings are the catch")
    quantity(folder, "disnum.txt", 22, "100 50 0 0 0 0")
    quantity(folder, "wedis.txt", 23, "0.1 0.4 0 0 0 0")
    assert read_input(folder).stock.catch_total == pytest.approx((DATA["catch"] @ WEIGHT).sum() + 20 * 30)


def test_a_catch_with_a_landed_fraction_already_holds_its_discards(folder):
    quantity(folder, "dn.dat", 22, "100 50 0 0 0 0")
    quantity(folder, "lf.dat", 2, "0.5 0.9 1 1 1 1")
    imported = read_input(folder)
    check(imported.stock)
    assert warned(imported, "not used: dn.dat")


@pytest.mark.parametrize("name", ["cn.dat", "survey.dat"])
def test_a_note_after_the_table_may_start_with_a_year(folder, name):
    (folder / name).write_text((folder / name).read_text() + "\n2011 revised after new samples\n")
    check(read_input(folder).stock)


def test_every_file_is_used_or_named(folder):
    (folder / "index.low").unlink()
    quantity(folder, "nm_low.dat", 5, "0.1", layout=3)
    quantity(folder, "lw.dat", 3, "1", layout=3)
    (folder / "tag.dat").write_text("ReleaseY RecaptureY Yearclass\n2003 2004 2001\n")
    imported = read_input(folder)
    check(imported.stock)
    assert imported.warnings == ["stock: these files are not used: lw.dat, nm_low.dat, tag.dat."]


def test_the_catch_of_one_fleet_is_not_taken_for_all(folder):
    shutil.copy(folder / "cn.dat", folder / "cn_00002.dat")
    with pytest.raises(InputError, match="one of several fleets"):
        read_input(folder)


@pytest.mark.parametrize(
    ("layout", "rows", "word"),
    [(3, "0.25 0.2 0.2 0.2 0.2 0.2", "more than the 1"), (3, "0.25\n0.3", "one row")],
)
def test_values_beyond_the_layout_are_named(folder, layout, rows, word):
    quantity(folder, "nm.dat", 5, rows, layout)
    assert warned(read_input(folder), "nm.dat, line", word)


def test_a_column_of_years_is_not_read_as_the_first_age(folder):
    quantity(folder, "cn.dat", 2, "\n".join(f"{year} 1 2 3 4 5 6" for year in range(2001, 2021)), layout=1)
    with pytest.raises(InputError, match="starts with its year"):
        read_input(folder)


def test_a_zero_weight_where_nothing_was_caught_is_missing(folder):
    quantity(folder, "cn.dat", 2, "9 8 7 6 5 4\n" * 19 + "9 8 7 6 5 0", layout=1)
    quantity(folder, "cw.dat", 3, "1 2 3 4 5 6\n" * 19 + "1 2 3 4 5 0", layout=1)
    assert read_input(folder).stock.grid("weight", source="catch")[0, -1, -1] == 6


def test_a_survey_after_the_last_catch_adds_a_year(folder):
    add_survey(folder, "young\n2019 2021\n1 1 0 0\n1 1\n1 5\n1 6\n1 7\n")
    for name, code in (("sw.dat", 4), ("mo.dat", 6), ("nm.dat", 5), ("pf.dat", 7), ("pm.dat", 8)):
        quantity(folder, name, code, "0.25", layout=3)
    stock = read_input(folder).stock
    assert (stock.years[-1], stock.table("catch")["year"].max()) == (2021, 2020)
    assert stock.grid("index_at_age", survey="young")[0, 0, -1] == 7
    quantity(folder, "nm.dat", 5, "0.25\n" * 20, layout=5)
    imported = read_input(folder)
    assert imported.stock.years[-1] == 2020
    assert warned(imported, "up to 2021 to nm.dat")


def test_an_index_of_spawners_sees_them_when_they_spawn(folder):
    add_survey(folder, EGGS)
    quantity(folder, "pm.dat", 8, "0.6", layout=3)
    imported, fishing = read_input(folder), 0.7
    timing, weight = imported.model["surveys"]["eggs"]["timing"], imported.stock.grid("weight", source="eggs")
    spawners = WEIGHT * simulated.MATURITY * np.exp(-0.25 * fishing - 0.6 * 0.25)
    np.testing.assert_allclose(weight[0, :, 0] * np.exp(-timing * (fishing + 0.25)), spawners)


@pytest.mark.parametrize(("code", "unit"), [(5, "biomass"), (6, "numbers")])
def test_the_configuration_says_what_an_index_measures(folder, code, unit):
    add_survey(folder, EGGS)
    (folder / "model.cfg").write_text(f"$keyBiomassTreat\n# Of each fleet\n-1 NA {code}\n$corFlag\n2\n")
    imported = read_input(folder)
    survey = imported.model["surveys"]["eggs"]
    assert (survey["unit"], survey["timing"], survey["selectivity"]["values"]) == (unit, 0.1, [1])
    assert imported.stock.grid("weight", source="eggs") is None
    assert len(imported.warnings) == 1
    assert warned(imported, "model.cfg", "The rest is not used", "Baranov's own")


@pytest.mark.parametrize(
    ("keys", "word"),
    [
        ("$keyBiomassTreat\n-1 -1 10", "fishing mortality"),
        ("$keyBiomassTreat\n-1 -1 2", "fishable"),
        ("$keyBiomassTreat\n-1 5", "2 values"),
        ("$maxAgePlusGroup\n0", "though not in SAM"),
        ("$maxAge\n5", "maxAge is not used"),
        ("$noScaledYears\n3", "unreported"),
        ("1 6 1", "none of SAM's $ keys"),
    ],
)
def test_a_meaning_that_cannot_be_kept_is_named(folder, keys, word):
    add_survey(folder, EGGS)
    (folder / "model.cfg").write_text(keys)
    assert warned(read_input(folder), word)


@pytest.fixture
def pooled(folder):
    add_survey(folder, "young\n2001 2020\n1 1 0 0\n1 3\n" + "1 90 70 100\n" * 20)
    (folder / "model.cfg").write_text("$maxAgePlusGroup\n 1 0 1\n$fbarRange\n 2 3\n")
    return read_input(folder)


def test_the_configuration_gives_plus_groups_and_the_ages_of_f(pooled):
    flagged = pooled.stock.table("index_at_age").query("plus_group")
    assert set(zip(flagged["survey"], flagged["age"], strict=True)) == {("young", 3)}
    assert pooled.model["surveys"]["young"]["selectivity"]["values"][1:] == [1, 1]
    assert pooled.model["f_ages"] == [2, 3]


@pytest.mark.extended
def test_a_survey_plus_group_is_predicted_from_all_older_fish(pooled):
    from assess.fitting.stored_model import model_from_settings
    from tests.made_up import scattered

    # Beside it, a survey of the same time and catchability that sees each age apart.
    rows = pooled.stock.table("index_at_age").query("survey == 'young'")
    apart = pooled.stock.table("catch_at_age").drop(columns="fleet").assign(survey="apart")
    young = pooled.model["surveys"]["young"] | {"catchability": 0.1}
    young["selectivity"]["values"][0] = 1.0
    stock = pooled.stock.replace(index_at_age=pd.concat([rows, apart]))
    model = model_from_settings(pooled.model | {"surveys": {"young": young, "apart": young}}, stock)
    fitted = scattered(model, count=2).fitted(2).query("year == 2010")
    expected = {gear: own["expected"].to_numpy() for gear, own in fitted.groupby("gear")}
    np.testing.assert_allclose(expected["young"], [*expected["apart"][:2], expected["apart"][2:].sum()])
