"""`baranov init`."""

import shutil
import tempfile
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from assess.messages.errors import InputError
from assess.storage.files import atomic
from baranov.errors import typed


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write the study.")],
    source: Annotated[
        str | None,
        Option("--from", metavar="INPUT", help="Start from an example, a study or another program's input."),
    ] = None,
) -> None:
    """Write a study to edit: TOML with comments, and CSV tables."""
    with tempfile.TemporaryDirectory() as temporary:
        draft = Path(temporary)
        missing = _write(draft, source)
        # The study file comes last, so that it never names a table that is not there.
        files = sorted(
            (path.relative_to(draft) for path in draft.rglob("*") if path.is_file()), key=_is_study
        )
        if taken := [str(name) for name in files if (folder / name).exists()]:
            raise InputError(f"{folder} already holds {', '.join(taken)}.\nGive a new folder.")
        for name in files:
            with atomic(folder / name) as target:
                shutil.copyfile(draft / name, target)
    print(f"Wrote {folder / 'study.toml'} and its tables.")
    for each in missing:
        print(f"To fill in: {each}")
    print(f"Edit them, then: baranov run {typed(folder / 'study.toml')} --quick")


def _is_study(path: Path) -> bool:
    return path.suffix == ".toml"


def _write(folder: Path, source: str | None) -> list[str]:
    """Fill an empty folder, and return what the user has yet to supply."""
    from assess.data.section import write_stock
    from baranov.study.inputs import study_path
    from baranov.study.template import copy_study, starter, study_text

    if source is None:
        (stock, model), missing = starter(), dict[str, str]()
    elif path := study_path(source):
        copy_study(path, folder)
        return []
    else:
        from assess.formats import read_input

        imported = read_input(Path(source))
        stock, model, missing = imported.stock, imported.model, imported.missing
    text = study_text(stock, write_stock(stock, folder), model, missing)
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return [f"model.{key}: {text}" for key, text in missing.items()]
