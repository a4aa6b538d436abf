"""Finished parts of a projection, kept on disk so that an interrupted run can resume.

A part's file is named for everything that decides its content, so parts made under other settings, data or
code are never found, and those that a change leaves untouched are used again.
"""

import hashlib
import zipfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from assess.storage.files import atomic

FORMAT = 1


def fingerprint(program: str, arrays: Iterable[np.ndarray]) -> str:
    """A name for the result of running `program` on `arrays`."""
    digest = hashlib.sha256(f"{FORMAT}\n{program}".encode())
    for array in arrays:
        digest.update(f"{array.dtype}{array.shape}".encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()[:32]


def is_whole(path: Path) -> bool:
    """Whether a part is there and passes its checksums."""
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except (OSError, zipfile.BadZipFile):
        return False


def read_part(path: Path) -> dict[str, np.ndarray]:
    with np.load(path, allow_pickle=False) as stored:
        return dict(stored)


def write_part(path: Path, part: dict[str, np.ndarray]) -> None:
    with atomic(path) as temporary, temporary.open("wb") as file:
        np.savez(file, allow_pickle=False, **part)
