"""A study file: its sections, and the variants, operating models and grids that they spell out."""

import hashlib
import itertools
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from assess.data.document import read_toml
from assess.data.section import read_stock
from assess.data.stock import Stock
from assess.messages.errors import InputError, suggest
from assess.storage.settings import build, require_keys
from assess.storage.toml_file import NONE, Key, Place, lowered, merge

FORMAT = 1
BASE = "base"
MOST_PROCEDURES = 2000
QUICK = {"sampler": {"draws": 100}, "projection": {"replicates": 128}}
"""The most that `--quick` allows."""

Text = str | dict[str, str]
"""Words for the report: in one language, or by language."""

Table = dict[str, Any]

Idle = tuple[list[str], str]
"""Keys that have no effect, and the reason."""

_TABLES = (
    "stock",
    "model",
    "sampler",
    "reference_points",
    "conditioning",
    "projection",
    "versions",
    "required",
)
_NAMED = ("variants", "operating_models", "procedures", "metrics", "objectives", "analyses", "published")
_OVERLAYS = ("with_data", "without_data", "quick")
_FIT_SECTIONS = ("stock", "model", "sampler", "reference_points")


def in_language(text: Text, lang: str = "en") -> str:
    """The text in `lang`, or else in the first language that it has."""
    return text if isinstance(text, str) else text.get(lang, next(iter(text.values()), ""))


@dataclass(frozen=True, kw_only=True)
class _Heading:
    format: int = FORMAT
    title: Text = ""
    citation: Text = ""
    notes: tuple[Text, ...] = ()
    seed: int = 1
    draft: bool = False

    def __post_init__(self) -> None:
        if self.format != FORMAT:
            raise InputError(f"this release reads format {FORMAT}, not {self.format}.\nUpgrade Baranov.")
        if not 0 <= self.seed < 2**31:
            raise InputError(f"seed is {self.seed}.\nGive a whole number from 0 to {2**31 - 1}.")


@dataclass(frozen=True, kw_only=True)
class Study(_Heading):
    """A study's `settings`, with those for `--data` and `--quick` laid over them."""

    settings: Table = field(repr=False)
    path: Path
    data_folder: Path | None = None

    def section(self, name: str) -> Table:
        """A section, without the entries that an override removed."""
        table = self.settings.get(name, {})
        return {key: value for key, value in table.items() if not (name in _NAMED and value == NONE)}

    def place(self, *keys: str) -> Place:
        """Where a section, or a key within it, stands in the file."""
        place, table = Place("", str(self.path)), self.settings
        for key in keys:
            place, table = place.of(table, key), table.get(key, {})
            table = table if isinstance(table, Mapping) else {}
        return place

    def variants(self) -> dict[str, Table]:
        """The whole settings of each fit, `base` first."""
        entries: dict[str, Table] = {BASE: {}} | self.section("variants")
        root = {name: self.section(name) for name in _FIT_SECTIONS}
        for name, entry in entries.items():
            place = self.place("variants", name)
            require_keys(entry, (*_FIT_SECTIONS, "from", "description", "simulate_from"), place)
            _require_tables(entry, _FIT_SECTIONS, place)
        resolved = {}
        for name in entries:
            whole = root
            for entry in _lineage(entries, name, BASE, self.place("variants")):
                stock = whole["stock"] | entry.get("stock", {})
                whole = merge(whole, entry) | {"description": entry.get("description", "")}
                whole["stock"] = {key: value for key, value in stock.items() if value != NONE}
            resolved[name] = {key: value for key, value in whole.items() if key != "from" and value != NONE}
        return resolved

    def stock(self, variant: str = BASE) -> Stock:
        """The data of one variant."""
        section = self.variants()[variant]["stock"]
        return read_stock(section, self.path.parent, self.data_folder, self.path)

    @property
    def uses_data(self) -> bool:
        """Whether any table is to be found in the data folder."""
        return any(path.lower().endswith(".restricted") for path in _dotted(self.settings))

    def missing(self) -> list[str]:
        """What `[required]` says of each key that the model still lacks."""
        given = set(_dotted(self.variants()[BASE]["model"]))
        return [f"model.{key}: {text}" for key, text in self.section("required").items() if key not in given]

    def fingerprint(self) -> str:
        """A digest of the settings that decide the results. Words for the report may change freely."""
        sections = {name: self.section(name) for name in (*_TABLES, *_NAMED) if name != "published"}
        used = {name: section for name, section in sections.items() if section}
        text = json.dumps([self.seed, self.draft, used], default=str)
        return hashlib.sha256(text.encode()).hexdigest()

    def fitted_by(self, method: str) -> "Study":
        """The same study with every variant fitted by `method`."""
        change = {"sampler": {"method": method}}
        variants = dict.fromkeys(self.section("variants"), change)
        return replace(self, settings=merge(self.settings, change | {"variants": variants}))

    def operating_models(self) -> dict[str, Table]:
        """The whole settings of each operating model."""
        entries = self.section("operating_models") or ({BASE: {}} if self.section("procedures") else {})
        resolved = {}
        for name in entries:
            whole = self.section("conditioning")
            for entry in _lineage(entries, name, None, self.place("operating_models")):
                whole = merge(whole, entry) | {"description": entry.get("description", "")}
            resolved[name] = {key: value for key, value in whole.items() if key != "from"}
        return resolved

    def expanded(self, section: str) -> dict[str, Table]:
        """The entries of a section, with one for each point of any `grid`."""
        entries: dict[str, Table] = {}
        for pattern, entry in self.section(section).items():
            place = self.place(section, pattern)
            for name, point in _grid(pattern, entry, place):
                if name in entries:
                    raise place.error(
                        f'two entries are named "{name}".\nPut each axis of the grid in the name: {{axis}}.'
                    )
                entries[name] = point
        return entries

    def locate(self, entry: Mapping[str, Any], place: Place) -> Path | None:
        """The path of an entry's `file`; None for a `restricted` one when there is no data folder."""
        folder = self.data_folder if entry.get("restricted") else self.path.parent
        if folder is None:
            return None
        name = entry.get("file")
        if not isinstance(name, str) or "\0" in name or not (folder / name).is_file():
            raise place.of(entry, "file").error(
                f'there is no file "{name}" in {folder}.\nCorrect the name, or put the file there.'
            )
        return folder / name


