"""How far the data moved each prior."""

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array
from numpyro.distributions import Distribution
from numpyro.distributions.transforms import biject_to
from scipy import special

from assess.compute.runtime import jit
from assess.diagnostics.result import Check, Diagnostic, graded
from assess.fitting.fit import Fit
from assess.fitting.posterior import flattened
from assess.messages.errors import InputError
from assess.parameters.kinds import RandomEffect
from assess.parameters.vector import slots

DRAWS = 20_000
SHARES = (0.5, 0.025, 0.975)
RULE = "The posterior median as a normal score under the prior. Pass within 2; fail beyond 3.3."


@jit
def _prior_draws(priors: list[Distribution], key: Array) -> list[tuple[Array, Array]]:
    draws = [prior.sample(jax.random.fold_in(key, place), (DRAWS,)) for place, prior in enumerate(priors)]
    return [(each, biject_to(prior.support).inv(each)) for prior, each in zip(priors, draws, strict=True)]


def prior_shift(fit: Fit) -> Diagnostic:
    """Each parameter's posterior beside its prior. Yearly deviations are left out.

    `shift` is the posterior median as a normal score under the prior. `contraction` is the share of prior
    variance that the data removed, on the unconstrained scale: near zero, the prior decides the estimate.
    Other columns: parameter, prior_median, prior_lower, prior_upper, median, lower, upper (95%).

    Args:
        fit: the fitted model.

    Example:
        >>> fit = assess.optimise(assess.SurplusProduction(assess.example("pollock")))
        >>> assess.diagnostics.prior_shift(fit).table["parameter"].tolist()
        ['acoustic.index.sd', 'trawl.index.sd', 'umsy', 'msy']
    """
    found = [slot for slot in slots(fit.model.engine) if not isinstance(slot.free, RandomEffect)]
    if not found:
        raise InputError("The model estimates only yearly quantities. Give some parameter a prior.")
    draws = jax.device_get(_prior_draws([slot.free for slot in found], np.zeros(2, np.uint32)))
    prior, raw_prior = (
        np.hstack([each.reshape(DRAWS, -1) for each in scale]) for scale in zip(*draws, strict=True)
    )
    posterior, names = flattened(fit.posterior["posterior"], [slot.name for slot in found])
    median, lower, upper = np.quantile(posterior, SHARES, axis=(0, 1))
    raw = np.hstack([fit.flat_points[:, slot.span] for slot in found])
    below = ((prior < median).sum(axis=0) + 0.5) / (DRAWS + 1)
    table = pd.DataFrame({"parameter": names})
    table[["prior_median", "prior_lower", "prior_upper"]] = np.quantile(prior, SHARES, axis=0).T
    table = table.assign(median=median, lower=lower, upper=upper, shift=special.ndtri(below))
    table["contraction"] = 1 - raw.var(axis=0) / np.nanvar(
        np.where(np.isfinite(raw_prior), raw_prior, np.nan), axis=0
    )
    checks = [
        Check(f"prior_shift:{name}", shift, graded(abs(shift) <= 2, abs(shift) <= 3.3), RULE)
        for name, shift in zip(names, table["shift"], strict=True)
    ]
    return Diagnostic("prior_shift", table, checks)
