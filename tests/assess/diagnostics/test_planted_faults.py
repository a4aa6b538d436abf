"""Each diagnostic on a catch-at-age model: quiet when it is right, and not when the data hide a fault."""

from functools import partial

import numpy as np
import pytest

import assess
from assess import diagnostics
from assess.inference import objective
from tests.assess.diagnostics.stocks import FAULTS, FISH_AGED, RECRUITS, M, age_model, simulated_stock

CASES = [
    (diagnostics.retrospective, "higher M", "mohn_rho_ssb", "Spawning biomass"),
    (diagnostics.retrospective, "unreported catch", "mohn_rho_ssb", "Spawning biomass"),
    (diagnostics.hindcast, "drifting catchability", "mase:survey.index", "Index"),
    (diagnostics.residuals, "drifting catchability", "runs_test:survey.index", "Age"),
    (diagnostics.residuals, "clustered samples", "sdnr:trawl.ages", "Age"),
    (diagnostics.one_step_residuals, "clustered samples", "one_step_normal:trawl.ages", "Age"),
    (diagnostics.one_step_residuals, "drifting catchability", "one_step_correlation:survey.index", "Age"),
    (
        partial(diagnostics.profile, parameter="mortality.rate"),
        "higher M",
        "profile_conflict:mortality.rate",
        "Change",
    ),
    (diagnostics.leave_out, "drifting catchability", "leave_out:survey.index", "Spawning biomass"),
    pytest.param(
        diagnostics.production_check,
        "recruitment regime",
        "production_model",
        "Spawning biomass",
        marks=pytest.mark.extended,
    ),
    (diagnostics.posterior_predictive, "clustered samples", "predictive_spread:survey.ages", "Mean age"),
    (
        diagnostics.posterior_predictive,
        "drifting catchability",
        "predictive_correlation:survey.index",
        "Mean age",
    ),
    (diagnostics.reweight, "clustered samples", "francis_factor:trawl.ages", "Weight"),
]


@pytest.mark.parametrize(
    ("diagnostic", "fault", "check", "label"), CASES, ids=lambda each: getattr(each, "__name__", None)
)
def test_a_planted_fault_is_caught_and_a_right_model_passes(fitted, drawn, diagnostic, fault, check, label):
    quiet, loud = diagnostic(fitted()), diagnostic(fitted(fault))
    assert quiet[check].verdict == "pass"
    assert quiet.verdict != "fail"
    assert loud[check].verdict != "pass"
    assert drawn(loud).startswith(label)


def test_refits_compile_nothing(fitted):
    fit, programs = fitted(), objective._program.cache_info().misses
    diagnostics.retrospective(fit, execution=assess.Execution(threads=2))
    assert diagnostics.jitter(fit, 3).verdict == "pass"
    assert objective._program.cache_info().misses == programs


@pytest.mark.extended
def test_a_peel_is_the_fit_to_a_shorter_series(fitted):
    """Even with priors that span all years: an anchor on the mean of M, and a second one on recruits."""
    model = fitted("higher M").model
    recruitment = model.settings["recruitment"].replace(free_mean=2 * RECRUITS)
    fit = assess.optimise(
        model.replace(recruitment=recruitment, mortality=assess.RandomWalkM(M, 0.1, anchor=M))
    )
    peel = diagnostics.retrospective(fit, 3).table.query("peel == 3 and quantity == 'ssb'")
    shorter = assess.optimise(fit.model.replace(stock=fit.model.stock.until(2017)))
    np.testing.assert_allclose(peel["value"], shorter.at_mode["ssb"], rtol=1e-3)


def test_profile_of_a_fixed_m_finds_the_true_one(fitted):
    total = diagnostics.profile(fitted(), "mortality.rate", [M / 2, M, 2 * M]).table.query(
        "source == 'total'"
    )
    assert list(total["change"] > 1.92) == [True, False, True]
    with pytest.raises(assess.InputError, match="Natural mortality is -1"):
        diagnostics.profile(fitted(), "mortality.rate", [-1, M])
    with pytest.raises(assess.InputError, match="does not allow -1"):
        diagnostics.profile(fitted(), "survey.catchability", [-1, 1])


@pytest.mark.parametrize("method", ["francis", "mcallister_ianelli"])
def test_reweighting_recovers_the_number_of_independent_fish(fitted, method):
    result = diagnostics.reweight(fitted("clustered samples"), method)
    settings, true = result.model.settings, FAULTS["clustered samples"]["independent_fish"] / FISH_AGED
    # Thirty samples give a variance to within a factor of about 1.7.
    for gear in (settings["fleets"]["trawl"], settings["surveys"]["survey"]):
        assert true / 1.8 < gear.ages.weight < 1.8 * true


@pytest.mark.extended
def test_prior_predictive_check_catches_a_prior_in_the_wrong_unit(fitted, drawn):
    quiet = diagnostics.prior_predictive(fitted(), 200)
    loud = diagnostics.prior_predictive(age_model(simulated_stock(), recruits=1000 * RECRUITS), 200)
    assert quiet.verdict != "fail"
    assert (quiet["prior_level:trawl.catch"].verdict, loud["prior_level:trawl.catch"].verdict) == (
        "pass",
        "fail",
    )
    assert drawn(loud).startswith("Mean age")


def test_a_model_recovers_its_own_stock_and_one_with_the_wrong_m_does_not(fitted, drawn):
    own = diagnostics.self_test(fitted(), 15)
    crossed = diagnostics.cross_test(fitted(), age_model(simulated_stock(), rate=2.5 * M), 15)
    assert (own.verdict, crossed.verdict) == ("pass", "fail")
    assert drawn(own) == drawn(crossed) == "Relative error (%)"
