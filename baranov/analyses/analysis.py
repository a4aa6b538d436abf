"""What every extra analysis has."""

import abc
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from baranov.study.file import Idle, Text

if TYPE_CHECKING:
    from baranov.runs.plan import Plan
    from baranov.runs.rehearsal import Rehearsal
    from baranov.runs.run import Run

Tables = Mapping[str, pd.DataFrame]
Figures = dict[str, Callable[[Any], Any]]


@dataclass(frozen=True, kw_only=True)
class Analysis(abc.ABC):
    """A section `[analyses.NAME]` of a study. Its fields are the section's keys.

    Any key called `file` names a table, which `Run.read` opens and the output folder keeps a copy of.
    """

    title: Text = ""
    note: Text = ""

    projects: ClassVar[bool] = False
    """Whether it runs the closed loop, so that `baranov fit` leaves it out and every run repeats it."""

    @property
    def uses_horizon(self) -> bool:
        """Whether it projects for the study's `projection.years`, even if the study itself is a replay."""
        return False

    def check(self, plan: "Plan") -> None:  # noqa: B027
        """Raise `InputError`, before anything is fitted, for a name that the study does not have."""

    def rehearse(self, rehearsal: "Rehearsal") -> None:  # noqa: B027
        """Likewise for what only the closed loop can tell, such as a metric's quantity."""

    def unused(self, plan: "Plan") -> Iterator[Idle]:
        """Keys that this study leaves without a use. Any that is not at its default gets a warning."""
        return iter(())

    @abc.abstractmethod
    def run(self, run: "Run") -> Tables:
        """Tidy tables, which are saved as `analyses/NAME/<key>.csv`."""

    def shown(self, tables: Tables) -> Tables:
        """The tables for the report, by caption."""
        return {name.replace("_", " ").capitalize(): table for name, table in tables.items()}

    def figures(self, tables: Tables) -> Figures:
        """Functions that draw on Matplotlib axes from the saved tables, by caption."""
        return {}
