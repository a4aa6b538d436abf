"""Finished parts of a projection, kept on disk so that an interrupted run can resume.

A part's file is named for everything that decides its content, so parts made under other settings, data or
code are never found, and those that a change leaves untouched are used again.
"""

import hashlib
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from assess.storage.files import atomic

FORMAT = 1
Values = TypeVar("Values")


class Results(NamedTuple, Generic[Values]):
    """A part of a projection: each series, metric and event, by name. Its file has keys like "series/ssb"."""

    series: dict[str, Values]
    metric: dict[str, Values]
    event: dict[str, Values]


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


def read_part(path: Path) -> Results[np.ndarray]:
    groups: dict[str, dict[str, np.ndarray]] = {field: {} for field in Results._fields}
    with np.load(path, allow_pickle=False) as stored:
        for key, values in stored.items():
            field, _, name = key.partition("/")
            groups[field][name] = values
    return Results(**groups)


def write_part(path: Path, part: Results[np.ndarray]) -> None:
    flat = {f"{field}/{name}": group[name] for field, group in part._asdict().items() for name in group}
    with atomic(path) as temporary, temporary.open("wb") as file:
        np.savez(file, allow_pickle=False, **flat)
