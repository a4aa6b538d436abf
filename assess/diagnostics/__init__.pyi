from .calibration import calibrate
from .cross_validation import compare, loo
from .hindcasting import hindcast
from .identifiability import advice
from .jittering import jitter
from .leaving_out import leave_out
from .one_step import one_step_residuals
from .pearson_residuals import residuals
from .predictive import posterior_predictive, prior_predictive
from .priors import prior_shift
from .production import production_check
from .profiles import profile
from .recovery import cross_test, self_test
from .result import Diagnostic
from .retrospective_analysis import retrospective
from .weighting import reweight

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
