"""The output folder: what is saved where, and how to read it back."""

import itertools
import json
import math
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import filelock
import pandas as pd

import assess
from assess.data.writing import read_csv, write_csv
from assess.messages.errors import InputError, suggest
from assess.storage.files import atomic
from assess.version import VERSION
from baranov.errors import typed
from baranov.study.file import Study, read_study

if TYPE_CHECKING:
    from assess.fitting.fit import Fit
    from conditioning import OperatingModel
    from mse import Projection

FORMAT = 1
SUMMARY = "run.json"
FROM_FITS = ("model_checks.csv", "checks")
"""What `baranov diagnose` writes. It stays for as long as the fits do."""
FROM_RUN = (
    *("timeseries.csv", "reference_points.csv", "parameters.csv", "status.csv", "truth.csv"),
    *("performance.csv", "objectives.csv", "events.csv", "findings.csv", "forecast.csv", "projection.nc"),
    *("operating_models", "published", "tuning", "exceptional_circumstances.csv"),
    *("status_by_year.csv", "diagnostics.json", "report.html"),
)
"""What each run clears before it starts, so that nothing stale stands beside new results."""

_KEPT = ("study.toml", "fits", "superseded", "tables", "inputs", "checkpoints", "analyses")
_LABELS = ("model", "operating_model", "procedure", "metric", "objective", "quantity", "parameter", "unit")


