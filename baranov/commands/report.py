"""`baranov report`."""

from baranov.commands.options import Lang, Language, Results


def report(folder: Results, lang: Lang = Language.en) -> None:
    """Rebuild the report from the results saved in DIR."""
    from baranov.report.finishing import finish
    from baranov.runs.folder import Folder

    with Folder(folder).locked() as results:
        finish(results, lang.value)
