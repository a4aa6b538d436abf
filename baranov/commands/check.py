"""`baranov check`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Option

from baranov.commands.options import Data, Input


def check(
    source: Input,
    as_json: Annotated[bool, Option("--json", help="Print the summary as one JSON object.")] = False,
    data: Data = None,
) -> None:
    """Validate the data and settings, and summarise them. Nothing is fitted."""
    from baranov.study.inputs import open_study, study_path

    contents: dict[str, list[str]] = {}
    if study_path(source):
        study, _ = open_study(source, data=data)
        # The tables come first, so that a mistake in them is reported before JAX has to load.
        stock = study.stock()
        if missing := study.missing():
            warnings = [*stock.warnings, *(f"A fit also needs {each}" for each in missing)]
        else:
            from baranov.checking.rehearsing import rehearse
            from baranov.checking.study_plan import StudyPlan

            plan = StudyPlan(study, stock)
            rehearse(plan)
            warnings, contents = plan.warnings(), plan.contents()
    else:
        from assess.formats import read_input

        imported = read_input(Path(source))
        stock, lacking = imported.stock, imported.missing.items()
        warnings = [*imported.warnings, *(f"A fit also needs model.{key}: {text}" for key, text in lacking)]
        warnings += ["--data has no effect: the study names no restricted table."] if data else []
    years, ages = ([int(axis[0]), int(axis[-1])] for axis in (stock.years, stock.ages))
    if as_json:
        names = {"fleets": list(stock.fleets), "surveys": list(stock.surveys)}
        print(
            json.dumps(
                {
                    "years": years,
                    "ages": ages,
                    **names,
                    "catch_total": stock.catch_total,
                    "warnings": warnings,
                }
            )
        )
        return
    rows = {
        "Stock": stock.name,
        "Years": "{}-{}".format(*years),
        "Ages": "{}-{}+".format(*ages),
        "Sexes": ", ".join(stock.sexes),
        "Areas": ", ".join(stock.areas),
        "Fleets": ", ".join(stock.fleets),
        "Surveys": ", ".join(stock.surveys) or "none",
        "Total catch": f"{stock.catch_total:,.0f} t",
    } | {name: ", ".join(entries) for name, entries in contents.items() if entries}
    lines = [f"{name:<18}{text}" for name, text in rows.items()]
    lines += ["Units assumed", *(f"  {kind:<22}{unit}" for kind, unit in stock.units.items())]
    lines += [*(f"Note: {note}" for note in stock.notes), *(f"Warning: {each}" for each in warnings)]
    print("\n".join(lines))
