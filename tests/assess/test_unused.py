import pandas as pd
import pytest

import assess
from assess.messages.language import translate
from tests.assess.test_known_histories import AGES, BIOLOGY, curve, model_of, yearly

GROWTH = assess.VonBertalanffy(60.0, 0.3)
PARTLY = [0.1, *[None] * 11]


def warnings_of(tables, fleet, settings):
    stock = assess.Stock(**{"catch": yearly(10.0), "index": yearly(1.0, sd=0.2)} | BIOLOGY | tables)
    ages = {"ages": None} if "age_compositions" in tables and "ages" not in fleet else {}
    gears = {
        "fleets": {"fishery": assess.Fleet(curve(3.0), **fleet | ages)},
        "surveys": {"survey": assess.Survey("fishery", unit="biomass")},
    }
    return model_of(stock, **gears | settings).warnings


def test_a_model_that_uses_everything_has_no_warning():
    assert warnings_of({}, {}, {}) == ()


@pytest.mark.parametrize(
    ("named", "tables", "fleet", "settings"),
    [
        ("timing", {}, {"timing": 0.2}, {}),
        ("release_mortality", {}, {"release_mortality": 0.2}, {}),
        ("first_year = 2050", {}, {"retention": assess.SizeLimit(9.0, first_year=2050)}, {"growth": GROWTH}),
        ("release_above", {}, {"retention": assess.SizeLimit(9.0, release_above=0.5)}, {"growth": GROWTH}),
        (
            "released table",
            {"released": yearly(0.1)},
            {"retention": assess.SizeLimit(9.0)},
            {"growth": GROWTH},
        ),
        ("maturity table", {}, {}, {"maturity": assess.LogisticMaturity(3.0, 1.0)}),
        ("natural_mortality table", {"natural_mortality": yearly(0.3)}, {}, {}),
        ("sd in only some years", {"index": yearly(1.0, sd=PARTLY)}, {}, {}),
        ("no catch after 2011", {"catch": yearly(10.0)[:-1], "years": (2001, 2012)}, {}, {}),
        (
            "ageing_error",
            {"ageing_error": pd.DataFrame({"true_age": AGES, "read_age": AGES, "value": 1})},
            {},
            {},
        ),
        ("blocks.0", {}, {}, {"mortality": assess.BlockM(0.2, [assess.MBlock(0.3), assess.MBlock(0.4)])}),
        ("anchor_sd", {}, {}, {"mortality": assess.RandomWalkM(0.2, 0.1, anchor_sd=0.3)}),
    ],
)
def test_an_input_without_effect_is_named_in_both_languages(named, tables, fleet, settings):
    found = warnings_of(tables, fleet, settings)
    assert any(named in each for each in found)
    with assess.translated("fr") as missing:
        for each in found:
            translate(each)
    assert missing == set()