def read_study(
    path: str | Path, *, data: Path | None = None, quick: bool = False, seed: int | None = None
) -> Study:
    """Read a study file. `data` is the folder of its restricted tables."""
    path = Path(path)
    return make_study(read_toml(path).data, path, data=data, quick=quick, seed=seed)


def make_study(
    settings: Table, path: Path, *, data: Path | None = None, quick: bool = False, seed: int | None = None
) -> Study:
    """The study that `settings` describe, as if they had been read from `path`."""
    top = Place("", str(path))
    heading = tuple(_Heading.__dataclass_fields__)
    known = (*heading, *_TABLES, *_NAMED, "findings")
    settings = lowered(settings, (*known, *_OVERLAYS))
    require_keys(settings, (*known, *_OVERLAYS), top)
    _require_tables(settings, _OVERLAYS, top)
    overlays = {name: settings.get(name, {}) for name in _OVERLAYS}
    settings = {key: value for key, value in settings.items() if key not in _OVERLAYS}
    for place, table in [(top, settings), *((top / name, overlay) for name, overlay in overlays.items())]:
        require_keys(table, known, place)
        _require_shape(table, place)
    settings = _overlaid(settings, overlays["without_data" if data is None else "with_data"])
    if quick:
        settings = _overlaid(_cut(settings), overlays["quick"]) | {"draft": True}
    if seed is not None:
        settings = settings | {"seed": seed}
    if "stock" not in settings:
        raise top.error(
            'there is no [stock] section.\nName the data tables in one; "baranov init DIR" shows how.'
        )
    words = build(_Heading, {key: value for key, value in settings.items() if key in heading}, top)
    return Study(**vars(words), settings=settings, path=path, data_folder=data)


def _dotted(table: object) -> Iterator[str]:
    for item in table if isinstance(table, list) else ():
        yield from _dotted(item)
    for key, value in table.items() if isinstance(table, Mapping) else ():
        yield key
        yield from (f"{key}.{inner}" for inner in _dotted(value))


