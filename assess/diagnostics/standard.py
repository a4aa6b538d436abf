"""The standard set of diagnostics."""

from collections.abc import Callable
from functools import partial

from assess import diagnostics
from assess.diagnostics.result import Diagnostic
from assess.diagnostics.weighting import weighable
from assess.fitting.fit import Fit


def standard_set(fit: Fit, peels: int) -> dict[str, Callable[[], Diagnostic]]:
    """The diagnostics that suit a fit, by name, each ready to run."""
    # A refit that integrates over random effects takes many times as long.
    starts, simulations = (3, 5) if fit.mode.marginal else (10, 20)
    chosen: dict[str, Callable[..., Diagnostic]] = {
        "advice": diagnostics.advice,
        "retrospective": partial(diagnostics.retrospective, peels=peels),
        "hindcast": partial(diagnostics.hindcast, peels=peels),
        "residuals": diagnostics.residuals,
        "one_step_residuals": partial(diagnostics.one_step_residuals, seed=fit.seed),
        "profile": diagnostics.profile,
        "jitter": partial(diagnostics.jitter, starts=starts, seed=fit.seed),
        "leave_out": diagnostics.leave_out,
        "production_check": diagnostics.production_check,
        "posterior_predictive": partial(diagnostics.posterior_predictive, seed=fit.seed),
        "prior_shift": diagnostics.prior_shift,
        "self_test": partial(diagnostics.self_test, simulations=simulations, seed=fit.seed),
    }
    if fit.method == "nuts":
        chosen["loo"] = diagnostics.loo
    if weighable(fit.model.engine):
        chosen["reweight"] = diagnostics.reweight
    return {name: partial(function, fit) for name, function in chosen.items()}
