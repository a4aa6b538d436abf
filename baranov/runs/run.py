"""A study under way: its fits and operating models, each made or loaded when first needed."""

import sys
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import pandas as pd

import assess
import conditioning
from assess.compute.execution import Execution
from assess.fitting.fit import Fit
from assess.messages.errors import ConvergenceError, InputError, suggest
from assess.messages.progress import progress_bar
from assess.model.base import Model
from assess.model.reference_points import reference_warnings
from baranov.errors import OutputError
from baranov.runs.folder import Folder
from baranov.runs.operating import Conditioned, Entry
from baranov.runs.plan import Plan, Variant
from baranov.runs.saved_fits import Recipe, SavedFits
from baranov.study.file import BASE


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
        self.saved = SavedFits(folder)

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
            self.conditioned |= self._condition(entry)
        return self.conditioned[name].model

    def _condition(self, entry: Entry) -> dict[str, Conditioned]:
        role = entry.role
        with entry.place.blamed(entry.table):
            return {
                name: Conditioned(
                    conditioning.condition(
                        source, replicates=self.replicates, seed=self.seed, **entry.future
                    ),
                    role.role,
                    role.weight * share,
                    role.fit if entry.uses_fit else None,
                    role.description,
                )
                for name, (source, share) in self._sources(entry).items()
            }

    def _sources(self, entry: Entry) -> dict[str, tuple[Any, float]]:
        """Each operating model's draws, and its share of the entry's weight."""
        variant, given = entry.role.fit, entry.source_arguments
        if entry.source == "priors":
            if (key := repr((variant, entry.table["priors"]))) not in self.prior_draws:
                model = self.plan.variants[variant].model
                self.prior_draws[key] = conditioning.from_priors(model, seed=self.seed, **given)
            return {entry.name: (self.prior_draws[key], 1.0)}
        fit = self.fit(variant)
        if entry.source == "scenarios":
            chosen = conditioning.select_scenarios(fit, **given)
            return {name: (each.draws, each.weight) for name, each in chosen.items()}
        return {entry.name: (conditioning.import_draws(fit, entry.file, **given) if entry.file else fit, 1.0)}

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

    def recipe(self, name: str, model: Model | None = None) -> Recipe:
        """What a variant's fit is made from. `model` is its model with simulated data, if it has those."""
        variant = self.plan.variants[name]
        return Recipe(model or variant.model, variant.sampler, self.seed)

    def saved_fit(self, name: str, model: Model | None = None) -> Fit | None:
        """The folder's fit of a variant, or None if it is to be fitted again."""
        find = self.saved.current if self.refit else self.saved.require
        return find(name, self.recipe(name, model))

    def fit_together(self, names: Iterable[str]) -> None:
        models = {name: self._model(name) for name in names if name not in self.fitted}
        tasks = []
        for name, model in models.items():
            if name in self.fitted:
                continue
            recipe, saved = self.recipe(name, model), self.saved_fit(name, model)
            if saved is None:
                self.folder.set_aside(name)
                if (saved := self.saved.recover(name, recipe)) is not None:
                    self.saved.keep(name, saved, recipe)
            tasks.append(_Task(name, recipe, self.plan.variants[name], saved))
        if not tasks:
            return
        verb = "Fitting" if any(task.saved is None for task in tasks) else "Loading"
        say(f"{verb} {', '.join(task.name for task in tasks)}")
        self._carry_out(tasks)
        for task in tasks:
            verdict = self.fitted[task.name].fit.convergence.message.splitlines()[0]
            say(f"  {task.name}{' (saved fit)' * (task.saved is not None)}: {verdict}")

    def _carry_out(self, tasks: list["_Task"]) -> None:
        """Fit and summarise. A failure is raised at the end, so that it costs no other task its fit."""
        local, failures = self.execution.scheduler is None, []
        # In threads a fit is saved the moment it ends, even while an earlier one is still running.
        results = self.execution.map(_attempt, tasks, self.saved.keep if local else None)
        with progress_bar("Fits", len(tasks)) as advance, closing(results):
            for task, (fit, outcome) in zip(tasks, results, strict=True):
                if not local and task.saved is None and fit is not None:
                    try:
                        self.saved.keep(task.name, fit, task.recipe)
                    except OutputError as error:
                        outcome = error
                if isinstance(outcome, Exception):
                    failures.append(outcome)
                else:
                    self.fitted[task.name] = outcome
                advance(1)
        for failure in failures[1:]:
            say(str(failure))
        if failures:
            raise failures[0]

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
    recipe: Recipe
    variant: Variant
    saved: Fit | None


def _attempt(
    task: _Task, keep: Callable[[str, Fit, Recipe], None] | None
) -> tuple[Fit | None, Fitted | Exception]:
    """The fit, if it got so far, and its summary or whatever stopped it."""
    fit = task.saved
    try:
        with task.variant.place.blamed():
            if fit is None:
                fit = _fit(task.recipe)
                if keep:
                    keep(task.name, fit, task.recipe)
            with progress_bar(f"Summarising {task.name}"):
                return fit, _summarised(fit, task.variant.reference_points)
    except Exception as error:
        return fit, error


def _fit(recipe: Recipe) -> Fit:
    options = dict(recipe.sampler)
    if options.pop("method") == "nuts":
        return assess.sample(recipe.model, seed=recipe.seed, **options)
    draws = {"draws": options["draws"]} if options["draws"] else {}
    return assess.optimise(recipe.model, seed=recipe.seed, **draws)


def _summarised(fit: Fit, basis: dict[str, Any]) -> Fitted:
    tables = {
        "timeseries": fit.timeseries(),
        "parameters": fit.summary(),
        "reference_points": fit.reference_points(**basis),
        "status": fit.status(**basis),
        "status_by_year": fit.status_by_year(**basis),
    }
    return Fitted(
        fit, tables, [*fit.warnings_under(**basis), *reference_warnings(fit.reference_draws(**basis))]
    )
