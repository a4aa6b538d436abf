"""A study's closed loop, tried without a fit so that its mistakes show before one is made.

The real code builds each operating model and traces each procedure, so whatever it would refuse later is
refused now. Nothing is compiled unless a mistake is found.
"""

import contextlib
from collections.abc import Callable, Generator, Iterable, Mapping
from functools import partial
from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import PyTree

import conditioning
import mse
from assess.catch_at_age.model import CatchAtAge
from assess.compute.execution import Execution
from assess.compute.runtime import Skeleton
from assess.fitting.fit import Fit
from assess.fitting.methods import laplace_fit
from assess.inference.mode import Mode
from assess.messages.errors import InputError
from assess.model.over_draws import standing_in
from assess.parameters.vector import unconstrain
from baranov.runs.operating import Entry
from baranov.runs.plan import Plan
from conditioning.draws.priors import _target
from mse.metrics.base import Metric
from mse.procedures.base import Procedure

DRAWS = 8


class Rehearsal:
    """The operating `models` of a plan, made from its models' starting values."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.models: dict[str, conditioning.OperatingModel] = {}
        for entry in plan.entries:
            with entry.place.blamed(entry.table):
                model = conditioning.condition(self._source(entry), replicates=DRAWS, **entry.future)
            self.models |= dict.fromkeys(entry.names, model)

    def _source(self, entry: Entry) -> Fit:
        model, given = self.plan.variants[entry.role.fit].model, entry.source_arguments
        if entry.source == "priors" and isinstance(model, CatchAtAge):
            _check_priors(model, given)
        shape = eqx.filter_eval_shape(unconstrain, model.engine, {}).shape
        point = np.zeros(shape) if standing_in.get() else np.asarray(unconstrain(model.engine, {}))
        spread = 0.01 if entry.source == "scenarios" else 0.0
        fit = laplace_fit(model, Mode(point, spread * np.eye(len(point)), 0.0, True, 0.0), 1, DRAWS)
        if entry.source == "scenarios":
            conditioning.select_scenarios(fit, **given)
        if entry.file:
            conditioning.import_draws(fit, entry.file, **given)
        return fit

    def project(
        self,
        procedures: Mapping[str, Procedure],
        metrics: Mapping[str, Metric],
        models: Iterable[str] = (),
        years: int | None = None,
        replay_from: int | None = None,
    ) -> None:
        """Trace the closed loop in the named operating models, by default all."""
        horizon, unlike = self.plan.horizon, dict[str, str]()
        for name in models or self.models:
            unlike.setdefault(_offered(self.models[name]), name)
        close_loop: Callable[..., mse.Projection] = partial(mse.project, years=years or horizon.years)
        if replay_from is not None:
            close_loop = partial(mse.replay, first_year=replay_from)
        chosen = {name: self.models[name] for name in unlike.values()}
        with contextlib.suppress(_Traced):
            options = {"keep": horizon.keep, "execution": _Tracing(), "progress": False}
            close_loop(chosen, procedures, metrics=metrics, **options)


def _offered(model: conditioning.OperatingModel) -> str:
    """What an operating model offers to procedures and metrics. One is tried for all that offer the same."""
    world = model.world
    names: tuple[Iterable[str], ...] = (
        world.usual.catchability,
        world.samplers,
        world.reference,
        world.baseline,
        world.measurements,
    )
    return repr(
        [
            world.fishery.frame,
            world.intervals,
            world.covariates and world.covariates.ends,
            world.usual.rates.retention is None,
            *map(list, names),
        ]
    )


def _check_priors(model: CatchAtAge, given: Mapping[str, Any]) -> None:
    if not model.engine.exact.all():
        raise InputError("Without a fit, the catches must be exact. Set the model's fishing to SolvedF.")
    for name, prior in (given["quantities"] or {}).items():
        _target(name, prior, model.frame)


class _Traced(Exception):
    """Ends a projection whose jobs have all been traced."""


class _Tracing(Execution):
    """Traces the projector's jobs in place of running its tasks."""

    def map(
        self, function: Callable[..., Any], items: Iterable[Any], *shared: PyTree
    ) -> Generator[Any, None, None]:
        jobs, labels = shared[:2]
        seen = set()
        for job, label in zip(jobs, labels, strict=True):
            # Procedures that differ only in their decimal settings meet the same checks.
            if (skeleton := Skeleton.split(job)[0]) not in seen:
                seen.add(skeleton)
                try:
                    eqx.filter_eval_shape(job, np.arange(DRAWS))
                except InputError as error:
                    raise InputError(f"{label}: {error}") from None
        raise _Traced
