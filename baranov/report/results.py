"""An output folder, as the report's sections read it."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from assess.fitting.fit import Fit
from assess.messages.language import current_language, translate_name
from assess.model.conditions import ReferenceConditions
from assess.population.equilibrium import MAX_F
from assess.storage.settings import arguments, from_settings
from baranov.analyses import Analysis
from baranov.analyses.analysis import Tables
from baranov.analyses.stored import saved
from baranov.runs.folder import Folder
from baranov.study.file import Text, in_language

if TYPE_CHECKING:
    from mse import Projection
    from mse.results.decision import Objective


def words(text: Text) -> str:
    """A study's own text, in the report's language if it has that."""
    return translate_name(text) if isinstance(text, str) else in_language(text, current_language())


class Results:
    """`main` names the fit that the report describes in full; it is None if nothing was fitted."""

    def __init__(self, folder: Folder) -> None:
        self.folder, self.study, self.summary = folder, folder.study, folder.summary()
        self.models: dict[str, dict[str, Any]] = self.summary["models"]
        self.main = next(iter(self.models), None)
        self.variants = self.study.variants()
        self._tables: dict[str, pd.DataFrame | None] = {}

    def table(self, name: str, **where: object) -> pd.DataFrame:
        """The rows of a saved table that match; none if the run did not write it."""
        if name not in self._tables:
            self._tables[name] = self.folder.table(name)
        if (table := self._tables[name]) is None:
            return pd.DataFrame()
        for column, wanted in where.items():
            table = table[table[column] == wanted]
        return table

    @property
    def fit(self) -> Fit:
        return self.folder.fit(str(self.main))

    def reference(self, model: str | None = None) -> dict[str, Any]:
        """The arguments that choose a fit's reference points."""
        table = self.variants[model or str(self.main)]["reference_points"]
        return arguments(ReferenceConditions, table, self.study.place("reference_points"))

    def equilibrium(self, model: str | None = None) -> dict[str, Any]:
        """Those of them that choose its equilibria."""
        return {key: value for key, value in self.reference(model).items() if key != "spr"}

    def has_msy(self, model: str | None = None) -> bool:
        """Whether a fit's yield has a peak in most draws. If not, its MSY points are a search's limit."""
        points = self.table("reference_points", model=model or self.main).set_index("quantity")["median"]
        return bool(points["fmsy"] < 0.999 * MAX_F and points["bmsy"] > 0)

    def with_msy(self, name: str) -> pd.DataFrame:
        """The rows of a saved table for the fits that have an MSY."""
        table = self.table(name)
        return table[table["model"].isin(list(filter(self.has_msy, self.models)))] if len(table) else table

    @cached_property
    def analyses(self) -> list[tuple[str, Analysis, Tables]]:
        return list(saved(self.folder))

    @cached_property
    def projection(self) -> "Projection | None":
        return self.folder.projection()

    @cached_property
    def objectives(self) -> "dict[str, Objective]":
        from mse.results.decision import Objective

        entries = self.study.expanded("objectives") if len(self.table("performance")) else {}
        return {str(name): from_settings(Objective, entry) for name, entry in entries.items()}

    @cached_property
    def overall(self) -> str:
        """The operating model that stands for all: the weighted one, or the only one."""
        from mse.results.decision import select_model

        return str(select_model(self.table("performance"), None)["operating_model"].iloc[0])

    @property
    def is_replay(self) -> bool:
        return isinstance(self.study.section("projection").get("replay_from"), int)
