"""`baranov circumstances`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from assess.messages.errors import InputError
from baranov.commands.options import Results


def circumstances(
    folder: Results,
    observations: Annotated[
        Path, Argument(metavar="TABLE", help="New observations: year, value, and survey or quantity.")
    ],
    procedure: Annotated[str | None, Option(metavar="NAME", help="The procedure in force.")] = None,
    operating_model: Annotated[
        str | None, Option(metavar="NAME", help="Use this one, in place of the weighted reference models.")
    ] = None,
    interval: Annotated[float, Option(metavar="SHARE", help="The central share that is expected.")] = 0.9,
) -> None:
    """Say which new observations have left the range projected in DIR."""
    from baranov.runs.folder import Folder
    from mse.results.circumstances import exceptional_circumstances

    with Folder(folder).locked() as results:
        projection = results.projection()
        if projection is None:
            raise InputError(
                f'{folder} has no projection.\nRun a study with procedures: "baranov run STUDY".'
            )
        table = exceptional_circumstances(
            projection, observations, procedure, operating_model=operating_model, interval=interval
        )
        results.write_table("exceptional_circumstances", table)
        print(table.to_string(index=False, float_format="{:.5g}".format))
        outside = (table["outside"] != "").sum()
        print(
            f"Outside the projected {100 * interval:g}% range: {outside} of {len(table)}. "
            f"Chance alone would put about {(1 - interval) * len(table):.2g} there."
        )
        if results.study.draft:
            print("The projection is a draft. Do not base advice on it.")
        results.warn_if_outdated()
