import numpy as np
import pytest

import assess
from assess.formats import read_input
from assess.messages.errors import InputError
from tests.assess.formats import simulated
from tests.assess.formats.simulated import FIXTURES, WEIGHT

TEXT = (FIXTURES / "asap" / "simulated.dat").read_text()


@pytest.fixture
def edited(tmp_path):
    def read(*changes, text=TEXT):
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new, 1)
        (tmp_path / "stock.dat").write_text(text)
        return read_input(tmp_path / "stock.dat")

    return read


def test_the_data_are_those_that_were_simulated():
    stock, data = assess.read(FIXTURES / "asap" / "simulated.dat"), simulated.simulate()
    assert (stock.fleets, stock.surveys) == (("trawl",), ("summer",))
    assert stock.catch_total == pytest.approx((data["catch"] @ WEIGHT).sum())
    np.testing.assert_allclose(stock.grid("catch_at_age")[0].T, data["catch"])
    index = stock.table("index")
    assert 2003 not in set(index["year"]) | set(stock.table("index_at_age")["year"])
    np.testing.assert_allclose(index["sd"], np.sqrt(np.log(1 + 0.15**2)))
    assert [warning.split(": ", 1)[1] for warning in stock.warnings] == [
        "these indices are switched off, and are left out: logbook."
    ]


def test_comments_and_line_breaks_carry_no_meaning(edited):
    values = " ".join(line for line in TEXT.splitlines() if not line.startswith("#"))
    bare, usual = edited(text=values + "\ntrawl\nsummer\nlogbook\n"), edited()
    assert bare.model == usual.model
    assert all(table.equals(usual.stock.tables[kind]) for kind, table in bare.stock.tables.items())


def test_months_become_fractions_of_the_year(edited):
    surveys = edited("Use index\n1 0", "Use index\n1 1").model["surveys"]
    assert (surveys["summer"]["timing"], surveys["summer"]["age_range"]) == (0.5, [1, 5])
    logbook = surveys["logbook"]
    assert (logbook["timing"], logbook["selectivity"], logbook["unit"]) == ("average", "trawl", "biomass")


def test_a_negative_phase_fixes_a_parameter_and_a_lambda_narrows_its_prior(edited):
    curve = edited("2 1 0 1\n0.7 2 0 1", "2 1 4 0.5\n0.7 -2 0 1").model["fleets"]["trawl"]["selectivity"]
    assert curve["half"] == f"LogNormal(median=2, sd={np.sqrt(np.log(1.25)) / 2:.6g})"
    # One spread above the midpoint, ASAP's curve must be at 95%.
    assert 1 / (1 + np.exp(-curve["spread"] / 0.7)) == pytest.approx(0.95)


def test_a_selectivity_block_can_return(edited):
    years = " ".join("1" * 20)
    model = edited(
        "blocks\n1", "blocks\n2",
        f"year\n{years}", "year\n" + " ".join("1" * 5 + "2" * 10 + "1" * 5),
        "option\n2\n# Selectivity\n", "option\n1 2\n" + simulated.selectivity(1, 1),
    ).model  # fmt: skip
    blocks = model["fleets"]["trawl"]["selectivity"]
    assert (blocks["first_years"], blocks["use"]) == ([2001, 2006, 2016], [0, 1, 0])
    assert [curve["type"] for curve in blocks["curves"]] == ["FreeSelectivity", "LogisticSelectivity"]


def test_dead_discards_are_raised_to_all_the_fish_released(edited):
    imported, dead = edited(text=simulated.asap(0.4)), simulated.simulate(0.4)["discards"]
    np.testing.assert_allclose(imported.stock.table("releases")["value"], dead @ WEIGHT / 0.4)
    assert set(imported.stock.table("release_compositions")["age"]) == {1, 2, 3}
    assert imported.model["fleets"]["trawl"]["release_mortality"] == 0.4


def test_repeated_names_are_told_apart(edited):
    stock = edited("#$summer", "#$TRAWL").stock
    assert (stock.fleets, stock.surveys) == (("trawl",), ("TRAWL_2",))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Years\n20", "Years\n1000000000", r"line 3: found 1000000000 for the number of years.*limit"),
        ("Spawning time\n0.25", "Spawning time\n0,25", r"(?s)line 38: expected a number.*decimal point"),
        ("Maximum F, ignore guesses\n5 0", "\n5 0 0", r"line \d+: "),
        ("-23456", "", "ends before the test value"),
        ("\n2005 ", "\n2050 ", "do not run from 2001 to 2020"),
    ],
)
def test_a_damaged_file_names_the_line(edited, old, new, message):
    with pytest.raises(InputError, match=message):
        edited(old, new)


def fitted_error(imported, truth):
    from assess.fitting.stored_model import model_from_settings, model_to_settings

    model = model_from_settings(imported.model, imported.stock)
    stored = model_to_settings(model)
    assert stored["fleets"]["trawl"]["selectivity"]["half"] == "Uniform(0.0, 6.0)"
    assert stored["start"]["trawl.selectivity.half"] == 2.0
    fit = assess.optimise(model, draws=2)
    assert fit.mode.found
    return np.abs(fit.at_mode["ssb"].to_numpy().ravel() / truth - 1)


def test_exact_data_with_discards_return_the_simulated_biomass(edited):
    # The prior on recruitment still pulls on the last year classes, which few data have seen.
    errors = fitted_error(edited(text=simulated.asap(0.4, noise=0)), simulated.simulate(0.4)["ssb"])
    assert np.median(errors) < 0.01
    assert errors.max() < 0.05


@pytest.mark.extended
def test_penalties_and_yearly_settings_build_a_model_that_fits(edited):
    imported = edited(
        "1 2 2 2 1 -1 1 -1", "1 2 2 2 1 3 1 3",
        "CV\n0.55 0.55", "CV\n0.9 0.7",
        "numbers\n0 1\n0 1\n0 1", "numbers\n1 1\n1 0.5\n1 1",
        "steps\n0 0\n1 1\n0 0\n1 1", "steps\n1 0\n1 1\n1 0\n0.02 1",
        "size\n0 1\n0 1", "size\n1 0.2\n1 1",
        "Use index\n1 0", "Use index\n1 1",
    )  # fmt: skip
    # The survey's CV is 0.15, and twenty years of it should halve that at least.
    assert np.median(fitted_error(imported, simulated.simulate()["ssb"])) < 0.075
