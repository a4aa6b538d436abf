import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import assess
import mse
from assess import InputError
from assess.storage.settings import from_settings, to_settings
from tests.mse.harness import advice

INDEX = mse.IndexBiomass(years=1, catchability=1.0)


@given(st.floats(1, 5000))
def test_a_piecewise_rule_interpolates_as_numpy_does(biomass):
    corners, rates = (1000.0, 2000.0, 3000.0), (0.05, 0.07, 0.1)
    rule = mse.Staged(INDEX, mse.PiecewiseRule(corners, rates))
    assert advice(rule, [biomass]).tac == pytest.approx(biomass * np.interp(biomass, corners, rates))


def test_the_articulated_halibut_rule_gives_the_published_tac():
    """DFO Science Response 2025/008 turns 51.9 kt into 5,149 t; the rounded corners give 5,145 t."""
    rule = mse.PiecewiseRule((10900, 21840, 32760), (0.05, 0.0696, 0.1044), applied_as="instantaneous")
    procedure = mse.Staged(mse.IndexBiomass(catchability=0.002), rule)
    assert advice(procedure, [100, 103.8, 107.6]).tac == pytest.approx(5149, rel=0.002)


def test_a_ramp_uses_reference_points_on_its_estimators_scale():
    known = {"catchability:survey": 0.1, "index_bmsy:survey": 100, "bmsy": 400, "msy": 80}
    known["ssb_per_index:survey"] = 4
    ramp = mse.Ramp(0.4, 0.8, "umsy", relative_to="bmsy")
    for scale in "survey", "ssb":
        procedure = mse.Staged(mse.IndexBiomass(years=1, scale=scale), ramp)
        assert advice(procedure, [30, 60, 100], years=3, baseline=known).tac == pytest.approx([0, 24, 80])


def test_an_area_is_never_given_the_whole_stocks_tonnage():
    known = {"catchability:survey": 0.1, "index_bmsy:survey": 100, "ssb_per_index:survey": 4, "msy": 80}
    for scale, rate in ("ssb", 0.1), ("survey", "umsy"):
        rule = mse.ByArea(mse.Staged(mse.IndexBiomass(scale=scale), mse.ConstantRate(rate)))
        with pytest.raises(InputError, match="not given"):
            advice(rule, [1], baseline=known, areas=("north", "south"))
    with pytest.raises(InputError, match="all areas"):
        mse.ByArea(mse.Staged(mse.TrueBiomass(), mse.ConstantRate(0.1)))


def test_a_ramp_with_no_width_is_a_step():
    rule = mse.Staged(INDEX, mse.Ramp(100.0, 100.0, 0.2, rate_below=0.06, applied_as="f"))
    assert advice(rule, [99, 100, 101], years=3).f == pytest.approx([0.06, 0.2, 0.2])


def test_the_last_estimate_stands_without_a_survey():
    given = advice(mse.Staged(INDEX, mse.ConstantRate(0.1)), [500, np.nan, 300], years=2)
    assert given.tac == pytest.approx([50, 30])
    assert given.failed.tolist() == [True, False]


def test_a_rate_is_phased_in():
    rule = mse.Staged(INDEX, mse.ConstantRate(mse.PhaseIn(0.08, 0.05, years=4)))
    assert advice(rule, np.full(5, 100), years=5).tac == pytest.approx([8, 7, 6, 5, 5])


def test_the_true_spawning_ratio_is_renewed_at_its_own_interval():
    rule = mse.ConstantRate(mse.TrueSpawningRatio(interval=3), applied_as="f")
    given = advice(mse.Staged(mse.TrueBiomass(), rule), np.ones(5), years=5, f_spr=[1, 2, 3, 4, 5])
    assert given.f.tolist() == [1, 1, 1, 4, 4]


def test_noisy_true_biomass_is_unbiased_with_the_given_cv():
    nodes, weights = np.polynomial.hermite_e.hermegauss(15)
    rule = mse.Staged(mse.TrueBiomass(cv=0.3), mse.ConstantRate(1.0))
    seen = advice(rule, np.ones(15), years=15, ssb=10, noise=nodes).tac
    assert np.average(seen, weights=weights) == pytest.approx(10)
    assert np.average((seen - 10) ** 2, weights=weights) == pytest.approx(9)


@pytest.mark.parametrize(
    ("constraints", "expected"),
    [
        ([mse.Floor(60.0), mse.Cap(150.0)], [150, 110, 60, 60]),
        ([mse.ChangeLimit(0.1, down=0.5)], [110, 110, 55, 50]),
        ([mse.MinimumChange(rise=150.0)], [100, 100, 20, 20]),
        ([mse.StatusChangeLimit((20.0, 200.0), (1.0, 0.1))], [110, 110, 20, 37]),
    ],
)
def test_constraints(constraints, expected):
    given = advice(
        mse.Staged(INDEX, mse.ConstantRate(1.0), constraints=constraints), [200, 110, 20, 50], years=4
    )
    assert given.tac == pytest.approx(expected)
    assert given.stages["proposed_tac"].tolist() == [200, 110, 20, 50]


def test_a_change_limit_lets_a_closed_fishery_reopen():
    assert advice(mse.ConstantCatch(50.0, constraints=[mse.ChangeLimit(0.1)]), [1], catch=0).tac == 50


def test_a_staged_procedure_survives_the_form_that_study_files_use():
    ramp = mse.Ramp(0.4, 0.6, mse.PhaseIn(0.08, 0.055, 3), relative_to="bmsy")
    rule = mse.Staged(
        INDEX, ramp, constraints=[mse.Floor(1.0)], regulations=mse.Regulations(full_retention=True)
    )
    assert from_settings(mse.Procedure, to_settings(rule)) == rule


def test_a_fishing_mortality_is_not_taken_for_a_harvest_rate():
    with pytest.raises(InputError, match="applied_as"):
        mse.Ramp(0.4, 0.8, "fmsy")


@pytest.mark.parametrize("applied_as", ["f", "instantaneous"])
def test_a_harvest_rate_is_not_applied_as_an_f(applied_as):
    with pytest.raises(assess.InputError, match='"umsy" is a harvest rate'):
        mse.ConstantRate("umsy", applied_as=applied_as)
