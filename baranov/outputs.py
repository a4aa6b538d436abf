"""The comparisons and the report, which are made from the saved tables alone."""

import pandas as pd

from baranov.findings import read_findings
from baranov.folder import Folder
from baranov.published import read_published
from baranov.study import in_language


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
    """Write the comparisons and the report, and say where it is."""
    from baranov.report import write_report

    folder.require_unedited()
    write_comparisons(folder)
    write_report(folder, lang)
    print(f"Report{' (draft)' * folder.study.draft}: {folder.path / 'report.html'}")
