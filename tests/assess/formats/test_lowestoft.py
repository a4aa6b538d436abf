import shutil

import numpy as np
import pytest

from assess.errors import InputError
from assess.formats import read_input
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
        ("survey.dat", "101", "102", "ends before survey 2 of 2"),
        ("index.low", "nm.dat", "lost.dat", 'index.low, line 7: there is no file "lost.dat"'),
    ],
)
def test_a_damaged_file_names_the_line(folder, name, old, new, message):
    edit(folder / name, old, new)
    with pytest.raises(InputError, match=message):
        read_input(folder)
