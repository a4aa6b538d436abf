"""An operating model as one NetCDF file: its model, draws and settings, from which it is built again."""

import dataclasses
import json
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from assess.fitting.corrections import fit_again, is_touched
from assess.fitting.fit_file import model_groups, model_of, read_groups, undamaged, write_groups
from assess.messages.errors import InputError
from assess.storage.settings import build, to_settings
from assess.storage.toml_file import Place
from assess.version import VERSION
from conditioning.draws.base import Draws
from conditioning.operating_model import OperatingModel
from conditioning.options import Future

FORMAT = 1


def save(operating_model: OperatingModel, path: str | Path) -> None:
    draws = operating_model.draws
    last = np.broadcast_to(operating_model.facts.series["ssb"][-1], len(draws.points))
    arrays = xr.Dataset(
        {"points": (("draw", "parameter"), np.asarray(draws.points)), "last_ssb": ("draw", last)}
    )
    record = {
        "replicates": int(operating_model.replicates),
        "seed": int(operating_model.seed),
        "origin": draws.origin,
        "warnings": list(draws.warnings),
        "settings": to_settings(operating_model.settings),
    }
    groups = {"draws": arrays} | model_groups(draws.model)
    write_groups(path, "operating model", FORMAT, groups, operating_model=json.dumps(record))


def load(path: str | Path, parts: Sequence[type] = ()) -> OperatingModel:
    """The operating model saved at `path`. `parts` are any classes of your own that its model uses."""
    groups, attributes = read_groups(path, "operating model", FORMAT)
    release = str(attributes.get("baranov_version"))
    with undamaged(path, "operating model", "Condition it again."):
        record = json.loads(attributes["operating_model"])
        (model, moved), points = model_of(groups, release, path, parts), groups["draws"]["points"].to_numpy()
        points = points if moved is None else moved.points(points)
        draws = Draws(model, points, record["origin"], tuple(record["warnings"]))
        future = build(Future, record["settings"], Place("operating model", str(path)))
        loaded = OperatingModel(draws, record["replicates"], future, record["seed"])
        saved = groups["draws"]["last_ssb"].to_numpy()
    # Processors differ in rounding; a changed equation differs by far more.
    same = np.allclose(loaded.facts.series["ssb"][-1], saved, rtol=1e-6 if release == VERSION else 1e-5)
    if release != VERSION and (not same or moved is not None or (release == "0.1.0" and is_touched(model))):
        warnings.warn(f"{path}: {fit_again(release)}", stacklevel=2)
        draws = dataclasses.replace(draws, warnings=(*draws.warnings, fit_again(release)))
        return dataclasses.replace(loaded, draws=draws)
    if not same:
        raise InputError(
            f"{path}: the model no longer gives the saved history, so its code has changed.\n"
            "Use the parts and the release that made it, or condition it again."
        )
    return loaded
