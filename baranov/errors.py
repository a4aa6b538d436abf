"""A failure that is no fault of the input, and paths in the commands that messages suggest."""

import os
import shlex


class OutputError(RuntimeError):
    """A result that could not be written. The message says what was kept, and how to go on."""


def typed(path: str | os.PathLike[str]) -> str:
    """A path as it must be typed in a command."""
    return f'"{os.fspath(path)}"' if os.name == "nt" else shlex.quote(os.fspath(path))
