"""Warnings about a study file itself: settings that have no effect, and files from outside its folder."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import assess
from assess.data.schema import KINDS
from assess.data.text import locate
from assess.reference_points import Basis
from assess.settings import defaults, to_settings
from baranov.study import Study
from mse.statistics import default_metrics

if TYPE_CHECKING:
    from baranov.plan import Plan


def idle_settings(plan: "Plan") -> Iterator[str]:
    """A default is never named, since a resolved study spells out every one."""
    variants = [plan.variants[name] for name in plan.fits]

    def changed(section: str, values: Mapping[str, Any], usual: Mapping[str, Any]) -> list[str]:
        return [f"{section}.{key}" for key in usual if to_settings(values[key]) != to_settings(usual[key])]

    def idle(names: list[str], reason: str) -> Iterator[str]:
        if names:
            yield f"These settings have no effect: {', '.join(names)}. {reason}"

    sampler = changed("sampler", variants[0].sampler, defaults(assess.sample, ["seed", "progress", "draws"]))
    sampled = [each.sampler for each in variants if each.sampler["method"] == "nuts"]
    if not sampled:
        yield from idle(sampler, "No model is fitted by NUTS.")
    elif all(each["draws"] for each in sampled) and not plan.study.draft:
        yield from idle([name for name in sampler if name.endswith("max_draws")], "The draws are fixed.")
    if all(isinstance(each.model, assess.SurplusProduction) for each in variants):
        basis = changed("reference_points", variants[0].reference_points, defaults(Basis))
        yield from idle(basis, "A production model's reference points are its parameters.")
    usual = defaults(type(plan.horizon))
    if not plan.procedures:
        unused = changed("projection", vars(plan.horizon), usual)
        unused = [name for name in unused if name != "projection.replicates" or not _counts_replicates(plan)]
        unused += ["conditioning"] if plan.study.section("conditioning") and not plan.entries else []
        unused += ["metrics"] if to_settings(plan.metrics) != to_settings(default_metrics()) else []
        unused += ["objectives"] if plan.objectives else []
        yield from idle(unused, "The study has no procedures.")
    elif plan.horizon.replay_from is not None and not any(each.projects for each in plan.analyses.values()):
        years = changed("projection", vars(plan.horizon), {"years": usual["years"]})
        yield from idle(years, "A replay ends with the history.")


def _counts_replicates(plan: "Plan") -> bool:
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


def _outside(value: Any, folder: Path, data: Path | None) -> Iterator[str]:
    if isinstance(value, list):
        for item in value:
            yield from _outside(item, folder, data)
    elif isinstance(value, Mapping):
        table = {key.lower(): item for key, item in value.items()}
        if not isinstance(table.get("file"), str):
            yield from _outside(list(value.values()), folder, data)
        elif home := data if table.get("restricted") else folder:
            yield from _linked_outside(table, home, home)


def _linked_outside(entry: Any, start: Path, home: Path) -> Iterator[str]:
    """An entry's file, named from `start`, and any joined to it, if a path or a link leads out of `home`."""
    table = {key.lower(): item for key, item in entry.items()} if isinstance(entry, Mapping) else {}
    if isinstance(name := table.get("file"), str) and os.path.isfile(path := locate(start, name)):
        if not path.resolve().is_relative_to(home.resolve()):
            yield name
        yield from _linked_outside(table.get("join"), path.parent, home)
