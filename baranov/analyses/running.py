"""Running a study's analyses. One that does not project is kept for as long as its inputs stay the same."""

import hashlib
import json

from assess.progress import progress_bar
from baranov.folder import Folder
from baranov.run import Run

_STAMP = "made_from.json"
_INPUTS = ("versions", "reference_points", "variants", "operating_models", "projection")


def clear_stale(run: Run) -> None:
    """Remove the saved analyses that this run would not reproduce."""
    folder, stamps = run.folder, _stamps(run)
    for path in list((folder.path / "analyses").glob("*")):
        saved = folder.read_json(f"analyses/{path.name}/{_STAMP}") if (path / _STAMP).is_file() else {}
        if path.name not in stamps or saved.get("settings") != stamps[path.name]:
            folder.remove(f"analyses/{path.name}")


def run_analyses(run: Run, project: bool) -> None:
    """Run and save what `clear_stale` did not keep. Without `project`, leave out those that do."""
    folder, stamps = run.folder, _stamps(run)
    for name, analysis in run.plan.analyses.items():
        stamp = f"analyses/{name}/{_STAMP}"
        if (analysis.projects and not project) or (folder.path / stamp).is_file():
            continue
        with progress_bar(f"Analysis {name}", 1) as advance, run.plan.study.place("analyses", name).blamed():
            for key, table in analysis.run(run).items():
                folder.write_table(f"analyses/{name}/{key}", table)
            if name in stamps:
                folder.write_json(stamp, {"settings": stamps[name]})
            advance(1)


def _stamps(run: Run) -> dict[str, str]:
    # The resolved study spells out every default, and names each input file by its content.
    resolved = Folder(run.folder).study
    shared = [run.stamp(name) for name in run.plan.variants], [resolved.section(name) for name in _INPUTS]
    return {
        name: hashlib.sha256(json.dumps([shared, resolved.section("analyses")[name]]).encode()).hexdigest()
        for name, analysis in run.plan.analyses.items()
        if not analysis.projects
    }
