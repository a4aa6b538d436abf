"""The work of one task: some replicates of one procedure in one operating model, a chunk at a time."""

import dataclasses
import functools
import inspect
from collections.abc import Iterator, Sequence
from typing import cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jax.stages import Wrapped
from jaxtyping import Array, ArrayLike, PyTree

from assess.compute.execution import find_devices
from assess.compute.runtime import Skeleton, compiled
from assess.messages.checks import require_known
from conditioning.inputs.projection_inputs import ProjectionInputs
from mse.loop.year import simulate
from mse.metrics.base import Metric
from mse.procedures.base import Procedure
from mse.quantities import STAGE, projected_series_of
from mse.running.checkpoint import Results, fingerprint

LEVELS = (0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975)
BLOCK = 4096
"""Quantiles are exact within a block of this many replicates, and are averaged over blocks."""
_KNOWN_CODE = {"assess", "conditioning", "mse", "builtins", "jax", "jaxlib", "numpy", "numpyro"}


class Job(eqx.Module):
    """One procedure in one operating model."""

    world: ProjectionInputs
    procedure: Procedure
    metrics: dict[str, Metric]
    seed: ArrayLike
    years: int = eqx.field(static=True)
    quantities: tuple[str, ...] | None = eqx.field(static=True)
    """The series to record, or None for the usual ones."""
    occasion: str = eqx.field(static=True, default="")
    """Jobs of different occasions never share a trace."""
    releasing: bool = eqx.field(static=True, default=False)
    """Whether some procedure of the projection has a size limit."""

    def __call__(self, replicates: Array) -> Results[Array]:
        """The results of `replicates`, each with a last axis of replicates."""
        outcome = simulate(self.world, self.procedure, replicates, years=self.years, seed=self.seed)
        trajectories = outcome.trajectories
        recorded = self.quantities
        if recorded is None:
            unused = set() if self.releasing or self.world.usual.rates.retention is not None else {"releases"}
            recorded = tuple(name for name in trajectories.series if name not in unused)
        stages = [name for name in recorded if projected_series_of(name) is STAGE]
        require_known(set(recorded) - set(stages), trajectories.series, "The projection is to record")
        series = {
            name: jnp.asarray(trajectories.series[name]) for name in recorded if name in trajectories.series
        }
        metrics = {name: metric(trajectories) for name, metric in self.metrics.items()}
        # A product with ones runs along the replicates; a test of every year would not.
        total = jnp.ones(self.years) @ (trajectories.series["ssb"] + trajectories.series["catch"])
        return Results(series, metrics, outcome.events | {"not_finite": ~jnp.isfinite(total)})


def holds_own_code(tree: PyTree) -> bool:
    """Whether `tree` holds a user's function or class, which may read variables that have since changed."""
    found = []

    def look(node: object) -> bool:
        found.append(type(node).__module__.partition(".")[0] not in _KNOWN_CODE or inspect.isroutine(node))
        return False

    jax.tree.leaves(tree, is_leaf=look)
    return any(found)


@dataclasses.dataclass(frozen=True)
class Task:
    job: int
    start: int
    stop: int
    chunk: int
    chunks_per_call: int = 1


@functools.lru_cache(maxsize=256)
def _compiled(skeleton: Skeleton, devices: tuple[jax.Device, ...], chunks: int) -> Wrapped:
    def run_chunk(arrays: list[Array], replicates: Array) -> Results[Array]:
        job = skeleton.filled(arrays)
        if chunks == 1:
            results = job(replicates)
        else:
            results = jax.lax.map(lambda chunk: job(chunk), replicates.reshape(chunks, -1))
            results = jax.tree.map(lambda value: jnp.moveaxis(value, 0, -2), results)
        # A common shape lets one specification shard every result.
        return jax.tree.map(lambda value: value.reshape(-1, len(replicates)), results)

    sharded = jax.shard_map(
        run_chunk,
        mesh=Mesh(np.array(devices), ("replicate",)),
        in_specs=(PartitionSpec(), PartitionSpec("replicate")),
        out_specs=PartitionSpec(None, "replicate"),
        check_vma=False,
    )
    return cast(
        Wrapped, compiled(run_chunk if len(devices) == 1 else sharded, "replicates", devices[0].platform)
    )


def program(job: Job, devices: Sequence[jax.Device], chunks: int = 1) -> tuple[Wrapped, list[Array]]:
    """The compiled function of (arrays, replicates) that does `job` in `chunks`, and its arrays."""
    skeleton, arrays = Skeleton.split(job)
    return _compiled(skeleton, tuple(devices), chunks), arrays


def job_fingerprint(job: Job, chunk: int) -> str:
    """A name for the results of `job`. The program's text covers what a user's own function does."""
    function, arrays = program(job, jax.local_devices()[:1])
    lowered = function.lower(arrays, np.arange(chunk))
    return fingerprint(f"{lowered.out_tree}{lowered.as_text()}", map(np.asarray, arrays))


def plan(job: int, replicates: int, chunk: int) -> Iterator[Task]:
    """The first block goes a call to a task, since its trajectories are kept. The rest go by the block."""
    first = min(replicates, BLOCK)
    # In a long run, calling compiled code for every chunk would take a fifth of the time.
    chunks = max(BLOCK // 2 // chunk, 1) if replicates > BLOCK else 1
    for start in range(0, first, chunks * chunk):
        yield Task(job, start, min(start + chunks * chunk, first), chunk, chunks)
    for start in range(BLOCK, replicates, BLOCK):
        yield Task(job, start, min(start + BLOCK, replicates), chunk, chunks)


def run_task(task: Task, job: Job, device: str | None) -> Results[np.ndarray]:
    """Each replicate's metrics, the total of each event, and the series or, after the first block, their
    quantiles."""
    devices = find_devices(device)
    function, arrays = program(job, devices, task.chunks_per_call)
    size = -(-task.chunk // len(devices)) * len(devices) * task.chunks_per_call
    part: Results[np.ndarray] = Results({}, {}, {})
    for start in range(task.start, task.stop, size):
        place, count = start - task.start, min(size, task.stop - start)
        for joined, found in zip(part, function(arrays, np.arange(start, start + size)), strict=True):
            for name, values in found.items():
                if name not in joined:
                    joined[name] = np.empty((len(values), task.stop - task.start))
                joined[name][:, place : place + count] = np.asarray(values)[:, :count]
    totals = {name: values.sum(axis=(0, 1), keepdims=True) for name, values in part.event.items()}
    if task.start < BLOCK:
        return Results(part.series, part.metric, totals)
    return Results({name: quantiles(values) for name, values in part.series.items()}, part.metric, totals)


def quantiles(values: np.ndarray) -> np.ndarray:
    """The `LEVELS` over the last axis, as `np.nanquantile` gives them, in a small part of its time."""
    ordered = np.sort(values, axis=-1)
    known = np.full((*values.shape[:-1], 1), values.shape[-1])
    if np.isnan(ordered[..., -1]).any():
        known = np.maximum((~np.isnan(ordered)).sum(axis=-1, keepdims=True), 1)
    position = (known - 1) * np.array(LEVELS)
    low, high = (np.take_along_axis(ordered, side(position).astype(int), -1) for side in (np.floor, np.ceil))
    return low + (position % 1) * (high - low)
