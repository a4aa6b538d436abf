"""Checks on a fitted model. Each returns a `Diagnostic`: a table, verdicts with their rules, and a plot."""

from typing import TYPE_CHECKING

from assess.lazy import exports

if TYPE_CHECKING:
    from assess.diagnostics.calibration import calibrate
    from assess.diagnostics.cross_validation import compare, loo
    from assess.diagnostics.hindcasting import hindcast
    from assess.diagnostics.identifiability import advice
    from assess.diagnostics.jittering import jitter
    from assess.diagnostics.leaving_out import leave_out
    from assess.diagnostics.one_step import one_step_residuals
    from assess.diagnostics.pearson_residuals import residuals
    from assess.diagnostics.predictive import posterior_predictive, prior_predictive
    from assess.diagnostics.priors import prior_shift
    from assess.diagnostics.production import production_check
    from assess.diagnostics.profiles import profile
    from assess.diagnostics.recovery import cross_test, self_test
    from assess.diagnostics.result import Diagnostic
    from assess.diagnostics.retrospective_analysis import retrospective
    from assess.diagnostics.weighting import reweight

__all__ = [
    "Diagnostic",
    "advice",
    "calibrate",
    "compare",
    "cross_test",
    "hindcast",
    "jitter",
    "leave_out",
    "loo",
    "one_step_residuals",
    "posterior_predictive",
    "prior_predictive",
    "prior_shift",
    "production_check",
    "profile",
    "residuals",
    "retrospective",
    "reweight",
    "self_test",
]

__getattr__, __dir__ = exports(__name__)
