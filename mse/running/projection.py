"""A projection as one NetCDF file. Nothing in the file is imported or run."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from jaxtyping import Array

from assess.fitting.fit_file import read_groups, undamaged, write_groups
from assess.messages.errors import InputError
from assess.model.existence import without_missing
from assess.storage.settings import from_settings
from mse.metrics.base import Metric, Trajectories
from mse.results.tables import Projection
from mse.running.projector import described

FORMAT = 1
_ARRAYS = ("series", "quantiles", "history", "previous", "reference", "counts")


class _Summarised(Metric):
    """Stands for a user's own metric, whose values were saved but whose code is not at hand."""

    @property
    def quantities(self) -> tuple[str, ...]:
        return ()

    def __call__(self, trajectories: Trajectories) -> Array:
        raise InputError("This metric is one of your own. Pass its class in: mse.load(path, parts=[...]).")


def save(projection: Projection, path: str | Path) -> None:
    groups = {name: getattr(projection, name).to_dataset(name=name) for name in _ARRAYS}
    for number, model in enumerate(projection.operating_models):
        groups[f"metrics_{number}"] = xr.Dataset(
            {
                f"metric_{place}": xr.concat(
                    [
                        _values(projection.values[model, procedure][name])
                        for procedure in projection.procedures
                    ],
                    "procedure",
                )
                for place, name in enumerate(projection.metrics)
            }
        )
    metrics = {
        name: {"settings": described(metric), "summary": metric.summary, "better": metric.better}
        for name, metric in projection.metrics.items()
    }
    record = {name: getattr(projection, name) for name in ("weights", "replicates", "settings")}
    write_groups(path, "projection", FORMAT, groups, projection=json.dumps(record | {"metrics": metrics}))


def _values(values: Any) -> xr.DataArray:
    return xr.DataArray(values, dims=("part", "replicate")[-values.ndim :])


def load(path: str | Path, parts: Sequence[type] = ()) -> Projection:
    """The projection saved at `path`. `parts` are any metric classes of your own."""
    groups, attributes = read_groups(path, "projection", FORMAT)
    with undamaged(path, "projection", "Project again."):
        record = json.loads(attributes["projection"])
        arrays: dict[str, Any] = {name: groups[name][name].rename(None) for name in _ARRAYS}
        arrays["reference"] = _without_search_limits(arrays["reference"])
        metrics = {name: _metric(stored, parts) for name, stored in record.pop("metrics").items()}
        values = {
            (model, procedure): {
                name: groups[f"metrics_{number}"][f"metric_{place}"].to_numpy()[row]
                for place, name in enumerate(metrics)
            }
            for number, model in enumerate(arrays["series"]["operating_model"].values.tolist())
            for row, procedure in enumerate(arrays["series"]["procedure"].values.tolist())
        }
        return Projection(**arrays, values=values, metrics=metrics, **record)


def _without_search_limits(reference: xr.DataArray) -> xr.DataArray:
    """Older files hold the end of a search for a point that does not exist."""
    points = dict(zip(reference["point"].values.tolist(), reference.to_numpy().swapaxes(0, 1), strict=True))
    return reference.copy(data=np.stack(list(without_missing(points).values()), axis=1))


def _metric(stored: dict[str, Any], parts: Sequence[type]) -> Metric:
    try:
        return from_settings(Metric, stored["settings"], parts=parts)
    except InputError:
        return _Summarised(summary=stored["summary"], better=stored["better"])
