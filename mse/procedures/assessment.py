"""Full feedback: the catch-at-age model as an estimator, refitted at its mode whenever advice is due."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from assess.catch_at_age.equations import BoundCatchAtAge
from assess.catch_at_age.model import CatchAtAge
from assess.inference.mode import find_mode
from assess.inference.quasi_newton import minimise
from assess.measures.kinds import GearMeasure
from assess.measures.measurements import Measured, measured
from assess.measures.rows import AGES
from assess.messages.checks import require_count, require_known
from assess.messages.errors import InputError
from assess.observations.amounts import Lognormal
from assess.observations.compositions import Composition, Multinomial
from assess.observations.observation import Observation
from assess.parameters.kinds import RandomEffect
from assess.parameters.varying import varying_in, with_covariates
from assess.parameters.vector import slots
from assess.parts.gear import Fleet, Survey
from assess.parts.mortality import Mortality
from assess.parts.recruitment import Recruitment
from assess.population.equilibrium import Equilibrium
from conditioning.building.covariates import past_covariates
from conditioning.building.designs import sampler_name
from mse.procedures.base import Needs, Observed, Regulations
from mse.procedures.extension import extended, under_regulations
from mse.procedures.stages import Estimate, Estimator

SMALLEST_PROPORTION = 1e-4
"""An age that a simulated sample lacks gets this share, where the likelihood cannot take a zero."""


class CatchAtAgeEstimator(Estimator):
    """Spawning biomass in the year of advice, and reference points, from a catch-at-age model at its mode.

    The model is fitted to the real history and to simulated catches, indices and ages. Until the year of
    advice, unreported catches are taken to be the last TAC, and covariates to keep their last reported
    values. The model is told of the procedure's size limits or full retention.

    Args:
        model: The model to fit, by default the operating model's own.
        recruitment, mortality: Parts to use in place of the model's own.
        fleets, surveys: By name, any to use in place of the model's own.
        max_evaluations: A fit that has not converged after this many evaluations of the gradient counts as
            failed, and the last good estimate stands.

    Example:
        An assessment every third year that assumes M = 0.3, whatever the truth.

        >>> estimator = mse.CatchAtAgeEstimator(mortality=assess.ConstantM(0.3))
        >>> procedure = mse.Staged(estimator, mse.ConstantRate("umsy"), interval=3)
        >>> procedure.interval, procedure.needs.truth
        (3, False)
    """

    model: CatchAtAge | None = None
    recruitment: Recruitment | None = eqx.field(default=None, kw_only=True)
    mortality: Mortality | None = eqx.field(default=None, kw_only=True)
    fleets: Mapping[str, Fleet] | None = eqx.field(default=None, kw_only=True)
    surveys: Mapping[str, Survey] | None = eqx.field(default=None, kw_only=True)
    max_evaluations: int = eqx.field(default=500, kw_only=True)

    def __check_init__(self) -> None:
        require_count("max_evaluations", self.max_evaluations)
        if not isinstance(self.model, CatchAtAge | None):
            raise InputError(f"The estimator's model is a {type(self.model).__name__}. Give a CatchAtAge.")

    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Estimate]:
        raise InputError(
            "A CatchAtAgeEstimator needs its operating model. Run it with mse.project or mse.replay."
        )

    def for_model(
        self, operating: CatchAtAge, first_year: int, last_year: int, regulations: Regulations | None = None
    ) -> "Refit":
        """The estimator that runs from `first_year` to `last_year`, starting from a fit to the history."""
        model = self.model or operating
        changes: dict[str, Any] = {
            name: getattr(self, name) or model.settings[name] for name in ("recruitment", "mortality")
        }
        changes |= {
            name: model.settings[name] | dict(getattr(self, name) or {}) for name in ("fleets", "surveys")
        }
        model = model.replace(**changes)
        _check(model, operating)
        model = extended(model, first_year, last_year)
        engine = under_regulations(model, regulations, first_year, told=self.fleets or ()).engine
        mode = find_mode(engine.peeled(last_year - first_year + 1))
        if not mode.positive_definite:
            raise InputError(
                "The estimator's model has no clear mode on the real history. Fit it with assess.optimise, "
                "and fix or give priors to the parameters that it names."
            )
        start = first_year - engine.frame.years[0]
        aged = tuple(
            name
            for name, each in engine.observations.items()
            if each.measure.what == AGES and np.max(each.year) >= start
        )
        return Refit(engine, mode.point, mode.factor @ mode.factor.T, aged, first_year, self.max_evaluations)


def _check(model: CatchAtAge, operating: CatchAtAge) -> None:
    ours, theirs = model.engine.frame, operating.engine.frame
    if (ours.years, ours.ages, ours.sexes, ours.fleets) != (
        theirs.years,
        theirs.ages,
        theirs.sexes,
        theirs.fleets,
    ):
        raise InputError(
            "The estimator's stock has other years, ages, sexes or fleets than the operating model's. "
            "Make them agree."
        )
    require_known(ours.surveys, theirs.surveys, "The estimator fits survey")
    if any(isinstance(slot.free, RandomEffect) and slot.free.hierarchical for slot in slots(model.engine)):
        raise InputError(
            "The estimator has deviations whose SD or correlation is estimated, so it has no joint mode. "
            "Fix them at their fitted values."
        )
    if model.engine.discarding:
        raise InputError(
            "The estimator has a fleet that only discards, but the loop reports no releases. "
            "Use another estimator."
        )
    require_known(
        measured(model.engine.observations),
        measured(operating.engine.observations),
        "The estimator fits the measurement",
    )
    followed = {name for each in varying_in(model.engine).values() for name in each.placing.covariates}
    require_known(followed, past_covariates(operating.stock), "The estimator follows the covariate")
    if any(model.engine.counted):
        raise InputError(
            "The estimator has a catch in numbers, but the loop reports tonnes. Give it a stock in tonnes."
        )
    for name, each in model.engine.observations.items():
        if each.measure.what == AGES and not isinstance(each.likelihood, Composition):
            raise InputError(
                f'The estimator fits "{name}" as numbers at age. Use LogisticNormal or Multinomial.'
            )


def _carried_on(values: Array) -> Array:
    """`values`, with the last one that is known in the years after it."""
    return jnp.where(jnp.isnan(values), values[jnp.isfinite(values).sum() - 1], values)


class Refit(Estimator):
    """Its engine spans all years. Those to come are switched off, and their parameters rest at the priors."""

    engine: BoundCatchAtAge
    start: Array | np.ndarray
    inverse_hessian: Array | np.ndarray
    aged: tuple[str, ...] = eqx.field(static=True)
    first_year: int = eqx.field(static=True)
    max_evaluations: int = eqx.field(static=True)

    @property
    def needs(self) -> Needs:
        return Needs(
            None, ages=frozenset(self._samples(self.engine.observations[name]) for name in self.aged)
        )

    def _samples(self, observation: Observation) -> str:
        measure = observation.measure
        assert isinstance(measure, GearMeasure)
        return sampler_name(self.engine.frame, measure.gear, measure.survey)

    def init(self, history: Observed) -> PyTree:
        estimate = self._estimate(self.informed(history), jnp.asarray(self.start), history)
        return jnp.asarray(self.start), jnp.asarray(self.inverse_hessian), estimate

    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Estimate]:
        engine = self.informed(observed)
        found = minimise(lambda point: -engine.log_density(point), state[0], state[1], self.max_evaluations)
        estimate = self._estimate(engine, found.point, observed)
        good = found.converged & jnp.isfinite(sum(estimate.values()))
        # A search that failed goes on next time from where it got to, with its first curvature.
        inverse_hessian = jnp.where(good, found.inverse_hessian, self.inverse_hessian)
        estimate = jax.tree.map(lambda new, old: jnp.where(good, new, old), estimate, state[2])
        reference = {name: value for name, value in estimate.items() if name != "ssb"}
        return (found.point, inverse_hessian, estimate), Estimate(estimate["ssb"], reference, ~good)

    def informed(self, observed: Observed) -> BoundCatchAtAge:
        """The engine with the data of `observed`."""
        frame, known = self.engine.frame, observed.years <= observed.latest
        landings = jnp.stack([observed.data.landings[fleet] for fleet in frame.fleets])
        latest = landings[:, observed.latest - frame.years[0]] + 1e-30
        assumed = (observed.tac * latest / latest.sum())[:, None] * (observed.years <= observed.year)[None]
        catch = jnp.where(known[None], landings, assumed)
        totals = {f"{fleet}.catch": row for fleet, row in zip(frame.fleets, catch, strict=True)}
        totals |= {f"{survey}.index": observed.data.index[survey] for survey in frame.surveys}
        observations = {}
        for name, observation in self.engine.observations.items():
            if name in totals:
                values = totals[name][observation.year]
                observations[name] = observation.observing(jnp.where(values > 0, values, 1.0)[:, None]).using(
                    values > 0
                )
            elif isinstance(observation.measure, Measured):
                values = observed.data.measurements[name][observation.year]
                usable = values > 0 if isinstance(observation.likelihood, Lognormal) else jnp.isfinite(values)
                observations[name] = observation.observing(jnp.where(usable, values, 1.0)[:, None]).using(
                    usable
                )
            elif name in self.aged:
                observations[name] = self._with_ages(observation, observed).using(known[observation.year])
            else:
                observations[name] = observation.using(known[observation.year])
        engine = dataclasses.replace(self.engine, observations=observations, catch=catch, active=1.0 * known)
        return with_covariates(
            engine, {name: _carried_on(each) for name, each in observed.data.covariates.items()}
        )

    def _with_ages(self, observation: Observation, observed: Observed) -> Observation:
        data, likelihood = observation.data, observation.likelihood
        assert isinstance(likelihood, Composition)
        sampled = jnp.nan_to_num(observed.data.ages[self._samples(observation)])[..., observation.year]
        if likelihood.joint_sexes:
            raw = sampled.reshape(-1, len(observation.year)).T
        else:
            includes = [
                [label in (sex, "combined") for label in data.sexes] for sex in self.engine.frame.sexes
            ]
            raw = (sampled * jnp.asarray(includes)[:, None, data.series]).sum(axis=0).T
        simulated = observation.year >= self.first_year - self.engine.frame.years[0]
        present = raw.sum(axis=1) > 0
        shares = observation.pool(raw / jnp.where(present, raw.sum(axis=1), 1.0)[:, None])
        floor = 1e-30 if isinstance(likelihood, Multinomial) else SMALLEST_PROPORTION
        filled = dataclasses.replace(data, observed=jnp.where(shares > 0, shares, floor))
        values = Composition.prepared(likelihood, filled, np.array(observation.labels))[1].observed
        return observation.observing(jnp.where(simulated[:, None], values, data.observed)).using(
            present | ~simulated
        )

    def _estimate(self, engine: BoundCatchAtAge, point: Array, observed: Observed) -> dict[str, Array]:
        history = engine.evaluate(point).history
        points = Equilibrium.of(history, observed.years == observed.latest).reference_points(())
        ssb = history.spawning_biomass.sum(axis=0)[observed.year - engine.frame.years[0]]
        found = {name: points[name] for name in ("b0", "bmsy", "msy", "fmsy")}
        return found | {"ssb": ssb, "umsy": points["msy"] / (points["bmsy"] + 1e-30)}
