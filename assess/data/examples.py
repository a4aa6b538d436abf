"""Where the bundled studies are."""

from pathlib import Path

from assess.data.text import quoted
from assess.messages.errors import InputError, suggest


def _root() -> Path:
    package = Path(__file__).resolve().parents[1]
    return package / "_studies" if (package / "_studies").is_dir() else package.parent / "data"


def example_names() -> list[str]:
    """The names of the bundled studies."""
    return sorted(study.parent.name for study in _root().glob("*/study.toml"))


def example_folder(name: str) -> Path:
    """The folder that holds a bundled study and its tables."""
    if name not in example_names():
        raise InputError(f"There is no example called {quoted(name)}.\n{suggest(name, example_names())}")
    return _root() / name
