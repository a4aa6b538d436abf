"""Warnings about a study file itself: settings that have no effect, and files from outside its folder."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import assess
from assess.data.schema import KINDS
from assess.data.text import locate
from assess.model.conditions import ReferenceConditions
from assess.storage.settings import defaults, to_settings
from baranov.analyses.analysis import Analysis
from baranov.runs.operating import Role
from baranov.runs.plan import Plan, Variant
from baranov.study.file import BASE, Idle, Study
from mse.metrics.statistics import default_metrics


def idle_settings(plan: Plan, analyses: Mapping[str, Analysis]) -> Iterator[str]:
    """A default is never named, since a resolved study spells out every one."""
    found = (
        *_of_fits(plan),
        *_of_weights(plan),
        *_of_closed_loop(plan, analyses),
        *_of_entries(plan, analyses),
    )
    for names, reason in found:
        if names:
            yield f"These settings have no effect: {', '.join(names)}. {reason}"


def _changed(values: Mapping[str, Any], usual: Mapping[str, Any]) -> list[str]:
    return [key for key in usual if to_settings(values[key]) != to_settings(usual[key])]


def _of_fits(plan: Plan) -> Iterator[Idle]:
    fitted = [plan.variants[name] for name in plan.fits]
    named = set[tuple[str, str, str]]()

    def unused(section: str, usual: Mapping[str, Any], users: list[Variant]) -> list[str]:
        """Variants hand values on, so one counts if any of `users` has it, and is named where it is first."""
        names = []
        for name, variant in plan.variants.items():
            values = getattr(variant, section)
            for key in _changed(values, usual):
                used = any(not _changed(getattr(each, section), {key: values[key]}) for each in users)
                if not used and (mark := (section, key, repr(values[key]))) not in named:
                    named.add(mark)
                    names.append(f"{section}.{key}" if name == BASE else f"variants.{name}.{section}.{key}")
        return names

    sampler, basis = defaults(assess.sample, ["seed", "progress"]), defaults(ReferenceConditions)
    yield (
        unused("sampler", sampler, fitted) + unused("reference_points", basis, fitted),
        "A variant that only lends its priors to an operating model is not fitted.",
    )
    sampled = [each for each in fitted if each.sampler["method"] == "nuts"]
    del sampler["draws"]
    yield unused("sampler", sampler, sampled), "No model that has them is fitted by NUTS."
    if not plan.study.draft:
        extending = [each for each in sampled if not each.sampler["draws"]]
        yield unused("sampler", {"max_draws": sampler["max_draws"]}, extending), "The draws are fixed."
    aged = [each for each in fitted if not isinstance(each.model, assess.SurplusProduction)]
    yield unused("reference_points", basis, aged), "A production model's reference points are its parameters."


def _of_weights(plan: Plan) -> Iterator[Idle]:
    reference = [entry for entry in plan.entries if entry.role.role == "reference"]
    # A robustness model may start from a reference model, and so have its weight.
    used = {Role.weight, *(entry.role.weight for entry in reference if len(reference) > 1)}
    yield (
        [f"operating_models.{entry.name}.weight" for entry in plan.entries if entry.role.weight not in used],
        "Weights compare two or more reference models.",
    )


def _of_closed_loop(plan: Plan, analyses: Mapping[str, Analysis]) -> Iterator[Idle]:
    changed = _changed(vars(plan.horizon), defaults(type(plan.horizon)))
    if not plan.procedures:
        unused = [
            f"projection.{key}" for key in changed if key != "replicates" or not _counts_replicates(plan)
        ]
        unused += ["conditioning"] if plan.study.section("conditioning") and not plan.entries else []
        unused += ["metrics"] if to_settings(plan.metrics) != to_settings(default_metrics()) else []
        unused += ["objectives"] if plan.objectives else []
        yield unused, "The study has no procedures."
    elif plan.horizon.replay_from and not any(each.uses_horizon for each in analyses.values()):
        yield ["projection.years"] if "years" in changed else [], "A replay ends with the history."


def _of_entries(plan: Plan, analyses: Mapping[str, Analysis]) -> Iterator[Idle]:
    """Keys of analyses, published tables and objectives that the rest of their entry leaves without a use."""

    def among(path: str, entry: object, keys: Iterable[str]) -> list[str]:
        usual = defaults(type(entry))
        return [f"{path}.{key}" for key in _changed(vars(entry), {key: usual[key] for key in keys})]

    for name, analysis in analyses.items():
        for keys, reason in analysis.unused(plan):
            yield among(f"analyses.{name}", analysis, keys), reason
    for name, (entry, table) in plan.published.items():
        for keys, reason in entry.unused(table):
            yield among(f"published.{name}", entry, keys), reason
    for name, objective in plan.objectives.items():
        if not objective.bounds:
            yield among(f"objectives.{name}", objective, ["required"]), "Only a bound can be required."


def _counts_replicates(plan: Plan) -> bool:
    """Operating models use the number of replicates, and `--quick` sets it whether or not there are any."""
    return bool(plan.entries) or plan.study.draft


def outside_files(study: Study) -> Iterator[str]:
    """A study may come from someone else, and its results may go back to them."""
    stocks = [table["stock"] for table in study.variants().values()]
    tables = [value for stock in stocks for key, value in stock.items() if key.lower() in KINDS]
    tables = [each for value in tables for each in (value if isinstance(value, list) else [value])]
    entries = [{"file": each} if isinstance(each, str) else each for each in tables]
    entries += [study.operating_models(), study.section("analyses"), study.section("published")]
    for name in dict.fromkeys(_outside(entries, study.path.parent, study.data_folder)):
        yield f"The file {name} lies outside the study's folder. The results hold a copy of its data."


def _outside(value: object, folder: Path, data: Path | None) -> Iterator[str]:
    if isinstance(value, list):
        for item in value:
            yield from _outside(item, folder, data)
    elif isinstance(value, Mapping):
        table = {key.lower(): item for key, item in value.items()}
        if not isinstance(table.get("file"), str):
            yield from _outside(list(value.values()), folder, data)
        elif home := data if table.get("restricted") else folder:
            yield from _linked_outside(table, home, home)


def _linked_outside(entry: object, start: Path, home: Path) -> Iterator[str]:
    """An entry's file, named from `start`, and any joined to it, if a path or a link leads out of `home`."""
    table = {key.lower(): item for key, item in entry.items()} if isinstance(entry, Mapping) else {}
    if isinstance(name := table.get("file"), str) and os.path.isfile(path := locate(start, name)):
        if not path.resolve().is_relative_to(home.resolve()):
            yield name
        yield from _linked_outside(table.get("join"), path.parent, home)
