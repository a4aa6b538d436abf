"""A study from whatever the user names: an example, a study file, or another program's input."""

import sys
from pathlib import Path

from assess.data.examples import example_folder, example_names
from assess.data.stock import Stock
from assess.messages.errors import InputError, suggest
from baranov.study.file import Study, make_study, read_study
from baranov.study.template import default_settings


def study_path(name: str) -> Path | None:
    """The study file that `name` means, or None if it is some other file or folder."""
    path = Path(name)
    if name in example_names():
        if path.exists() and not (path / "run.json").exists():
            print(f'Using the bundled study. For your own "{name}", write ./{name}', file=sys.stderr)
        return example_folder(name) / "study.toml"
    if not name or not path.exists():
        raise InputError(f'There is no file, folder or example named "{name}".\n{_remedy(path)}')
    if path.is_dir():
        return path / "study.toml" if (path / "study.toml").is_file() else None
    return path if path.suffix.lower() == ".toml" else None


def _remedy(path: Path) -> str:
    if len(path.parts) > 1 or path.suffix:
        return f"Check the path: the current folder is {Path.cwd()}."
    return suggest(path.name, example_names())


def open_study(
    name: str, *, data: Path | None = None, quick: bool = False, seed: int | None = None
) -> tuple[Study, Stock | None]:
    """The study that `name` means, and its stock if that came from another program's files."""
    if data is not None and not data.is_dir():
        raise InputError(
            f"{data}: there is no such folder.\nGive --data the folder of the restricted tables."
        )
    if path := study_path(name):
        return read_study(path, data=data, quick=quick, seed=seed), None
    from assess.formats import read_input

    imported = read_input(Path(name))
    if imported.missing:
        listed = "".join(f"\n  - {key}: {text}" for key, text in imported.missing.items())
        raise InputError(
            f"{name} does not hold all that a fit needs. It lacks:{listed}\n"
            f'Run "baranov init DIR --from {name}", and fill these in.'
        )
    stock = imported.stock
    settings = {"title": stock.name, "stock": {}, "model": imported.model} | default_settings(stock)
    return make_study(settings, Path(name), data=data, quick=quick, seed=seed), stock


def default_folder(name: str) -> Path:
    """Where results go without --out."""
    path = Path(name) if name in example_names() else Path(name).resolve()
    path = path.parent if path.name == "study.toml" else path
    return path if (path / "run.json").is_file() else Path(f"{path.stem}-results")
