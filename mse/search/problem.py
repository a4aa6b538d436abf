"""A procedure's metrics as functions of its settings, on fixed random futures, with their gradients."""

import dataclasses
import itertools
from collections.abc import Mapping
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from assess.compute.execution import Execution
from assess.compute.runtime import jit
from assess.messages.errors import InputError
from conditioning.inputs.random import word
from conditioning.reference_set import ReferenceSet
from mse.loop.year import simulate
from mse.metrics.base import Metric
from mse.procedures.base import Procedure
from mse.procedures.variation import with_settings, with_traced_settings
from mse.running.projection import Projection
from mse.running.projector import prepared, project
from mse.running.tasks import Job

Ranges = Mapping[str, tuple[float, float]]
Number = TypeVar("Number", float, np.ndarray)
ByMetric = dict[tuple[str, str], Number]
"""By reference model and metric."""
Values = ByMetric[float]
Slopes = ByMetric[np.ndarray]
"""Gradients, with an entry for each setting."""

SOFTNESS = 0.03
"""The relative distance over which a threshold is blurred. It shapes gradients only, never a value."""
NUDGE = 0.005
"""The share of each range over which a summary, such as a median, is differenced."""
CHUNK = 256


@dataclasses.dataclass(frozen=True)
class TuningProblem:
    """Points are in the unit box: 0 is the low end of a setting's range, and 1 the high end."""

    models: ReferenceSet
    procedure: Procedure
    ranges: Ranges
    metrics: Mapping[str, Metric]
    years: int
    replicates: int | None
    seed: int
    execution: Execution | None

    def __post_init__(self) -> None:
        if not isinstance(self.procedure, Procedure):
            raise InputError("Only a Procedure has settings to tune. Make the function's numbers its fields.")
        if not self.ranges or not self.models.weights:
            raise InputError('Tuning needs a reference model, and a range such as {"rule.rate": (0, 1)}.')
        for name, ends in self.ranges.items():
            if np.shape(ends) != (2,) or not np.isfinite(ends).all() or not ends[0] < ends[1]:
                raise InputError(f'The range of "{name}" is {ends}. Give a low end, then a higher one.')
        for corner in itertools.product((0.0, 1.0), repeat=min(len(self.ranges), 8)):
            self.at(np.resize(corner, len(self.ranges)))

    def settings(self, point: np.ndarray) -> dict[str, float]:
        ranges = zip(self.ranges.items(), point, strict=True)
        return {name: float(np.interp(share, (0, 1), ends)) for (name, ends), share in ranges}

    def at(self, point: np.ndarray) -> Procedure:
        return with_settings(self.procedure, self.settings(point))

    def project(self, point: np.ndarray, models: ReferenceSet, seed: int) -> Projection:
        return project(
            models,
            {"tuned": self.at(point)},
            years=self.years,
            replicates=self.replicates,
            seed=seed,
            metrics=self.metrics,
            quantities=(),
            keep=0,
            execution=self.execution,
            progress=False,
        )

    def values(self, point: np.ndarray) -> Values:
        """The exact metrics."""
        reference = ReferenceSet({name: self.models.models[name] for name in self.models.weights})
        return {
            (model, name): self.metrics[name].summarise(values)[0]
            for (model, _), by_metric in self.project(point, reference, self.seed).values.items()
            for name, values in by_metric.items()
        }

    def values_and_slopes(self, point: np.ndarray) -> tuple[Values, Slopes]:
        """The exact metrics, and the gradients of their smoothed forms, from one pass through the loop."""
        values, slopes = {}, {}
        widths = np.array([high - low for low, high in self.ranges.values()], float)
        settings = np.array(list(self.settings(point).values()))
        for label in self.models.weights:
            model = self.models.models[label]
            procedure = prepared(self.at(point), model, model.world.first_year + self.years - 1)
            job = Job(model.world, procedure, dict(self.metrics), word(self.seed), self.years, ())
            count = self.replicates or model.replicates
            size = -(-count // -(-count // CHUNK))
            chunks = [np.arange(start, start + size) for start in range(0, count, size)]
            shared = job, tuple(self.ranges), settings
            parts = list((self.execution or Execution()).map(_chunk, chunks, *shared))
            for name, metric in self.metrics.items():
                exact, smooth, tangents = (
                    np.concatenate(each, axis=-1)[..., :count]
                    for each in zip(*(part[name] for part in parts), strict=True)
                )
                values[label, name] = metric.summarise(exact)[0]
                ends = [
                    [metric.summarise(smooth + h * w * t)[0] for h in (NUDGE, -NUDGE)]
                    for w, t in zip(widths, tangents, strict=True)
                ]
                slopes[label, name] = np.subtract(*np.transpose(ends)) / (2 * NUDGE)
        return values, slopes

    def weighted(self, values: ByMetric[Number], metric: str) -> Number:
        terms = [weight * values[name, metric] for name, weight in self.models.weights.items() if weight > 0]
        return sum(terms[1:], terms[0])


def _chunk(replicates: np.ndarray, job: Job, names: tuple[str, ...], settings: np.ndarray) -> dict[str, Any]:
    return jax.device_get(_differentiated(replicates, job, names, settings))


@jit
def _differentiated(replicates: Array, job: Job, names: tuple[str, ...], settings: Array) -> dict[str, Any]:
    """Each metric by replicate: exact, smoothed, and the latter's derivative by each setting.

    Forward mode needs no memory of past years, and passes through estimators that loop until they converge.
    """

    def measure(values: Array) -> tuple[dict[str, Array], dict[str, Array]]:
        procedure = with_traced_settings(job.procedure, dict(zip(names, values, strict=True)))
        exact = simulate(job.world, procedure, replicates, years=job.years, seed=job.seed).trajectories
        blurred = dataclasses.replace(exact, softness=SOFTNESS)
        smooth = {name: metric(blurred) for name, metric in job.metrics.items()}
        return smooth, {name: metric(exact) for name, metric in job.metrics.items()}

    smooth, tangents, exact = jax.vmap(
        lambda direction: jax.jvp(measure, (settings,), (direction,), has_aux=True), out_axes=(None, 0, None)
    )(jnp.eye(len(names)))
    return {name: (exact[name], smooth[name], tangents[name]) for name in job.metrics}
