"""Real input files, and the results that ASAP, SAM and Stock Synthesis gave for them."""

import pytest

import assess
from assess.fitting.stored_model import model_from_settings
from assess.formats import read_input
from benchmarks.other_programs import compare

ASAP = ["gb_haddock_1931", "gb_winter_flounder", "gom_cod", "north_sea_cod", "sne_yellowtail", "us_pollock"]


def test_every_file_reads(reference_data):
    paths = sorted((reference_data / "formats").glob("*/*/"))
    assert len(paths) >= 14
    assert all(assess.read(path).catch_total > 0 for path in paths)


@pytest.mark.parametrize("stock", ["gom_cod", "north_sea_cod"])
def test_two_formats_of_one_stock_hold_the_same_catch(reference_data, stock):
    asap, lowestoft = (
        assess.read(reference_data / "formats" / kind / stock) for kind in ("asap", "lowestoft")
    )
    assert asap.catch_total == pytest.approx(lowestoft.catch_total, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("stock", [*ASAP, "white_hake"])
def test_biomass_is_within_five_per_cent_of_asap(reference_data, stock):
    result = compare(reference_data, f"asap/{stock}")
    assert result["mode found"]
    assert result["median difference"] <= 0.05


@pytest.mark.slow
@pytest.mark.parametrize("stock", ["lowestoft/gom_cod", "lowestoft/north_sea_cod", "ss3/hake_2018"])
def test_biomass_is_inside_the_other_programs_limits(reference_data, stock):
    result = compare(reference_data, stock)
    assert result["mode found"]
    assert result["inside 95% limits"] >= 0.8


@pytest.mark.slow
@pytest.mark.parametrize("stock", ["asap/summer_flounder", "lowestoft/north_sea_herring"])
def test_a_stock_without_results_has_a_mode(reference_data, stock):
    assert compare(reference_data, stock)["mode found"]


@pytest.mark.slow
def test_an_asap_file_converges_with_the_default_sampler(reference_data):
    imported = read_input(reference_data / "formats" / "asap" / "gom_cod" / "input.dat")
    fit = assess.sample(model_from_settings(imported.model, imported.stock), progress=False)
    assert fit.check() is fit
