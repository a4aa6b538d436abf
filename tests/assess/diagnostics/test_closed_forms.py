"""The diagnostics on a linear, normal state-space model, against exact answers."""

import dataclasses

import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

import assess
from assess import diagnostics
from assess.diagnostics.cross_validation import stacking_weights
from assess.fitting.methods import laplace_fit
from assess.inference.mode import find_mode
from tests.assess.diagnostics.walk import COUNT, LOGS, Walk, covariance, log_marginal, state_covariance


@pytest.fixture(scope="module")
def at_mode():
    return assess.optimise(Walk(logs=LOGS), draws=2000)


def sampled(**settings):
    return assess.sample(Walk(**{"logs": LOGS} | settings), draws=1000, progress=False)


@pytest.fixture(scope="module")
def by_nuts():
    return sampled()


def smoothed(years):
    return state_covariance()[:, :years] @ np.linalg.solve(covariance()[:years, :years], LOGS[:years])


def test_mohns_rho_is_the_kalman_filter_against_the_smoother(at_mode, by_nuts):
    rho = np.mean([np.exp(smoothed(COUNT - peel) - smoothed(COUNT))[-1 - peel] - 1 for peel in (1, 2)])
    assert diagnostics.retrospective(at_mode, 2)["mohn_rho_ssb"].value == pytest.approx(rho, abs=1e-5)
    # Each median has a Monte Carlo error of about 0.004.
    assert diagnostics.retrospective(by_nuts, 2, method="nuts")["mohn_rho_ssb"].value == pytest.approx(
        rho, abs=0.015
    )


def test_limits_at_the_mode_are_the_smoothers(at_mode):
    full = diagnostics.retrospective(at_mode, 1).table.query("peel == 0")
    variance = np.diag(
        state_covariance() - state_covariance() @ np.linalg.solve(covariance(), state_covariance())
    )
    np.testing.assert_allclose(np.log(full["upper"] / full["value"]), 1.96 * np.sqrt(variance), rtol=1e-4)


def test_one_step_residuals_are_the_kalman_innovations(at_mode):
    level = sum(float(at_mode.at_mode[name]) for name in ("first", "second"))
    innovations = np.linalg.solve(np.linalg.cholesky(covariance(prior_sd=0)), LOGS - level)
    np.testing.assert_allclose(
        diagnostics.one_step_residuals(at_mode).table["residual"], innovations, atol=1e-4
    )


def test_profile_of_a_variance_is_its_marginal_likelihood():
    prior, values = dist.LogNormal(np.log(0.2), 1.0), np.array([0.1, 0.2, 0.4])
    table = diagnostics.profile(assess.optimise(Walk(logs=LOGS, step_sd=prior)), "step_sd", values).table
    # The level is maximised over, not integrated out, which leaves out the log of its conditional SD.
    information = [2 + np.linalg.inv(covariance(each, 0)).sum() for each in values]
    exact = (
        -np.array(list(map(log_marginal, values)))
        - 0.5 * np.log(information)
        + 0.5 * np.log(values / 0.2) ** 2
    )
    np.testing.assert_allclose(table.query("source == 'total'")["change"], exact - exact.min(), atol=1e-4)


def test_profile_spans_three_standard_errors_of_a_yearly_parameter(at_mode):
    table = diagnostics.profile(at_mode, "walk[2010]").table.query("source == 'total'")
    np.testing.assert_allclose(table["change"], 0.5 * np.arange(-3, 4) ** 2, atol=1e-4)


def test_jitter_finds_the_better_of_two_modes(drawn):
    model = Walk(logs=LOGS + 6, bend=1.0, prior_sd=1.0, centre=-0.3)
    modes = [find_mode(model.engine, np.pad([first], (0, COUNT + 1))) for first in (2.0, -3.0)]
    worse, better = (
        laplace_fit(model, mode, 1, 100) for mode in sorted(modes, key=lambda mode: mode.log_density)
    )
    caught = diagnostics.jitter(worse, sd=3)
    assert caught["jitter_gain"].verdict == "fail"
    assert caught["jitter_gain"].value == pytest.approx(
        better.mode.log_density - worse.mode.log_density, abs=1e-4
    )
    assert diagnostics.jitter(better, sd=3)["jitter_gain"].verdict == "pass"
    assert drawn(caught) == "Gain in log density"


def test_prior_shift_is_the_conjugate_update(at_mode, drawn):
    result = diagnostics.prior_shift(at_mode)
    gain, row = 0.25 * np.linalg.inv(covariance()).sum(axis=0), result.table.iloc[0]
    assert row["shift"] == pytest.approx(gain @ LOGS / 0.5, abs=0.03)
    assert row["contraction"] == pytest.approx(gain.sum(), abs=0.05)
    assert result.verdict == "pass"
    assert diagnostics.prior_shift(assess.optimise(Walk(logs=LOGS + 6))).verdict == "fail"
    assert drawn(result) == "Shift from the prior (SD)"


