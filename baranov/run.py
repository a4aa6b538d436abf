"""A study under way: its fits and operating models, each made or loaded when first needed."""

import hashlib
import json
import sys
import threading
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import assess
import conditioning
from assess.engine import Model
from assess.errors import ConvergenceError, InputError, suggest
from assess.execution import Execution
from assess.fit import Fit
from assess.model_settings import model_to_settings
from assess.progress import progress_bar
from assess.reference_points import reference_warnings
from assess.version import VERSION
from baranov.folder import Folder
from baranov.operating import Conditioned
from baranov.plan import Plan, Variant
from baranov.study import BASE

_STAMPS = "fits/made_from.json"


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@dataclass(frozen=True)
class Fitted:
    """A fit with its result tables, by the name of their file, and its warnings."""

    fit: Fit
    tables: dict[str, pd.DataFrame]
    warnings: list[str]


class Run:
    """The results of `plan`, kept in `folder`. Without `refit`, every fit must be there already."""

    def __init__(
        self, plan: Plan, folder: Folder, execution: Execution | None = None, refit: bool = True
    ) -> None:
        self.plan, self.folder, self.execution, self.refit = plan, folder, execution or Execution(), refit
        self.stock, self.seed, self.replicates = plan.stock, plan.study.seed, plan.horizon.replicates
        self.procedures, self.metrics, self.read = plan.procedures, plan.metrics, plan.read
        self.fitted: dict[str, Fitted] = {}
        self.conditioned: dict[str, Conditioned] = {}
        self.truths: dict[str, pd.DataFrame] = {}
        self.prior_draws: dict[str, Any] = {}
        self._simulations: dict[tuple[str, int], Any] = {}
        self._waiting: list[str] = []
        self._saving = threading.Lock()
        self._stamps = folder.read_json(_STAMPS) if (folder.path / _STAMPS).is_file() else {}

    def fit(self, name: str = BASE) -> Fit:
        """One variant's fit. Outside a draft, one that did not converge raises `ConvergenceError`."""
        self.plan.require_fit(name)
        self.fit_together([name])
        self.require_converged([name])
        return self.fitted[name].fit

    def fit_all(self) -> None:
        """Fit every variant. They overlap, but outside a draft the main one is timed on its own."""
        if not self.plan.study.draft:
            self.fit_together([BASE])
        self.fit_together(self.plan.fits)

    def require_converged(self, names: Iterable[str]) -> None:
        failed = [name for name in names if not self.fitted[name].fit.convergence.converged]
        if failed and not self.plan.study.draft:
            raise ConvergenceError(
                "\n".join(
                    f"{name}: {self.fitted[name].fit.convergence.message}\n"
                    f"It is saved as {self.folder.fit_path(name)}."
                    for name in failed
                )
            )

    def operating_model(self, name: str) -> conditioning.OperatingModel:
        names = self.plan.operating_models
        if name not in names:
            raise InputError(f'there is no operating model "{name}".\n{suggest(name, names)}')
        if name not in self.conditioned:
            entry = next(each for each in self.plan.entries if name in each.names)
            if name in self._waiting:
                raise entry.place.error("its fit is simulated from itself.\nSimulate from another model.")
            self._waiting.append(name)
            self.conditioned |= entry.condition(self)
            self._waiting.remove(name)
        return self.conditioned[name].model

    def reference_set(self) -> conditioning.ReferenceSet:
        """Every operating model, with its role and weight."""
        models = {name: self.operating_model(name) for name in self.plan.operating_models}
        weights = {
            name: self.conditioned[name].weight
            for name in models
            if self.conditioned[name].role == "reference"
        }
        return conditioning.ReferenceSet(
            {name: models[name] for name in weights},
            weights=weights,
            robustness={name: model for name, model in models.items() if name not in weights},
        )

    def is_saved(self, name: str, model: Model | None = None) -> bool:
        """Whether the folder holds this variant's fit, made from the same data, settings and seed."""
        saved, wanted = self._stamps.get(name, {}), self.stamp(name, model)
        compared = wanted if self.refit else ["settings"]
        path = self.folder.fit_path(name)
        return (
            all(saved.get(key) == wanted[key] for key in compared)
            and path.is_file()
            and saved.get("file") == _digest(path)
        )

    def require_saved(self, name: str, model: Model | None = None) -> None:
        if not self.is_saved(name, model):
            path = self.folder.path
            raise InputError(
                f'{path} has no fit of "{name}" with the data, model, sampler and seed now in its study.\n'
                f"Undo that edit, or refit: baranov run {path / 'study.toml'} --out {path}"
            )

    def fit_together(self, names: Iterable[str]) -> None:
        models = {name: self._model(name) for name in names if name not in self.fitted}
        tasks = []
        for name, model in models.items():
            if name in self.fitted:
                continue
            if not self.refit:
                self.require_saved(name, model)
            saved = assess.load(self.folder.fit_path(name)) if self.is_saved(name, model) else None
            if saved is None:
                self.folder.set_aside(name)
            tasks.append(_Task(name, model, self.plan.variants[name], saved))
        if not tasks:
            return
        local = self.execution.scheduler is None
        verb = "Fitting" if any(task.saved is None for task in tasks) else "Loading"
        say(f"{verb} {', '.join(task.name for task in tasks)}")
        # In threads a fit is saved the moment it ends, even while an earlier one is still running.
        results = self.execution.map(_fit, tasks, self.seed, self._keep if local else None)
        with progress_bar("Fits", len(tasks)) as advance, closing(results):
            for task, fitted in zip(tasks, results, strict=True):
                if not local and task.saved is None:
                    self._keep(task.name, fitted.fit)
                self.fitted[task.name] = fitted
                advance(1)
        for task in tasks:
            verdict = self.fitted[task.name].fit.convergence.message.splitlines()[0]
            say(f"  {task.name}{' (saved fit)' * (task.saved is not None)}: {verdict}")

    def _keep(self, name: str, fit: Fit) -> None:
        path = self.folder.fit_path(name)
        fit.save(path)
        with self._saving:
            self._stamps[name] = self.stamp(name, fit.model) | {"file": _digest(path)}
            self.folder.write_json(_STAMPS, self._stamps)

    def stamp(self, name: str, model: Model | None = None) -> dict[str, str]:
        """What a variant's fit is made from. `model` is its model with simulated data, if it has those."""
        model = model or self.plan.variants[name].model
        stock = model.stock
        made_from = {
            "axes": [stock.years.tolist(), stock.ages.tolist(), stock.sexes, stock.areas],
            "tables": {
                kind: table.to_csv(index=False, lineterminator="\n") for kind, table in stock.tables.items()
            },
            "model": model_to_settings(model),
            "sampler": self.plan.variants[name].sampler,
            "seed": self.seed,
        }
        digest = hashlib.sha256(json.dumps(made_from, sort_keys=True).encode()).hexdigest()
        return {"settings": digest, "release": VERSION}

    def _model(self, name: str) -> Model:
        variant = self.plan.variants[name]
        if variant.simulate_from is None:
            return variant.model
        source = self.operating_model(variant.simulate_from)
        with variant.place.blamed(), progress_bar("Simulating the data"):
            if (key := (variant.simulate_from, id(variant.model.stock))) not in self._simulations:
                self._simulations[key] = assess.simulate(source, design=variant.model.stock, seed=self.seed)
            simulation = self._simulations[key]
            self.truths[name] = simulation.truth
            return variant.model.replace(stock=simulation.stock)


@dataclass(frozen=True)
class _Task:
    name: str
    model: Model
    variant: Variant
    saved: Fit | None


def _fit(task: _Task, seed: int, keep: Any) -> Fitted:
    variant, fit = task.variant, task.saved
    with variant.place.blamed():
        if fit is None:
            options = dict(variant.sampler)
            if options.pop("method") == "nuts":
                fit = assess.sample(task.model, seed=seed, **options)
            else:
                draws = {"draws": options["draws"]} if options["draws"] else {}
                fit = assess.optimise(task.model, seed=seed, **draws)
            if keep:
                keep(task.name, fit)
    with variant.place.blamed(), progress_bar(f"Summarising {task.name}"):
        tables = {
            "timeseries": fit.timeseries(),
            "parameters": fit.summary(),
            "reference_points": fit.reference_points(**variant.reference_points),
            "status": fit.status(**variant.reference_points),
            "status_by_year": fit.status_by_year(**variant.reference_points),
        }
    return Fitted(
        fit, tables, [*fit.warnings, *reference_warnings(fit.reference_draws(**variant.reference_points))]
    )


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
