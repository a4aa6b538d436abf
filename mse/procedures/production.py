"""A state-space surplus production model, refitted each time advice is due."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array

from assess.messages.errors import InputError
from assess.parameters.vector import centre
from assess.production.curve import log_unfished_status, next_status
from assess.production.mode import ProductionLoss, ProductionPoint, minimise
from mse.procedures.base import Needs, Observed
from mse.procedures.stages import Estimate, Estimator

LEAST_SURVIVAL = 0.01


class LastFit(NamedTuple):
    """The last fit that converged, which covered `transitions` years, and whether it was the latest tried."""

    rates: Array
    status: Array
    transitions: Array
    warm: Array


class ProductionEstimator(Estimator):
    """Fits a production model to all landings and indices, and forecasts biomass for the year of advice.

    The Schaefer model is B' = B + r B (1 - B / B0) - C, with r = 2 UMSY, B0 = 2 MSY / UMSY and process error.

    A fit that has not converged, or whose UMSY runs to zero, is counted as failed. The estimate is then the
    last converged fit (or the priors' centres, if there is none) run forward through the landings. A forecast
    that the landings would exhaust keeps 1% of the year before, and is counted as failed too. Landings not
    yet reported are taken to equal the previous TAC.

    Args:
        umsy: A prior on UMSY, the harvest rate at MSY.
        msy: A prior on MSY (t).
        shape: n, the Pella-Tomlinson shape: 2 for Schaefer and 1 for Fox.
        observation_share: The share of the total variance that lies in the indices. The rest is process
            error.
        initial_depletion: The first year's biomass, as a share of B0.
        surveys: The indices to fit, by default all.
        max_steps: The most Newton steps that a fit may take.

    Example:
        >>> estimator = mse.ProductionEstimator(umsy=dist.Normal(0.1, 0.02), msy=dist.Normal(5000, 1000))
        >>> procedure = mse.Staged(estimator, mse.Ramp(0.4, 0.8, "umsy", relative_to="bmsy"))
        >>> print(procedure.needs.memory)  # It reads every year.
        None
    """

    umsy: dist.Distribution
    msy: dist.Distribution
    shape: float = 2.0
    observation_share: float = 0.95
    initial_depletion: float = 1.0
    surveys: tuple[str, ...] | None = None
    max_steps: int = 100

    def __check_init__(self) -> None:
        for name in ("umsy", "msy"):
            prior = getattr(self, name)
            if not isinstance(prior, dist.Distribution) or prior.shape():
                raise InputError(
                    f"{name} is {prior!r}. Give one prior, such as LogNormal(median=0.1, sd=0.5)."
                )
            with jax.ensure_compile_time_eval():
                start = centre(prior)
            if not isinstance(start, jax.core.Tracer) and not 0 < start < (1 if name == "umsy" else np.inf):
                raise InputError(
                    f"The prior on {name} centres on {start:g}. Both must be above 0, umsy below 1."
                )
        for name, top in (("shape", np.inf), ("observation_share", 1), ("initial_depletion", np.inf)):
            value = getattr(self, name)
            if isinstance(value, int | float) and not 0 < value < top:
                raise InputError(f"{name} is {value}. Give a number above 0{' and below 1' * (top == 1)}.")
        if self.max_steps < 1 or (self.surveys is not None and not len(self.surveys)):
            raise InputError("A production model needs at least one survey, and max_steps of 1 or more.")

    @property
    def needs(self) -> Needs:
        return Needs(memory=None)

    def init(self, history: Observed) -> LastFit:
        status = jnp.zeros(len(history.years) - 1, jnp.float64)
        return LastFit(self._prior_rates(), status, jnp.zeros((), int), jnp.zeros((), bool))

    def step(self, state: LastFit, observed: Observed) -> tuple[LastFit, Estimate]:
        objective = self._objective(observed)
        point, converged = minimise(objective, self._start(state, objective), self.max_steps)
        converged &= objective.seen.any()
        fitted = LastFit(point.rates, point.status, objective.fitted.sum(), converged)
        state = jax.tree.map(lambda new, old: jnp.where(converged, new, old), fitted, state)
        status, exhausted = self._run_forward(state, objective)
        ahead = observed.year - observed.years[1]
        umsy, msy = jnp.exp(state.rates)
        bmsy = msy / umsy
        reference = {
            "b0": bmsy * jnp.exp(log_unfished_status(self.shape)),
            "bmsy": bmsy,
            "msy": msy,
            "umsy": umsy,
        }
        failed = ~converged | (exhausted & (jnp.arange(len(status)) <= ahead)).any()
        return state._replace(warm=~failed), Estimate(bmsy * jnp.exp(status[ahead]), reference, failed)

    def _prior_rates(self) -> Array:
        return jnp.log(jnp.stack([centre(self.umsy), centre(self.msy)])).astype(jnp.float64)

    def _objective(self, observed: Observed) -> ProductionLoss:
        names = self.surveys or tuple(observed.data.index)
        if not names:
            raise InputError("A production model needs an index, and the operating model has none.")
        index = jnp.stack([observed.index(name) for name in names]).astype(jnp.float64)
        known = observed.years <= observed.latest
        seen = jnp.isfinite(index) & (index > 0) & known[None]
        return ProductionLoss(
            catch=jnp.where(known, observed.catch, observed.tac)[:-1].astype(jnp.float64),
            log_index=jnp.log(jnp.where(seen, index, 1.0)),
            seen=seen,
            fitted=known[1:],
            first_status=(log_unfished_status(self.shape) + jnp.log(self.initial_depletion)).astype(
                jnp.float64
            ),
            shape=self.shape,
            observation_share=self.observation_share,
            priors=(self.umsy, self.msy),
        )

    def _run_forward(self, fit: LastFit, objective: ProductionLoss) -> tuple[Array, Array]:
        """log(B/BMSY) from the second year: as fitted, then with no process error. And where it ran out."""
        umsy, msy = jnp.exp(fit.rates)

        def advance(status: Array, year: tuple[Array, Array, Array]) -> tuple[Array, tuple[Array, Array]]:
            catch, fitted, known = year
            expected, least = (
                next_status(status, catch, umsy, msy, self.shape),
                LEAST_SURVIVAL * jnp.exp(status),
            )
            status = jnp.where(known, fitted, jnp.log(jnp.maximum(expected, jnp.maximum(least, 1e-12))))
            return status, (status, ~known & (expected < least))

        known = jnp.arange(len(fit.status)) < fit.transitions
        return jax.lax.scan(advance, objective.first_status, (objective.catch, fit.status, known))[1]

    def _start(self, last: LastFit, objective: ProductionLoss) -> ProductionPoint:
        """Last year's fit; or else a stock at BMSY throughout, large enough to supply every catch."""
        scales = jnp.zeros(len(objective.seen))
        warm = ProductionPoint(last.rates, scales, self._run_forward(last, objective)[0] * objective.fitted)
        log_umsy, log_msy = self._prior_rates()
        needed = (
            2 * (objective.catch * objective.fitted).max() / jnp.minimum(jnp.exp(objective.first_status), 1)
        )
        rates = jnp.stack([log_umsy, jnp.maximum(log_msy, log_umsy + jnp.log(needed))])
        usable = last.warm & jnp.isfinite(objective(warm))
        cold = ProductionPoint(rates, scales, jnp.zeros_like(last.status))
        return objective.with_best_scales(jax.tree.map(lambda a, b: jnp.where(usable, a, b), warm, cold))