def test_loo_is_the_exact_leave_one_out_density(drawn):
    result = diagnostics.loo(sampled(step_sd=0.03, sd=0.5))
    precision = np.linalg.inv(state_covariance(0.03) + 0.25 * np.eye(COUNT))
    sd = np.diag(precision) ** -0.5
    np.testing.assert_allclose(
        result.table["elpd"], stats.norm.logpdf(precision @ LOGS * sd**2, 0, sd) - LOGS, atol=0.06
    )
    assert result.verdict == "pass"
    assert drawn(result) == "Pareto k"


def test_loo_warns_of_a_sample_that_sways_the_fit():
    result = diagnostics.loo(sampled(logs=LOGS + 3.0 * (np.arange(COUNT) == 12)))
    assert result.verdict == "warn"
    assert result.table.loc[result.table["pareto_k"].idxmax(), "year"] == 2012


def test_comparison_prefers_the_true_model(by_nuts, drawn):
    result = diagnostics.compare({"rigid": sampled(step_sd=0.001, sd=0.05), "true": by_nuts})
    assert result.weights["true"] > 0.9
    assert sum(result.weights.values()) == pytest.approx(1)
    assert (result["elpd_difference:true"].verdict, result["elpd_difference:rigid"].verdict != "pass") == (
        "pass",
        True,
    )
    assert drawn(result).startswith("Log predictive density")


def test_comparison_refuses_other_data_and_modes(by_nuts, at_mode):
    with pytest.raises(
        assess.InputError, match=r'different data: the values, years or bins of "survey\.index"'
    ):
        diagnostics.compare({"a": by_nuts, "b": dataclasses.replace(by_nuts, model=Walk(logs=LOGS + 1e-3))})
    with pytest.raises(assess.InputError, match=r"assess\.sample"):
        diagnostics.compare({"a": by_nuts, "b": at_mode})


def test_stacking_weights_are_the_shares_of_data_that_each_model_explains():
    pointwise = np.where(np.arange(10) < 3, [[0.0], [-50.0]], [[-50.0], [0.0]])
    np.testing.assert_allclose(stacking_weights(pointwise), [0.3, 0.7], atol=1e-6)


def test_calibration_passes_exact_inference_and_fails_an_understated_sd(drawn):
    right = diagnostics.calibrate(Walk(logs=LOGS), 40, method="mode")
    wrong = diagnostics.calibrate(Walk(logs=LOGS, sd=0.03), 40, method="mode", truth=Walk(logs=LOGS))
    assert right.verdict != "fail"
    assert list(wrong.checks["verdict"]) == ["fail", "fail"]
    assert drawn(right) == "Simulations"


def test_self_test_catches_a_model_too_stiff_for_its_own_last_year(at_mode):
    jumping = assess.optimise(Walk(logs=LOGS + 3.0 * (np.arange(COUNT) == COUNT - 1)), draws=2)
    assert (diagnostics.self_test(at_mode, 20).verdict, diagnostics.self_test(jumping, 20).verdict) == (
        "pass",
        "fail",
    )


def test_advice_names_confounded_parameters(at_mode, by_nuts, drawn):
    assert diagnostics.advice(at_mode).verdict == diagnostics.advice(by_nuts).verdict == "pass"
    result = diagnostics.advice(assess.optimise(Walk(logs=LOGS, prior_sd=20.0)))
    assert set(result.table.query("problem == 'Confounded'")["parameter"]) == {"first", "second"}
    assert drawn(result) == "Part in the direction"


def test_advice_names_the_flat_direction_of_a_failed_fit():
    result = diagnostics.advice(assess.optimise(Walk(logs=LOGS, prior_sd=1e8), draws=2))
    assert result["converged"].verdict == "fail"
    assert set(result.table["parameter"]) == {"first", "second"}


def test_advice_names_the_parameter_on_which_chains_disagree(by_nuts):
    points = by_nuts.points.copy()
    points[0, :, 1] += 5
    result = diagnostics.advice(dataclasses.replace(by_nuts, points=points))
    assert result["converged"].verdict == "fail"
    assert list(result.table.query("problem == 'Slow to mix'")["parameter"]) == ["second"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: diagnostics.retrospective(fit, 21), "Take at most 20"),
        (lambda fit: diagnostics.retrospective(fit, 0), "at least 1"),
        (lambda fit: diagnostics.retrospective(fit, method="nuts"), "compared with a fit by NUTS"),
        (lambda fit: diagnostics.profile(fit, "frist"), 'Did you mean "first"'),
        (lambda fit: diagnostics.profile(fit, "first", [1.0, np.nan]), "finite"),
        (lambda fit: diagnostics.leave_out(fit, ["survey.indx"]), 'Did you mean "survey.index"'),
        (lambda fit: diagnostics.reweight(fit), "Only a Multinomial"),
        (lambda fit: diagnostics.jitter(fit, sd=0), "above zero"),
        (lambda fit: diagnostics.compare({"only": fit}), "at least two"),
    ],
)
def test_bad_requests_say_what_to_do(at_mode, call, message):
    with pytest.raises(assess.InputError, match=message):
        call(at_mode)
