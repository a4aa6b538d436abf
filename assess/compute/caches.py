"""Caches only save time, so one that is damaged or cannot be written must not stop any work."""

import atexit
import contextlib
import functools
import os
import shutil
import tempfile
from pathlib import Path

_USERS = ("arviz", "baranov")


def cache_home() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")


def ensure_cache_home() -> None:
    """Where the user's cache folder cannot be written, name a temporary one for this process.

    ArviZ writes there as it is imported, and lets any error escape.
    """
    try:
        home = cache_home()
        home.mkdir(parents=True, exist_ok=True)
        for folder in (home / name if (home / name).exists() else home for name in _USERS):
            with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
                probe.write(b"?")
    except (OSError, RuntimeError):
        with contextlib.suppress(OSError):
            # Cached code is run as it is found, so the folder must be private.
            os.environ["XDG_CACHE_HOME"] = spare = tempfile.mkdtemp(prefix="baranov-cache-")
            atexit.register(_remove, spare, os.getpid())


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)


def drop_damaged_entries(folder: Path) -> None:
    """Have JAX delete an entry in `folder` that it cannot read, so that it stores a whole one in its place.

    Left alone it never replaces an entry, and warns and compiles again in every run. It has no public way
    to change that.
    """
    from jax._src import compilation_cache

    read = compilation_cache.get_executable_and_time

    @functools.wraps(read)
    def read_or_drop(key: str, *arguments: object, **options: object) -> tuple[object, int | None]:
        try:
            return read(key, *arguments, **options)
        except Exception:
            if not (entries := list(folder.glob(f"{key}*"))):
                raise
            for entry in entries:
                entry.unlink(missing_ok=True)
            return None, None

    compilation_cache.get_executable_and_time = read_or_drop  # type: ignore[assignment]
