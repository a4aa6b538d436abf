"""The study as resolved: every setting spelt out, beside copies of the tables that it needs."""

import hashlib
import shutil
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path

from jaxtyping import PyTree

from assess.data.section import write_stock
from assess.data.stock import Stock
from assess.fitting.stored_model import model_to_settings
from assess.model.conditions import ReferenceConditions
from assess.storage.files import atomic
from assess.storage.settings import defaults, to_settings
from assess.storage.toml_file import NONE, difference
from assess.version import VERSION
from baranov.runs.folder import Folder
from baranov.runs.plan import Plan, Variant
from baranov.study.file import BASE, FORMAT, Study, Table
from baranov.study.toml_text import document_text

_HEADING = """\
# Every setting of the run that wrote this folder. It runs as it is.
# To test other procedures on the saved fits, edit it and run "baranov mse" on the folder.
# Each run rewrites this file, without your comments, and keeps the old one in superseded/.

"""
_LIBRARIES = ("jax", "jaxlib", "numpyro", "arviz", "numpy", "scipy", "pandas")


def write_resolved(plan: Plan, analyses: Mapping[str, object], folder: Folder) -> None:
    study = plan.study
    tables = _stock(plan.stock, folder, "tables")
    whole = {
        name: _variant(
            each,
            tables if each.model.stock is plan.stock else _stock(each.model.stock, folder, f"tables/{name}"),
        )
        for name, each in plan.variants.items()
    }
    for name, table in study.variants().items():
        # A stock keeps its notes in English only.
        if notes := table["stock"].get("notes"):
            whole[name]["stock"] = whole[name]["stock"] | {"notes": to_settings(notes)}
    base = whole.pop(BASE)
    own = {key: base.pop(key) for key in ("description", "simulate_from")}
    variants = {BASE: own} | {
        name: difference(base | own, table) | {"description": table["description"]}
        for name, table in whole.items()
    }
    published = {name: to_settings(vars(entry)) for name, (entry, _) in plan.published.items()}
    settings = {
        "format": FORMAT,
        **to_settings({key: getattr(study, key) for key in ("title", "citation", "notes", "seed", "draft")}),
        "findings": [to_settings(vars(finding)) for finding, _ in plan.findings],
        "versions": {"baranov": VERSION} | {name: version(name) for name in _LIBRARIES},
        **base,
        "variants": variants,
        "operating_models": _with_copies(
            {each.name: each.resolved() for each in plan.entries}, study, folder
        ),
        "projection": to_settings(vars(plan.horizon)),
        "procedures": to_settings(plan.procedures),
        "metrics": to_settings(plan.metrics),
        "objectives": to_settings(plan.objectives),
        "analyses": _with_copies(to_settings(analyses), study, folder),
        "published": _with_copies(published, study, folder),
    }
    if not plan.findings:
        del settings["findings"]
    path = folder.path / "study.toml"
    with atomic(path) as temporary:
        temporary.write_text(_HEADING + document_text(settings), encoding="utf-8")
        # It may hold edits that are nowhere else.
        if path.is_file() and path.read_bytes() != temporary.read_bytes():
            shutil.copyfile(path, folder.superseded("study.toml"))


def _stock(stock: Stock, folder: Folder, subfolder: str) -> Table:
    section = write_stock(stock, folder.path / subfolder)
    return {key: f"{subfolder}/{value}" if key in stock.tables else value for key, value in section.items()}


def _variant(variant: Variant, stock: Table) -> Table:
    return {
        "stock": stock,
        "model": model_to_settings(variant.model),
        "sampler": to_settings(variant.sampler),
        "reference_points": to_settings(defaults(ReferenceConditions) | variant.reference_points),
        "description": variant.description,
        "simulate_from": variant.simulate_from or NONE,
    }


def _with_copies(value: PyTree, study: Study, folder: Folder) -> PyTree:
    """`value` with each `file` copied into the output folder and named there."""
    if isinstance(value, list):
        return [_with_copies(item, study, folder) for item in value]
    if not isinstance(value, Mapping):
        return value
    table = {key: _with_copies(item, study, folder) for key, item in value.items()}
    if not isinstance(table.get("file"), str) or table["file"] == NONE:
        return table
    source = study.locate(table, study.place())
    if source is None:
        return table
    return table | {"file": _copy(source, folder)} | ({"restricted": False} if "restricted" in table else {})


def _copy(source: Path, folder: Folder) -> str:
    digest = hashlib.sha256(source.read_bytes()).hexdigest()[:8]
    name = f"inputs/{digest}/{source.name}"
    if not (folder.path / name).is_file() or not source.samefile(folder.path / name):
        with atomic(folder.path / name) as temporary:
            shutil.copyfile(source, temporary)
    return name
