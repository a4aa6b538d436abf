"""NetCDF files that say what they hold, and in which format."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from assess.messages.errors import InputError
from assess.storage.files import atomic
from assess.version import VERSION


def write_groups(
    path: str | Path, kind: str, number: int, groups: dict[str, xr.Dataset], **attributes: str
) -> None:
    """Write a NetCDF file that says what `kind` of thing it holds, and its format's `number`."""
    heading = {"baranov_kind": kind, "format_version": number, "baranov_version": VERSION}
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=heading | attributes)} | groups)
    # HDF5 cannot recover from a full disk, so it writes to memory and Python writes the file.
    content = io.BytesIO()
    tree.to_netcdf(content, engine="h5netcdf")
    with atomic(path) as temporary:
        temporary.write_bytes(content.getbuffer())


def read_groups(path: str | Path, kind: str, number: int) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
    """The groups and attributes that `write_groups` wrote."""
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file.\nGive the path of a saved {kind}.")
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_times=False, decode_timedelta=False) as tree:
            attributes = {str(name): value for name, value in tree.attrs.items()}
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
    except (OSError, ValueError, KeyError, RuntimeError):
        raise InputError(
            f"{path}: this is not a NetCDF file, or it is damaged.\nMake the {kind} again."
        ) from None
    if attributes.get("baranov_kind") != kind:
        raise InputError(f"{path}: this is not a {kind} that Baranov saved.\nGive the path of one.")
    if attributes.get("format_version") != number:
        raise InputError(
            f"{path}: this release reads format {number}, not {attributes.get('format_version')}.\n"
            "Upgrade Baranov."
        )
    return groups, attributes


@contextmanager
def undamaged(path: str | Path, kind: str, remedy: str) -> Iterator[None]:
    """Turn a failure to find what a stored file should hold into an error that says what to do."""
    try:
        yield
    except (KeyError, TypeError, IndexError, json.JSONDecodeError) as error:
        raise InputError(f"{path}: part of the {kind} is missing or damaged ({error}).\n{remedy}") from None
