"""`baranov report`."""

from baranov.commands.options import Lang, Language, Results


def report(folder: Results, lang: Lang = Language.en) -> None:
    """Rebuild the report from the results saved in DIR."""
    from baranov.folder import Folder
    from baranov.outputs import finish

    with Folder(folder).locked() as results:
        finish(results, lang.value)
