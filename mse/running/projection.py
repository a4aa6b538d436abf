"""A projection, and its NetCDF file. Nothing in the file is imported or run."""

import dataclasses
import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import xarray as xr
from jaxtyping import Array

from assess.messages.errors import InputError
from assess.messages.notebook import summary_html
from assess.model.existence import without_missing
from assess.storage.netcdf import read_groups, undamaged, write_groups
from assess.storage.settings import described, from_settings
from mse.metrics.base import Metric, Trajectories
from mse.results.tables import ProjectionTables

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from mse.plots.series import RibbonKeywords

FORMAT = 1
_ARRAYS = ("series", "quantiles", "history", "previous", "reference", "counts")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Projection(ProjectionTables):
    """Every procedure in every operating model. Biomass, catch and TAC are in tonnes.

    Metrics, quantiles and events cover all replicates; `series`, `previous` and `reference` the first ones,
    which are kept whole. NaN fills what a procedure or operating model lacks.

    Attributes:
        series: By operating_model, procedure, quantity, year and replicate. A stage's output is
            "stage:<name>".
        quantiles: By operating_model, procedure, quantity, year and quantile.
        history: The operating models' past, by operating_model, quantity, year and quantile.
        previous: The year before the first, by operating_model, quantity and replicate.
        reference: Reference points, by operating_model, point and replicate.
        counts: Totals by operating_model, procedure and event.
        values: For each operating model and procedure, each metric's value in every replicate.
        metrics: The metrics, by name.
        weights: Those of the reference models.
        replicates: The number in each operating model.
        settings: The seed, procedures and operating models, as they are written in a study file.

    Example:
        >>> fit = assess.optimise(assess.CatchAtAge(assess.example("pollock")))
        >>> model = conditioning.condition(fit, replicates=100)
        >>> procedures = {"low": mse.ConstantCatch(2000.0), "high": mse.ConstantCatch(6000.0)}
        >>> result = mse.project(model, procedures, years=5)
        >>> result.series.sel(operating_model="base", procedure="low", quantity="ssb").shape
        (5, 100)
        >>> list(result.performance().columns)
        ['operating_model', 'procedure', 'metric', 'value', 'mc_error']
    """

    def plot(self, quantity: str = "ssb", **options: "Unpack[RibbonKeywords]") -> "list[Axes]":
        """A series under each procedure. `options` are those of `mse.plots.ribbons`, such as `ax`."""
        from mse.plots import ribbons

        return ribbons(self, quantity, **options)

    def save(self, path: str | Path) -> None:
        """Write one NetCDF file that `mse.load` opens."""
        _save(self, path)

    def __repr__(self) -> str:
        return (
            f"Projection of {self.years[0]}-{self.years[-1]}. Procedures: {len(self.procedures)}; "
            f"operating models: {len(self.operating_models)}; replicates: {max(self.replicates.values())}."
        )

    def _repr_html_(self) -> str:
        table = self.performance().pivot_table(
            "value", ["operating_model", "procedure"], "metric", sort=False
        )
        return summary_html(repr(self), self.warnings, table.rename_axis(columns=None).reset_index())


class _Summarised(Metric):
    """Stands for a user's own metric, whose values were saved but whose code is not at hand."""

    @property
    def quantities(self) -> tuple[str, ...]:
        return ()

    def __call__(self, trajectories: Trajectories) -> Array:
        raise InputError("This metric is one of your own. Pass its class in: mse.load(path, parts=[...]).")


def _save(projection: Projection, path: str | Path) -> None:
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


def _values(values: np.ndarray) -> xr.DataArray:
    return xr.DataArray(values, dims=("part", "replicate")[-values.ndim :])


def load(path: str | Path, parts: Sequence[type] = ()) -> Projection:
    """The projection that `Projection.save` wrote.

    Args:
        path: Its NetCDF file.
        parts: Any metric classes of your own.

    Example:
        >>> fit = assess.optimise(assess.CatchAtAge(assess.example("pollock")))
        >>> model = conditioning.condition(fit, replicates=100)
        >>> procedures = {"low": mse.ConstantCatch(2000.0), "high": mse.ConstantCatch(6000.0)}
        >>> result = mse.project(model, procedures, years=5)
        >>> result.save("projection.nc")
        >>> mse.load("projection.nc")
        Projection of 2021-2025. Procedures: 2; operating models: 1; replicates: 100.
    """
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
