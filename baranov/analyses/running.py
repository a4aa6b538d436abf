"""Running a study's analyses. One that does not project is kept for as long as its inputs stay the same."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import closing

from assess.compute.execution import Execution
from assess.messages.progress import progress_bar
from baranov.analyses.analysis import Analysis
from baranov.runs.folder import Folder
from baranov.runs.run import Run, say

_STAMP = "made_from.json"
_INPUTS = ("versions", "reference_points", "variants", "operating_models", "projection")


def clear_stale(run: Run, analyses: Mapping[str, Analysis]) -> None:
    """Remove the saved analyses that this run would not reproduce."""
    folder, stamps = run.folder, _stamps(run, analyses)
    for path in list((folder.path / "analyses").glob("*")):
        saved = folder.read_json(f"analyses/{path.name}/{_STAMP}") if (path / _STAMP).is_file() else {}
        if path.name not in stamps or saved.get("settings") != stamps[path.name]:
            folder.remove(f"analyses/{path.name}")


def run_analyses(run: Run, analyses: Mapping[str, Analysis], project: bool) -> None:
    """Run and save what `clear_stale` did not keep. Without `project`, leave out those that do."""
    names = [
        name
        for name, analysis in analyses.items()
        if (project or not analysis.projects) and not (run.folder.path / "analyses" / name / _STAMP).is_file()
    ]
    if not names:
        return
    say(f"Analysing: {', '.join(names)}")
    # They write to the folder, so they overlap in local threads even when their projections go to a cluster.
    finished = Execution().map(_run_one, names, run, analyses, _stamps(run, analyses))
    with progress_bar("Analyses", len(names)) as advance, closing(finished):
        for _ in finished:
            advance(1)


def _run_one(name: str, run: Run, analyses: Mapping[str, Analysis], stamps: dict[str, str]) -> None:
    with run.plan.study.place("analyses", name).blamed():
        tables = analyses[name].run(run)
    for key, table in tables.items():
        run.folder.write_table(f"analyses/{name}/{key}", table)
    if name in stamps:
        run.folder.write_json(f"analyses/{name}/{_STAMP}", {"settings": stamps[name]})


def _stamps(run: Run, analyses: Mapping[str, Analysis]) -> dict[str, str]:
    # The resolved study spells out every default, and names each input file by its content.
    resolved = Folder(run.folder).study
    recipes = [run.recipe(name).digest() for name in run.plan.variants]
    shared = recipes, [resolved.section(name) for name in _INPUTS]
    return {
        name: hashlib.sha256(json.dumps([shared, resolved.section("analyses")[name]]).encode()).hexdigest()
        for name, analysis in analyses.items()
        if not analysis.projects
    }
