"""Run procedures in operating models: in chunks, on threads, devices or a cluster, with checkpoints."""

import contextlib
import dataclasses
import itertools
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias, TypedDict

import jax
import numpy as np
import xarray as xr
from jaxtyping import ArrayLike, PyTree

from assess.compute.execution import Execution
from assess.messages.checks import require_count
from assess.messages.errors import InputError
from assess.messages.progress import progress_bar
from assess.parameters.vector import traced
from assess.storage.settings import described
from conditioning.inputs.projection_inputs import ProjectionInputs
from conditioning.inputs.random import word
from conditioning.operating_model import OperatingModel
from conditioning.reference_set import Models, ReferenceSet, as_reference_set
from mse.metrics.base import Metric
from mse.metrics.statistics import default_metrics
from mse.procedures.assessment import CatchAtAgeEstimator
from mse.procedures.base import Advice, Observed, Procedure, as_procedure
from mse.procedures.suitability import require_suitable
from mse.running import checkpoint as checkpoints
from mse.running.checkpoint import Results
from mse.running.collecting import Collector, history_of, labelled
from mse.running.projection import Projection
from mse.running.tasks import (
    BLOCK,
    LEVELS,
    Job,
    Task,
    holds_own_code,
    job_fingerprint,
    plan,
    run_task,
)

Procedures: TypeAlias = Mapping[str, Procedure | Callable[[Observed], ArrayLike | Advice]]

CACHED_CELLS = 16384
"""A chunk holds about this many numbers by fleet, area, sex, age and replicate, so that it stays in cache."""


class RunKeywords(TypedDict, total=False):
    """The keyword arguments of `project` that do not choose what is recorded."""

    replicates: int | None
    seed: int
    chunk: int | None
    execution: Execution | None
    checkpoint: str | Path | None
    progress: bool


