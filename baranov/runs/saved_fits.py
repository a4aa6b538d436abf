"""The fits in an output folder: keeping them, and telling whether one is what a study asks for."""

import dataclasses
import hashlib
import json
import tempfile
import threading
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

import assess
from assess.fitting.fit import Fit
from assess.fitting.stored_model import model_to_settings
from assess.inference.mode import Mode
from assess.messages.errors import InputError
from assess.model.base import Model
from assess.storage.files import atomic
from assess.storage.settings import defaults, to_settings
from assess.version import VERSION
from baranov.errors import OutputError, typed
from baranov.runs.folder import Folder

_RECORDS = "fits/made_from.json"


@dataclasses.dataclass(frozen=True)
class Recipe:
    """What a fit is made from. `sampler` holds the `method` and the arguments of `assess.sample`."""

    model: Model
    sampler: dict[str, Any]
    seed: int

    def parts(self) -> dict[str, Any]:
        stock = self.model.stock
        tables = {kind: rows.to_csv(index=False, lineterminator="\n") for kind, rows in stock.tables.items()}
        return {
            "data": [stock.years.tolist(), stock.ages.tolist(), stock.sexes, stock.areas, tables],
            "model": model_to_settings(self.model),
            "sampler": to_settings(defaults(assess.sample, ["seed", "progress"]) | self.sampler),
            "seed": self.seed,
        }

    def digest(self) -> str:
        """It changes with any new option or column, so it suits only what is cheap to make again."""
        return hashlib.sha256(json.dumps([self.parts(), VERSION], sort_keys=True).encode()).hexdigest()


class SavedFits:
    """A saved fit is opened with today's code before it is compared, so that an option or a column that
    came after it has its default on both sides."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._records = folder.read_json(_RECORDS) if (folder.path / _RECORDS).is_file() else {}
        self._opened: dict[str, Fit] = {}
        self._writing = threading.Lock()

    def release(self, name: str) -> str:
        """The release of Baranov that made a fit."""
        return str(self._records[name]["release"])

    def current(self, name: str, recipe: Recipe) -> Fit | None:
        """The saved fit, if fitting again would give the same one."""
        record = self._records.get(name, {})
        if record.get("release") != VERSION or "sampler" not in record:
            return None
        try:
            fit = self.require(name, recipe)
        except InputError:
            return None
        return None if fit.outdated else fit

    def require(self, name: str, recipe: Recipe) -> Fit:
        """The saved fit that `recipe` made, in whatever release."""
        folder, path = self.folder.path, self.folder.fit_path(name)
        refit = f"refit: baranov run {typed(folder / 'study.toml')} --out {typed(folder)}"
        if name not in self._records or not path.is_file():
            raise InputError(f'{folder} has no fit of "{name}".\nRemove it from the study, or {refit}')
        if self._records[name].get("file") != _digest(path):
            raise InputError(f"{path} was damaged or replaced after it was made.\nPut it back, or {refit}")
        if name not in self._opened:
            self._opened[name] = assess.load(path)
        fit = self._opened[name]
        sampler = self._records[name].get("sampler") or _evident_sampler(fit, recipe.sampler)
        made, wanted = Recipe(fit.model, sampler, fit.seed).parts(), recipe.parts()
        if changed := [part for part in wanted if made[part] != wanted[part]]:
            raise InputError(
                f'{folder}: the fit of "{name}" differs from its study in its {" and ".join(changed)}.\n'
                f"Undo any edit to that, or {refit}"
            )
        return fit

    def keep(self, name: str, fit: Fit, recipe: Recipe) -> None:
        """Save a fit. If that fails, keep its draws for `recover`, and raise `OutputError`."""
        path = self.folder.fit_path(name)
        try:
            fit.save(path)
            record = {"release": VERSION, "sampler": recipe.parts()["sampler"], "file": _digest(path)}
            with self._writing:
                self._records[name] = record
                self._opened.pop(name, None)
                self.folder.write_json(_RECORDS, self._records)
        except Exception as error:
            raise OutputError(
                f'The fit of "{name}" could not be saved as {path} ({type(error).__name__}: {error}).\n'
                + self._rescue(name, fit, recipe)
            ) from error
        if _digest_in(self._draws_path(name)) == recipe.digest():
            self._draws_path(name).unlink()

    def recover(self, name: str, recipe: Recipe) -> Fit | None:
        """The fit whose draws were kept when it could not be saved."""
        path = self._draws_path(name)
        if _digest_in(path) != recipe.digest():
            return None
        with np.load(path, allow_pickle=False) as file:
            arrays = dict(file)
        record, points = json.loads(str(arrays.pop("record"))), arrays.pop("points")
        mode = Mode(arrays.pop("mode"), arrays.pop("factor"), **record["mode"])
        method, notes = recipe.sampler["method"], tuple(record["notes"])
        return Fit(recipe.model, method, points, mode, arrays, record["seconds"], recipe.seed, notes)

    def _draws_path(self, name: str) -> Path:
        return self.folder.fit_path(name).with_suffix(".npz")

    def _rescue(self, name: str, fit: Fit, recipe: Recipe) -> str:
        """Write the draws with NumPy alone, and say where they are."""
        home = self._draws_path(name)
        remedy = "Free some space if the disk is full, or upgrade the library that failed."
        try:
            if home.exists() and _digest_in(home) != recipe.digest():
                home.replace(self.folder.superseded(home.name))
            _write_draws(home, fit, recipe)
            return f"Its draws are kept in {home}. {remedy} The same command then goes on from them."
        except OSError:
            pass
        try:
            spare = Path(tempfile.mkdtemp(prefix="baranov-")) / home.name
            _write_draws(spare, fit, recipe)
        except OSError:
            return f"Its draws could not be kept there, nor in the temporary folder. {remedy}"
        return f"Its draws are kept in {spare}. {remedy} Then move them to {home}, and repeat the command."


def _write_draws(path: Path, fit: Fit, recipe: Recipe) -> None:
    mode = dataclasses.asdict(fit.mode)
    arrays = {"points": fit.points, "mode": mode.pop("point"), "factor": mode.pop("factor"), **fit.statistics}
    record = {
        "recipe": recipe.digest(),
        "seconds": float(fit.seconds),
        "notes": fit.notes,
        "mode": {name: np.asarray(value).item() for name, value in mode.items()},
    }
    with atomic(path) as temporary, temporary.open("wb") as file:
        np.savez(file, record=json.dumps(record), **arrays)


def _digest_in(path: Path) -> str | None:
    """The digest of the recipe behind the draws at `path`, if there are any."""
    try:
        with np.load(path, allow_pickle=False) as file:
            return str(json.loads(str(file["record"]))["recipe"])
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None


def _evident_sampler(fit: Fit, wanted: dict[str, Any]) -> dict[str, Any]:
    """`wanted`, corrected by what the fit shows. The first release kept no record of the sampler."""
    chains, draws = fit.points.shape[:2]
    shown: dict[str, Any] = {"method": fit.method, "draws": wanted["draws"] and draws}
    return wanted | shown | ({"chains": chains} if fit.method == "nuts" else {})


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
