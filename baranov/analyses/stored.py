"""The analyses of a study, and their saved tables."""

from collections.abc import Iterator
from pathlib import Path

from assess.storage.settings import from_settings
from baranov import analyses
from baranov.analyses.analysis import Analysis, Tables
from baranov.runs.folder import Folder
from baranov.study.file import Study


def of_study(study: Study) -> dict[str, Analysis]:
    """The analyses that a study asks for, by name."""
    entries = study.section("analyses")
    for name in analyses.__all__ if entries else ():
        getattr(analyses, name)
    return {
        str(name): from_settings(Analysis, entry, study.place("analyses", name))
        for name, entry in entries.items()
    }


def saved(folder: Folder | Path) -> Iterator[tuple[str, Analysis, Tables]]:
    """The name, settings and tables of each analysis that has results in an output folder."""
    folder = folder if isinstance(folder, Folder) else Folder(folder)
    for name, analysis in of_study(folder.study).items():
        if tables := folder.tables(f"analyses/{name}"):
            yield name, analysis, tables
