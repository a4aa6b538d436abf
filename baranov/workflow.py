"""The steps of a study in order: fit, check, condition, project, analyse, report."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import arviz  # noqa: F401 (If it cannot load, that must show before a fit is made.)
import jax
import pandas as pd

import mse
from assess.compute.execution import Execution, find_devices
from assess.data.stock import Stock
from assess.messages.errors import ConvergenceError
from assess.messages.progress import progress_bar
from baranov.analyses.running import clear_stale, run_analyses
from baranov.checking.rehearsing import rehearse
from baranov.checking.study_plan import StudyPlan
from baranov.errors import OutputError
from baranov.report.finishing import finish
from baranov.runs.folder import FORMAT, FROM_RUN, SUMMARY, Folder
from baranov.runs.plan import Plan
from baranov.runs.resolved import write_resolved
from baranov.runs.run import Run, say
from baranov.study.file import Study

_DIAGNOSTICS = ("max_rhat", "min_ess_bulk", "divergences", "draws", "seconds")


def carry_out(
    study: Study,
    stock: Stock | None,
    out: Path,
    *,
    project: bool = True,
    refit: bool = True,
    lang: str = "en",
    device: str | None = None,
    scheduler: str | None = None,
) -> None:
    """Run a study into the folder `out`. Without `project` it stops at the assessment."""
    plan = StudyPlan(study, stock)
    execution = execution_for(device, scheduler)
    if not refit and not plan.procedures:
        raise study.place().error("there are no procedures to project.\nAdd some as [procedures.NAME].")
    if refit and project and not study.draft and _samples(plan):
        rehearse(plan)
    with Folder(out).locked(create=True) as folder:
        run = Run(plan, folder, execution, refit)
        # Only a full projection has no more use for the checkpoints of one that was interrupted.
        spent = (project and not study.draft) or not (folder.path / "checkpoints").exists()
        summary = _begin(run, plan, project)
        run.fit_all()
        _write_fits(run, summary)
        try:
            run.require_converged(plan.fits)
        except ConvergenceError:
            try:
                _finish(run, summary, lang)
            except OutputError as error:
                say(str(error))
            raise
        if project and plan.entries:
            _project(run, summary)
        run_analyses(run, plan.analyses, project)
        if spent:
            folder.remove("checkpoints")
        _finish(run, summary, lang)


def _samples(plan: Plan) -> bool:
    """Whether its fits are slow enough to be worth a rehearsal."""
    return any(plan.variants[name].sampler["method"] == "nuts" for name in plan.fits)


def execution_for(device: str | None, scheduler: str | None) -> Execution:
    """Where to compute, checked before any earlier result is cleared."""
    execution = Execution(device=device and str(device), scheduler=scheduler)
    if scheduler is not None:
        list(execution.map(abs, [0]))
    elif device is not None:
        jax.config.update("jax_default_device", find_devices(execution.device)[0])
    return execution


def _begin(run: Run, plan: StudyPlan, project: bool) -> dict[str, Any]:
    """Clear what an earlier run left, and record what this one is to do."""
    folder = run.folder
    for name in plan.fits:
        if not run.refit and plan.variants[name].simulate_from is None:
            run.saved_fit(name)
    folder.keep_earlier_results(plan.study.draft, project)
    summary = {
        "format": FORMAT,
        "draft": plan.study.draft,
        "warnings": [],
        "models": {},
        "operating_models": {},
    }
    folder.write_json(SUMMARY, summary)
    folder.remove(*FROM_RUN)
    write_resolved(plan, plan.analyses, folder)
    clear_stale(run, plan.analyses)
    for name in (path.stem for path in list((folder.path / "fits").glob("*.nc"))):
        if name not in plan.fits or not (plan.variants[name].simulate_from or run.saved_fit(name)):
            folder.set_aside(name)
    _warn(summary, plan.warnings())
    return summary


def _warn(summary: dict[str, Any], warnings: list[str]) -> None:
    for warning in warnings:
        if warning not in summary["warnings"]:
            summary["warnings"].append(warning)
            say(f"Warning: {warning}")


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["model"]).reset_index(level=0)


def _write_fits(run: Run, summary: dict[str, Any]) -> None:
    fitted, folder = {name: run.fitted[name] for name in run.plan.fits}, run.folder
    base = next(iter(fitted.values()))
    for kind in base.tables:
        folder.write_table(kind, _stacked({name: each.tables[kind] for name, each in fitted.items()}))
    if run.truths:
        folder.write_table("truth", _stacked(run.truths))
    gates = {name: each.fit.convergence for name, each in fitted.items()}
    folder.write_json(
        "diagnostics.json",
        {name: {key: getattr(gate, key) for key in _DIAGNOSTICS} for name, gate in gates.items()},
    )
    for name, each in fitted.items():
        summary["models"][name] = {
            "method": each.fit.method,
            "converged": bool(gates[name].converged),
            "message": gates[name].message,
            "release": run.saved.release(name),
            "outdated": each.fit.outdated,
            "simulated_from": run.plan.variants[name].simulate_from,
        }
        own = [warning for warning in each.warnings if each is base or warning not in base.warnings]
        _warn(summary, [warning if each is base else f"{name}: {warning}" for warning in own])
    folder.write_json(SUMMARY, summary)
    if run.plan.study.draft:
        say("This is a draft from few draws. Do not base advice on it.")


def _project(run: Run, summary: dict[str, Any]) -> None:
    plan, folder = run.plan, run.folder
    with progress_bar("Conditioning", len(plan.operating_models)) as advance:
        for number, name in enumerate(plan.operating_models, 1):
            model, entry = run.operating_model(name), run.conditioned[name]
            file = f"operating_models/{number}.nc"
            model.save(folder.path / file)
            summary["operating_models"][name] = {
                **{key: getattr(entry, key) for key in ("fit", "role", "weight", "description")},
                "origin": model.draws.origin,
                "replay_error": float(model.replay_error()),
                "file": file,
            }
            known = run.fitted[entry.fit].warnings if entry.fit else []
            _warn(summary, [f"{name}: {each}" for each in model.warnings if each not in known])
            advance(1)
    folder.write_json(SUMMARY, summary)
    if not plan.procedures:
        return
    horizon = plan.horizon
    close_loop: Callable[..., mse.Projection] = partial(mse.project, years=horizon.years)
    if horizon.replay_from is not None:
        close_loop = partial(mse.replay, first_year=horizon.replay_from)
    with plan.study.place("procedures").blamed():
        projection = close_loop(
            run.reference_set(),
            plan.procedures,
            keep=horizon.keep,
            seed=run.seed,
            metrics=plan.metrics,
            execution=run.execution,
            checkpoint=folder.path / "checkpoints",
        )
    projection.save(folder.path / "projection.nc")
    _warn(summary, projection.warnings)
    performance = projection.performance()
    folder.write_table("performance", performance)
    folder.write_table("events", projection.events())
    if plan.objectives:
        folder.write_table("objectives", mse.check_objectives(performance, plan.objectives))


def _finish(run: Run, summary: dict[str, Any], lang: str) -> None:
    folder = Folder(run.folder.path, {name: each.fit for name, each in run.fitted.items()})
    folder.write_json(SUMMARY, summary | {"settings": folder.study.fingerprint()})
    finish(folder, lang)
