"""Draws as ArviZ data with named dimensions."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from assess.model.base import Evaluation, Model
from assess.parameters.kinds import RandomEffect
from assess.parameters.vector import ParameterSpan, slots

if TYPE_CHECKING:
    import arviz as az


def outputs(result: Evaluation) -> dict[str, Any]:
    """What is kept of each draw."""
    derived = dict(result.engine.series(result.history))
    for name, prediction in result.predictions.items():
        observation = result.engine.observations[name]
        catchability = f"{observation.measure.gear}.catchability".replace("/", "_")
        if prediction.catchability is not None and catchability not in result.parameters:
            derived.setdefault(catchability, prediction.catchability)
        if isinstance(getattr(observation.likelihood, "sd", None), str) and prediction.sd is not None:
            derived[f"{name}.sd".replace("/", "_")] = prediction.sd.mean()
    return {"parameters": result.parameters, "derived": derived, "log_likelihood": result.log_likelihood}


def _axes(slot: ParameterSpan, model: Model) -> dict[str, Any]:
    """Each axis of a parameter, with its labels. An axis that covers only some of the model's is its own."""
    if not isinstance(slot.free, RandomEffect):
        return {f"{slot.name}_dim_{axis}": np.arange(size) for axis, size in enumerate(slot.shape)}
    known, axes = model.axes, {}
    for axis, size in zip(slot.free.axes, slot.shape, strict=True):
        labels = np.array(known.get(axis, ()))
        if len(labels) == size:
            axes[axis] = labels
        elif axis in ("year", "age"):
            first = slot.free.first_year if axis == "year" else slot.free.first_age
            axes[f"{slot.name}_{axis}"] = labels[first : first + size]
        else:
            axes[f"{slot.name}_{axis}"] = np.arange(size)
    return axes


def inference_data(
    model: Model, found: dict[str, Any], shape: tuple[int, int], statistics: dict[str, Any]
) -> "az.InferenceData":
    """Label the `outputs` of draws that form `shape`, which is (chains, draws)."""
    import arviz as az  # It takes seconds to load, which validating a study need not spend.

    known, runs = model.axes, {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}

    def labelled(values: np.ndarray, axes: dict[str, Any], unit: str | None = None) -> xr.DataArray:
        values = np.moveaxis(values, -1, 0).reshape(*shape, *values.shape[:-1])
        return xr.DataArray(values, runs | axes, [*runs, *axes], attrs={"units": unit} if unit else {})

    posterior = {
        slot.name: labelled(found["parameters"][slot.name], _axes(slot, model))
        for slot in slots(model.engine)
    }
    declared = {each.name: each.axes for each in model.quantities}
    for name, values in found["derived"].items():
        axes: dict[str, Any] = {axis: known[axis] for axis in declared.get(name, ())}
        posterior.setdefault(name, labelled(values, axes, model.units.get(name)))
    pointwise, observed, stems = {}, {}, set[str]()
    for key, observation in model.engine.observations.items():
        name, data = key.replace("/", "_"), observation.data
        sample = f"{name}_sample"
        # NetCDF lists a variable's coordinates with spaces between them, so their names can hold none.
        stem = "_".join(name.split())
        while stem in stems:
            stem += "_"
        stems.add(stem)
        labels = {
            f"{stem}_year": (sample, known["year"][np.asarray(observation.year)]),
            f"{stem}_sex": (sample, np.array(data.sexes)[np.asarray(data.series)]),
        }
        axes = {sample: np.arange(len(observation.year))}
        pointwise[name] = labelled(found["log_likelihood"][key], axes).assign_coords(labels)
        values = np.where(np.asarray(data.mask) > 0, data.observed, np.nan)
        observed[name] = xr.DataArray(values, axes | labels, [sample, f"{name}_bin"])
    groups = {
        "posterior": posterior,
        "log_likelihood": pointwise,
        "observed_data": observed,
        "sample_stats": {name: xr.DataArray(values, runs, list(runs)) for name, values in statistics.items()},
    }
    filled: dict[str, Any] = {name: xr.Dataset(group) for name, group in groups.items() if group}
    return az.InferenceData(**filled)


def flattened(data: xr.Dataset, names: list[str]) -> tuple[np.ndarray, list[str]]:
    """The named variables as (chain, draw, entry), with a label such as "ssb[1995]" for each entry."""
    columns, labels = [], []
    for name in names:
        variable = data[name]
        columns.append(variable.to_numpy().reshape(*variable.shape[:2], -1))
        axes = [variable[axis].to_numpy() for axis in variable.dims[2:]]
        for index in np.ndindex(variable.shape[2:]):
            place = ", ".join(str(axis[each]) for axis, each in zip(axes, index, strict=True))
            labels.append(f"{name}[{place}]" if place else name)
    return np.concatenate(columns, axis=-1), labels
