"""From a study's `[operating_models.NAME]` entries to operating models."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import conditioning
from assess.messages.errors import InputError, suggest
from assess.storage.settings import arguments, build, defaults, require_keys, to_settings
from assess.storage.toml_file import NONE, Place
from baranov.study.file import BASE, Study, Table, Text

_SOURCES = {"scenarios": "select_scenarios", "imported": "import_draws", "priors": "from_priors"}
_SUPPLIED = ("source", "replicates", "seed")


@dataclass(frozen=True, kw_only=True)
class Role:
    """The keys of an entry that are the study's own business. The rest go to `condition`."""

    description: Text = ""
    fit: str = BASE
    role: Literal["reference", "robustness"] = "reference"
    weight: float = 1.0

    def __post_init__(self) -> None:
        if not 0 < self.weight < float("inf"):
            raise InputError(f'weight is {self.weight}.\nGive one above zero, or set role = "robustness".')


@dataclass(frozen=True)
class Conditioned:
    """An operating model, with its place in the study."""

    model: conditioning.OperatingModel
    role: str
    weight: float
    fit: str | None
    description: Text


@dataclass(frozen=True)
class Entry:
    """One entry, checked. `source` names where its histories come from, if not from the whole posterior."""

    name: str
    role: Role
    future: dict[str, Any]
    place: Place
    table: Table = field(repr=False)
    source: str | None = None
    source_arguments: dict[str, Any] = field(default_factory=dict)
    file: Path | None = None

    @property
    def names(self) -> list[str]:
        """The operating models that it gives."""
        if self.source != "scenarios":
            return [self.name]
        return list(self.source_arguments["names"])

    @property
    def uses_fit(self) -> bool:
        return self.source != "priors"

    def resolved(self) -> Table:
        source = {self.source: self.table[self.source]} if self.source else {}
        future = defaults(conditioning.condition, _SUPPLIED) | self.future
        return to_settings(vars(self.role)) | source | to_settings(future)


def read_entry(study: Study, name: str, table: Table, variants: Mapping[str, Any]) -> Entry:
    """Check one operating model's settings."""
    place = study.place("operating_models", name)
    own = list(Role.__dataclass_fields__)
    require_keys(table, [*own, *_SOURCES, *defaults(conditioning.condition, _SUPPLIED)], place)
    role = build(Role, {key: value for key, value in table.items() if key in own}, place)
    if role.fit not in variants:
        raise place.of(table, "fit").error(
            f'there is no fit named "{role.fit}".\n{suggest(role.fit, variants)}'
        )
    rest = {key: value for key, value in table.items() if key not in (*own, *_SOURCES)}
    future = arguments(conditioning.condition, rest, place, supplied=_SUPPLIED)
    sources = [key for key in _SOURCES if table.get(key, NONE) != NONE]
    if not sources:
        return Entry(name, role, future, place, table)
    source, here = sources[0], place.of(table, sources[0])
    if len(sources) > 1:
        raise here.error(f"{' and '.join(sources)} each give the histories.\nKeep one.")
    given, file = table[source], None
    if source == "imported":
        if not isinstance(given, Mapping) or (file := study.locate(given, here)) is None:
            raise here.error(
                'this needs a table of draws.\nWrite {file = "draws.csv"}; a restricted one needs --data.'
            )
        given = {key: value for key, value in given.items() if key not in ("file", "restricted")}
    target = getattr(conditioning, _SOURCES[source])
    supplied = [*list(inspect.signature(target).parameters)[: 1 if file is None else 2], "seed"]
    found = defaults(target, supplied) | arguments(target, given, here, supplied=supplied)
    if source == "scenarios" and not found["names"]:
        sides = [f"{side}_{quantity}" for quantity in found["quantities"] for side in ("low", "high")]
        found["names"] = [name, *(f"{name}_{side}" for side in sides)]
    return Entry(name, role, future, place, table, source, found, file)
