"""The comparisons and the report, which are made from the saved tables alone."""

import pandas as pd

from baranov.errors import OutputError, typed
from baranov.runs.folder import Folder
from baranov.study.file import in_language
from baranov.study.findings import read_findings
from baranov.study.published import read_published


def write_comparisons(folder: Folder) -> None:
    """Set the published values beside the results that there are, and test the findings."""
    study = folder.study
    folder.remove("published", "findings.csv")
    for name, (entry, table) in read_published(study).items():
        results = folder.table(entry.results) if entry.results else None
        with study.place("published", name).blamed():
            if results is not None or not entry.results:
                folder.write_table(
                    f"published/{name}", table if results is None else entry.beside(table, results)
                )
    rows = []
    for number, (finding, place) in enumerate(read_findings(study)):
        with place.blamed():
            rows.append((number, in_language(finding.claim), *finding.test(folder.table(finding.results))))
    if rows:
        folder.write_table(
            "findings", pd.DataFrame(rows, columns=["finding", "claim", "verdict", "evidence"])
        )


def finish(folder: Folder, lang: str) -> None:
    """Write the comparisons and the report, and say where it is. Then raise for any figure that failed."""
    from baranov.report import write_report

    folder.require_unedited()
    write_comparisons(folder)
    failures: list[str] = []
    write_report(folder, lang, on_failure=failures.append)
    print(f"Report{' (draft)' * folder.study.draft}: {folder.path / 'report.html'}", flush=True)
    folder.warn_if_outdated()
    if failures:
        raise OutputError(
            f"The report lacks {len(failures)} of its figures, and names them at its top. {failures[0]}\n"
            "Every other result is saved. If Matplotlib is old, upgrade it, and then: "
            f"baranov report {typed(folder)}"
        )