class Keywords(RunKeywords, total=False):
    """The fields of `Options`, as keyword arguments."""

    metrics: Mapping[str, Metric] | None
    quantities: Sequence[str] | None
    keep: int


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments that `project` and `replay` share."""

    replicates: int | None = None
    seed: int = 1
    metrics: Mapping[str, Metric] | None = None
    quantities: Sequence[str] | None = None
    keep: int = 1000
    chunk: int | None = None
    execution: Execution | None = None
    checkpoint: str | Path | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        for name, least in {"replicates": 1, "seed": 0, "keep": 0, "chunk": 1}.items():
            if getattr(self, name) is not None:
                require_count(name, getattr(self, name), least)
        if self.keep > BLOCK:
            raise InputError(
                f"keep is {self.keep}. Keep at most {BLOCK}; metrics and quantiles still use all."
            )
        if not isinstance(self.metrics, Mapping | None):
            raise InputError('metrics needs a name for each. Write {"name": metric}.')
        for name, metric in (self.metrics or {}).items():
            if not isinstance(metric, Metric):
                raise InputError(f'The metric "{name}" is {metric!r}. Give one such as Mean("catch").')


def project(
    models: Models,
    procedures: Procedures,
    *,
    years: int = 25,
    replicates: int | None = None,
    seed: int = 1,
    metrics: Mapping[str, Metric] | None = None,
    quantities: Sequence[str] | None = None,
    keep: int = 1000,
    chunk: int | None = None,
    execution: Execution | None = None,
    checkpoint: str | Path | None = None,
    progress: bool = True,
) -> Projection:
    """Run every procedure in every operating model. All face the same random futures.

    Args:
        models: An operating model, several by name, or a `ReferenceSet`.
        procedures: By name. A plain function of `Observed` that returns a TAC (t) is a procedure too.
        years: The number of years to project.
        replicates: The number in each operating model, by default its own.
        seed: Picks the random futures.
        metrics: By name. The defaults measure status, yield and stability.
        quantities: The series to record, by default all: their quantiles, and the first `keep` replicates.
        keep: The number of replicates whose series are kept whole.
        chunk: The number of replicates stepped together. It changes no result.
        execution: The threads, device or cluster to run on. It changes no result.
        checkpoint: A folder in which finished parts are kept. The same call resumes from them.
        progress: Whether to show a progress bar.

    Example:
        >>> fit = assess.optimise(assess.CatchAtAge(assess.example("pollock")))
        >>> model = conditioning.condition(fit, replicates=100)
        >>> procedures = {"low": mse.ConstantCatch(2000.0), "high": mse.ConstantCatch(6000.0)}
        >>> result = mse.project(model, procedures, years=5)
        >>> table = result.performance().set_index(["procedure", "metric"])
        >>> round(table.loc[("low", "mean_catch"), "value"])
        2000
    """
    given = locals()
    options = Options(**{field.name: given[field.name] for field in dataclasses.fields(Options)})
    require_count("years", years)
    chosen = as_reference_set(models)
    return run(
        chosen, named_procedures(procedures), lambda model, _: chosen.models[model].world, years, options
    )


def named_procedures(procedures: Procedures) -> dict[str, Procedure]:
    if not isinstance(procedures, Mapping) or not procedures:
        raise InputError('There are no named procedures. Write {"name": procedure}.')
    return {str(name): as_procedure(procedure) for name, procedure in procedures.items()}


def prepared(
    procedure: Procedure, model: OperatingModel, last_year: int, first_year: int | None = None
) -> Procedure:
    """`procedure` as `simulate` takes it. A stage with `for_model` gets to build what it needs first."""
    require_suitable(procedure, model.model)

    def builds(node: object) -> bool:
        return hasattr(node, "for_model")

    def built(node: PyTree) -> PyTree:
        run = model.model, first_year or model.world.first_year, last_year
        if isinstance(node, CatchAtAgeEstimator):
            return node.for_model(*run, procedure.regulations)
        return node.for_model(*run) if builds(node) else node

    return traced(jax.tree.map(built, procedure, is_leaf=builds))


def run(
    models: ReferenceSet,
    procedures: dict[str, Procedure],
    world_of: Callable[[str, str], ProjectionInputs],
    years: int,
    options: Options,
) -> Projection:
    """The closed loop in the world that `world_of` gives for each operating model and procedure."""
    metrics = dict(default_metrics() if options.metrics is None else options.metrics)
    pairs = list(itertools.product(models.models, procedures))
    worlds = {pair: world_of(*pair) for pair in pairs}
    if len(starts := {world.first_year for world in worlds.values()}) > 1:
        raise InputError(
            f"The operating models start in {sorted(starts)}. Give them the same last fitted year."
        )
    first_year = starts.pop()
    counts = {name: int(options.replicates or model.replicates) for name, model in models.models.items()}
    releasing = any(each.regulations and each.regulations.changes_retention for each in procedures.values())
    quantities = None if options.quantities is None else tuple(options.quantities)
    labels = [f'Procedure "{name}" in operating model "{model}"' for model, name in pairs]
    jobs, tasks, occasion = [], list[Task](), uuid.uuid4().hex
    for number, (model, name) in enumerate(pairs):
        with _blaming(labels[number]):
            procedure = prepared(procedures[name], models.models[model], first_year + years - 1, first_year)
        job = Job(worlds[model, name], procedure, metrics, word(options.seed), int(years), quantities)
        job = dataclasses.replace(job, releasing=releasing)
        jobs.append(dataclasses.replace(job, occasion=occasion) if holds_own_code(job) else job)
        tasks += plan(number, counts[model], options.chunk or _chunk(jobs[-1].world, counts[model], options))
    # With every job's first task ahead of the rest, jobs compile side by side and mistakes show early.
    tasks.sort(key=lambda task: task.start > 0)
    collectors = [Collector(counts[model], options.keep) for model, _ in pairs]
    total = sum(task.stop - task.start for task in tasks)
    with progress_bar("Projecting", total, options.progress) as advance:
        for task, part in _parts(tasks, jobs, labels, options):
            collectors[task.job].add(task, part)
            advance(task.stop - task.start)
    outer = {"operating_model": list(models.models), "procedure": list(procedures)}
    first, kept = (
        {"operating_model": outer["operating_model"]},
        range(min(options.keep, max(counts.values()))),
    )
    events = [
        each.events | {"updates": counts[model] * -(-years // procedures[name].interval)}
        for (model, name), each in zip(pairs, collectors, strict=True)
    ]
    calendar = {"year": first_year + np.arange(years)}

    def by_replicate(get: Callable[[ProjectionInputs], Mapping[str, Any]], key: str) -> xr.DataArray:
        tables = [
            {
                name: np.resize(values, min(len(kept), counts[model]))
                for name, values in get(worlds[model, own]).items()
            }
            for model, own in pairs[:: len(procedures)]
        ]
        return labelled(tables, first, key, {"replicate": kept})

    return Projection(
        series=labelled(
            [each.series for each in collectors], outer, "quantity", calendar | {"replicate": kept}
        ),
        quantiles=labelled(
            [each.quantiles for each in collectors], outer, "quantity", calendar | {"quantile": list(LEVELS)}
        ),
        history=history_of([model.history() for model in models.models.values()], list(models.models)),
        previous=by_replicate(ProjectionInputs.previous, "quantity"),
        reference=by_replicate(lambda world: world.reference, "point"),
        counts=labelled(events, outer, "event", {}),
        values={
            pair: {
                name: each.values[name][0] if len(each.values[name]) == 1 else each.values[name]
                for name in metrics
            }
            for pair, each in zip(pairs, collectors, strict=True)
        },
        metrics=metrics,
        weights=dict(models.weights),
        replicates=counts,
        settings={
            "seed": int(options.seed),
            "procedures": {name: described(procedure) for name, procedure in procedures.items()},
            "operating_models": {name: described(model.settings) for name, model in models.models.items()},
        },
    )


def _chunk(world: ProjectionInputs, replicates: int, options: Options) -> int:
    """Equal chunks that suit the cache, and at least two, so that a single job can use a second core."""
    if ((options.execution and options.execution.device) or jax.default_backend()) != "cpu":
        return min(replicates, BLOCK)
    frame = world.fishery.frame
    cells = len(frame.fleets) * len(frame.areas) * len(frame.sexes) * len(frame.ages)
    largest = int(np.clip(2 ** np.round(np.log2(CACHED_CELLS / cells)), 32, 256))
    if replicates > BLOCK:
        return largest
    chunks = max(-(-replicates // largest), 2 if replicates >= 32 else 1)
    return -(-replicates // chunks)


def _parts(
    tasks: list[Task], jobs: list[Job], labels: list[str], options: Options
) -> Iterator[tuple[Task, Results[np.ndarray]]]:
    """Each task with its result, from a checkpoint if there is one."""
    execution, paths = options.execution or Execution(), {}
    if options.checkpoint is not None:
        names = {}
        for task in tasks:
            if task.job not in names:
                with _blaming(labels[task.job]):
                    names[task.job] = job_fingerprint(jobs[task.job], task.chunk)
            paths[task] = Path(options.checkpoint) / f"{names[task.job]}-{task.start}-{task.stop}.npz"
    finished = {task for task, path in paths.items() if checkpoints.is_whole(path)}
    waiting = [task for task in tasks if task not in finished]
    with contextlib.closing(
        execution.map(_labelled_task, waiting, jobs, labels, execution.device)
    ) as results:
        for task in tasks:
            part = checkpoints.read_part(paths[task]) if task in finished else next(results)
            if paths and task not in finished:
                checkpoints.write_part(paths[task], part)
            yield task, part


def _labelled_task(task: Task, jobs: list[Job], labels: list[str], device: str | None) -> Results[np.ndarray]:
    with _blaming(labels[task.job]):
        part = run_task(task, jobs[task.job], device)
        if part.event.pop("not_finite").any():
            raise InputError("the stock is no longer finite. Look for an extreme scale, SD or random walk.")
    return part


@contextlib.contextmanager
def _blaming(label: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