def _overlaid(settings: Table, overlay: Table) -> Table:
    added = {key: [*settings.get(key, []), *overlay[key]] for key in ("notes", "findings") if key in overlay}
    return merge(settings, overlay) | added


def _cut(settings: Table) -> Table:
    """The settings with few draws and replicates, in variants too."""

    def capped(table: Table, section: str, fill: bool) -> Table:
        given = table.get(section, {}) if isinstance(table, Mapping) else None
        if not isinstance(given, Mapping):
            return table
        changes = {
            key: most
            for key, most in QUICK[section].items()
            if (isinstance(given[key], int) and given[key] > most if key in given else fill)
        }
        return merge(table, {section: changes}) if changes else table

    variants = {name: capped(entry, "sampler", False) for name, entry in settings.get("variants", {}).items()}
    return capped(capped(settings, "sampler", True), "projection", True) | {"variants": variants}


def _require_tables(table: Table, names: Sequence[str], place: Place) -> None:
    for name in names:
        if not isinstance(table.get(name, {}), Mapping):
            raise place.of(table, name).error("this should be a table.\nWrite it as a [section], or in { }.")


def _require_shape(settings: Table, place: Place) -> None:
    _require_tables(settings, (*_TABLES, *_NAMED), place)
    for name in ("notes", "findings"):
        if not isinstance(settings.get(name, []), list):
            raise place.of(settings, name).error("this should be a list.\nPut its entries in [ ].")
    for section in _NAMED:
        entries, here = settings.get(section, {}), place.of(settings, section)
        _require_tables(entries, [name for name, entry in entries.items() if entry != NONE], here)
        if section not in ("variants", "analyses", "published"):
            continue
        # These names become file names, also where letter case makes no difference.
        seen = {BASE: BASE}
        for name in entries:
            if not re.fullmatch(r"\w[\w.+-]{0,59}", name) or seen.setdefault(name.casefold(), name) != name:
                raise (here / name).error(
                    "this cannot name a file.\nUse up to 60 letters, digits and _ . + -, "
                    "and let names differ in more than their case."
                )


def _lineage(entries: Mapping[str, Table], name: str, root: str | None, place: Place) -> list[Table]:
    """An entry after all those that it starts `from`, the oldest first."""
    names = [name]
    while (parent := entries[names[-1]].get("from", None if names[-1] == root else root)) is not None:
        here = place.of(entries, names[-1]).of(entries[names[-1]], "from")
        if not isinstance(parent, str) or parent not in entries:
            raise here.error(f'there is nothing named "{parent}" to start from.\n{suggest(parent, entries)}')
        if parent in names:
            raise here.error(f"{' → '.join([*names, parent])} is a circle.\nStart one of them from another.")
        names.append(parent)
    return [entries[each] for each in reversed(names)]


def _grid(pattern: str, entry: Table, place: Place) -> list[tuple[str, Table]]:
    _require_tables(entry, ["grid"], place)
    axes, size = [], 1
    for axis, values in entry.get("grid", {}).items():
        if isinstance(values, list) and values:
            points = [(str(value), _nested(axis, value)) for value in values]
        elif isinstance(values, Mapping) and values and all(isinstance(v, Mapping) for v in values.values()):
            points = list(values.items())
        else:
            raise (place / "grid" / axis).error(
                "this is not an axis of a grid.\nGive a list of values, or a table of labelled changes. "
                'Put a nested key in quotes: grid."rule.upper" = [...].'
            )
        axes.append([(axis, label, changes) for label, changes in points])
        size *= len(points)
    if size > MOST_PROCEDURES:
        raise place.error(f"the grid has {size:,} points.\nKeep it to {MOST_PROCEDURES:,}, or tune the rule.")
    expanded: list[tuple[str, Table]] = []
    for point in itertools.product(*axes):
        name, table = str(pattern), {key: value for key, value in entry.items() if key != "grid"}
        for axis, label, changes in point:
            name, table = name.replace(f"{{{axis}}}", label), merge(table, changes)
        expanded.append((Key.like(name, pattern), table))
    return expanded


def _nested(dotted: str, value: object) -> Table:
    first, *inner = dotted.split(".")
    for name in reversed(inner):
        value = {Key.like(name, dotted): value}
    return {Key.like(first, dotted): value}
