"""The study that `baranov init` writes: commented settings, and procedures that suit any stock."""

import os
import shutil
import sys
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import jinja2

from assess.data.document import read_toml
from assess.data.stock import Stock
from assess.messages.errors import InputError
from baranov.study.file import read_study
from baranov.study.toml_text import inline, section_text

_TEMPLATES = Path(__file__).with_name("templates")


def _render(name: str, **values: object) -> str:
    source = (_TEMPLATES / name).read_text(encoding="utf-8")
    # The output is TOML, so values go through the `toml` filter in place of HTML escaping.
    environment = jinja2.Environment(
        trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["toml"] = inline
    return environment.from_string(source).render(**values)


def _strategies(stock: Stock) -> str:
    index, last = stock.table("index"), int(stock.years[-1])
    recent = index[index["year"] > last - 3]["survey"]
    lengths = index[index["survey"].isin(recent)].groupby("survey", sort=False).size()
    # A survey may run past the last catch.
    landed = int(stock.table("catch")["year"].max())
    return _render(
        "strategies.toml.jinja",
        survey=lengths.idxmax() if len(lengths) else None,
        recent=[max(int(stock.years[0]), landed - 2), landed],
    )


def default_settings(stock: Stock) -> dict[str, Any]:
    """The sections from operating models to objectives, for a stock that brings none."""
    return tomllib.loads(_strategies(stock))


def study_text(
    stock: Stock, tables: Mapping[str, Any], model: Mapping[str, Any], missing: Mapping[str, str]
) -> str:
    """A whole study file. `tables` is its `[stock]` section, and `missing` what the user must fill in."""
    return _render(
        "study.toml.jinja",
        title=stock.name,
        required=section_text("required", missing) if missing else "",
        stock=section_text("stock", tables),
        model=section_text("model", model),
        strategies=_strategies(stock),
    )


def starter() -> tuple[Stock, dict[str, Any]]:
    """A small simulated stock that shows the layout of the tables, and a model for it."""
    study = read_study(_TEMPLATES / "starter" / "study.toml")
    return study.stock(), study.section("model")


def copy_study(path: Path, folder: Path) -> None:
    """Copy a study file, comments and all, with the files that it names and any citation."""
    for name in {*_texts(read_toml(path).data), "CITATION.md"}:
        if not os.path.isfile(path.parent / name) or Path(name).is_absolute():
            continue
        if ".." in Path(name).parts:
            raise InputError(
                f"{path} names {name}, which lies outside its folder.\n"
                "Move the table there, or give its full path."
            )
        if not (path.parent / name).resolve().is_relative_to(path.parent.resolve()):
            print(
                f"Warning: {name} links to a file outside the study's folder. It is copied.", file=sys.stderr
            )
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path.parent / name, folder / name)
    shutil.copyfile(path, folder / "study.toml")


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(item)
