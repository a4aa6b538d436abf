"""`baranov diagnose`."""

from typing import Annotated

from typer import Option

from baranov.commands.options import Lang, Language, Results


def diagnose(
    folder: Results,
    peels: Annotated[
        int, Option(metavar="N", min=1, help="Years to remove in the retrospective and hindcast.")
    ] = 7,
    model: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Check only this fit; it may be repeated. All by default."),
    ] = None,
    lang: Lang = Language.en,
) -> None:
    """Run the standard diagnostics on the fits saved in DIR, and add them to the report."""
    from baranov.runs.folder import Folder

    with Folder(folder).locked() as results:
        results.require_unedited()
        from baranov.report.finishing import finish
        from baranov.runs.diagnosis import write_checks

        write_checks(results, model, peels)
        finish(results, lang.value)