class Folder:
    """The results of one study. `fits` are any of its fits that are in memory already."""

    def __init__(self, path: "str | Path | Folder", fits: "dict[str, Fit] | None" = None) -> None:
        self.path: Path = path.path if isinstance(path, Folder) else Path(path)
        self._fits: dict[str, Fit] = dict(fits or {})

    def __fspath__(self) -> str:
        return str(self.path)

    @cached_property
    def study(self) -> Study:
        """The study as resolved."""
        self.summary()
        return read_study(self.path / "study.toml")

    def summary(self) -> dict[str, Any]:
        """The run's warnings, and the state of each model and operating model."""
        if not (self.path / SUMMARY).is_file():
            raise InputError(
                f"{self.path}: there are no results here.\n"
                'Give the output folder of "baranov run" or "baranov fit".'
            )
        summary = self.read_json(SUMMARY)
        if summary.get("format") != FORMAT:
            raise InputError(
                f"{self.path / SUMMARY}: this release reads format {FORMAT}, not {summary.get('format')}.\n"
                "Upgrade Baranov, or use another folder."
            )
        return summary

    def require_unedited(self) -> None:
        """Refuse results that are unfinished, or that the study file no longer describes."""
        made_from = self.summary().get("settings")
        if made_from is None:
            raise InputError(f"{self.path}: the last run did not finish.\nRepeat its command to resume it.")
        if made_from != self.study.fingerprint():
            command = "mse" if self.study.section("procedures") else "run"
            raise InputError(
                f"{self.study.path} was edited after the results were made.\n"
                f"Undo the edit, or bring them up to date: baranov {command} {typed(self.path)}"
            )

    def outdated(self) -> list[str]:
        """The fits whose models a later release has corrected."""
        found = []
        for name, entry in self.summary()["models"].items():
            # A fit that cannot be opened is refused by whatever needs it.
            with suppress(InputError):
                if entry.get("outdated") or (entry.get("release") != VERSION and self.fit(name).outdated):
                    found.append(name)
        return found

    def warn_if_outdated(self) -> None:
        if names := self.outdated():
            print(
                f"\nWARNING: Baranov has been corrected since these fits were made: {', '.join(names)}.\n"
                f"Do not base advice on them. Fit them again: baranov run {typed(self.path)}",
                file=sys.stderr,
                flush=True,
            )

    def keep_earlier_results(self, draft: bool, project: bool) -> None:
        """Keep in `superseded/` what the coming run would clear, and not make again in full."""
        earlier = self.summary() if (self.path / SUMMARY).is_file() else {}
        is_lesser = draft or (not project and (self.path / "projection.nc").is_file())
        if is_lesser and "settings" in earlier and not earlier.get("draft"):
            kept = self.superseded("results")
            kept.mkdir()
            for name in ("study.toml", SUMMARY, *FROM_RUN, *FROM_FITS, "analyses"):
                if (path := self.path / name).exists():
                    (shutil.copytree if path.is_dir() else shutil.copyfile)(path, kept / name)
        else:
            self.supersede("tuning")

    def supersede(self, name: str) -> None:
        """Move a file or subfolder, if it is there, to `superseded/`."""
        if (self.path / name).exists():
            (self.path / name).replace(self.superseded(name))

    def set_aside(self, name: str) -> None:
        """Move a fit that is no longer wanted out of the results, and drop what was derived from it."""
        self.remove(*FROM_FITS)
        if self.fit_path(name).is_file():
            self.remove("analyses")
            self.fit_path(name).replace(self.superseded(f"{name}.nc"))

    def superseded(self, name: str) -> Path:
        """A path in `superseded/` that nothing has yet: "base.nc", then "base.2.nc" and so on."""
        first = path = self.path / "superseded" / name
        first.parent.mkdir(exist_ok=True)
        numbers = itertools.count(2)
        while path.exists():
            path = first.with_stem(f"{first.stem}.{next(numbers)}")
        return path

    def fit_path(self, name: str) -> Path:
        return self.path / "fits" / f"{name}.nc"

    def fit(self, name: str) -> "Fit":
        """One of the run's fits."""
        known = self.summary()["models"]
        if name not in known:
            raise InputError(f'{self.path} has no fit named "{name}".\n{suggest(name, known)}')
        if name not in self._fits:
            self._fits[name] = assess.load(self.fit_path(name))
        return self._fits[name]

    def fits(self) -> "dict[str, Fit]":
        """The run's fits, `base` first."""
        return {name: self.fit(name) for name in self.summary()["models"]}

    def operating_models(self) -> "dict[str, OperatingModel]":
        """The run's operating models."""
        import conditioning

        entries = self.summary()["operating_models"]
        return {name: conditioning.load(self.path / entry["file"]) for name, entry in entries.items()}

    def projection(self) -> "Projection | None":
        """The closed loop's results, if it was run."""
        import mse

        path = self.path / "projection.nc"
        return mse.load(path) if path.is_file() else None

    def table(self, name: str) -> pd.DataFrame | None:
        """A saved table, such as "performance", or None if the run did not write it."""
        path = self.path / f"{name}.csv"
        try:
            return read_csv(path, _LABELS) if path.is_file() else None
        except ValueError:
            raise InputError(f"{path}: the file is damaged.\nRun the study again.") from None

    def tables(self, subfolder: str) -> dict[str, pd.DataFrame]:
        """The tables in a subfolder, by name."""
        found = {path.stem: self.table(f"{subfolder}/{path.stem}") for path in self._files(subfolder)}
        return {name: table for name, table in found.items() if table is not None}

    def _files(self, subfolder: str) -> list[Path]:
        return sorted((self.path / subfolder).glob("*.csv"))

    def write_table(self, name: str, table: pd.DataFrame) -> None:
        write_csv(table, self.path / f"{name}.csv")

    def read_json(self, name: str) -> dict[str, Any]:
        try:
            return dict(json.loads((self.path / name).read_text(encoding="utf-8")))
        except (ValueError, TypeError):
            raise InputError(f"{self.path / name}: the file is damaged.\nRun into another folder.") from None

    def write_json(self, name: str, content: Mapping[str, object]) -> None:
        with atomic(self.path / name) as temporary:
            temporary.write_text(json.dumps(_finite(content), indent=2) + "\n", encoding="utf-8")

    def remove(self, *names: str) -> None:
        for path in (self.path / name for name in names):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)

    @contextmanager
    def locked(self, create: bool = False) -> Iterator["Folder"]:
        """Hold the folder against other commands. The lock goes with the process, however that ends."""
        if create:
            self._require_free()
            self.path.mkdir(parents=True, exist_ok=True)
        else:
            self.summary()
        lock = filelock.FileLock(self.path / ".lock")
        try:
            lock.acquire(timeout=0)
        except filelock.Timeout:
            raise InputError(
                f"{self.path}: another command is writing here.\nWait for it, or choose another --out."
            ) from None
        try:
            for pattern in (".*.partial", *(f"{name}/**/.*.partial" for name in (*_KEPT, *FROM_RUN))):
                for unfinished in self.path.glob(pattern):
                    unfinished.unlink()
            yield self
        finally:
            lock.release()

    def _require_free(self) -> None:
        """Refuse a folder where results would replace files that no run wrote."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file.\nGive a folder with --out.")
        taken = [name for name in (*_KEPT, *FROM_RUN, *FROM_FITS) if (self.path / name).exists()]
        if (self.path / SUMMARY).exists():
            self.summary()
        elif taken:
            raise InputError(
                f"{self.path} is not an output folder, and results would replace its {', '.join(taken)}.\n"
                f"Choose another, such as --out {typed(self.path / 'results')}."
            )


def _finite(content: object) -> object:
    """JSON has no NaN, so an undefined number becomes null."""
    if isinstance(content, dict):
        return {key: _finite(value) for key, value in content.items()}
    return None if isinstance(content, float) and not math.isfinite(content) else content
