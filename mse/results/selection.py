"""Choosing procedures and operating models from a projection, and pooling their kept replicates."""

from collections.abc import Sequence

import numpy as np

from assess.messages.checks import require_known
from assess.messages.errors import InputError
from assess.model.existence import divisor, mostly_missing, warn_if_left_out
from conditioning.reference_set import WEIGHTED
from mse.results.tables import ProjectionTables

Names = str | Sequence[str] | None


def chosen_procedures(projection: ProjectionTables, procedures: Names) -> list[str]:
    """The named procedures, by default all."""
    if procedures is None:
        return projection.procedures
    names = [procedures] if isinstance(procedures, str) else list(procedures)
    require_known(names, projection.procedures, "The results are wanted for procedure")
    return names


def one_procedure(projection: ProjectionTables, procedure: str | None) -> str:
    """The named procedure, or the only one."""
    names = chosen_procedures(projection, procedure)
    if len(names) > 1:
        raise InputError(f"The projection has several procedures. Name one of: {', '.join(names)}.")
    return names[0]


def model_weights(projection: ProjectionTables, operating_model: str | None) -> dict[str, float]:
    """One operating model, or by default the reference models with their weights."""
    if operating_model is None or operating_model == WEIGHTED:
        weights = {name: weight for name, weight in projection.weights.items() if weight > 0}
        return weights or {projection.operating_models[0]: 1.0}
    require_known(
        [operating_model], projection.operating_models, "The results are wanted for operating model"
    )
    return {operating_model: 1.0}


def pooled(
    projection: ProjectionTables,
    quantity: str,
    procedure: str | None,
    operating_model: str | None = None,
    relative_to: str | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The kept replicates by year and replicate, and their weights, which add to 1.

    Replicates without the point `relative_to` are left out, unless they are over half of some model's.
    """
    if not projection.series.sizes["replicate"]:
        raise InputError("The projection kept no replicates whole. Project again with keep above zero.")
    require_known([quantity], projection.series["quantity"].values.tolist(), "The results are wanted for")
    series = projection.series.sel(procedure=one_procedure(projection, procedure), quantity=quantity)
    if relative_to is not None:
        require_known(
            [relative_to], projection.reference["point"].values.tolist(), "The series is relative to"
        )
    values, weights = [], []
    for name, weight in model_weights(projection, operating_model).items():
        own = series.sel(operating_model=name).to_numpy()[:, : projection.replicates[name]]
        if relative_to is not None:
            point = projection.reference.sel(operating_model=name, point=relative_to).to_numpy()
            point = divisor(point[: own.shape[1]])
            warn_if_left_out({relative_to: point})
            own = own * np.nan if mostly_missing(point) else (own / point)[:, ~np.isnan(point)]
        values.append(own)
        weights.append(np.full(values[-1].shape[1], weight / values[-1].shape[1]))
    return np.hstack(values), np.concatenate(weights)


def weighted_quantiles(values: np.ndarray, weights: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """Quantiles over the last axis, with the `levels` first. A row with any NaN gives NaN."""
    found = np.quantile(np.nan_to_num(values), levels, axis=-1, weights=weights, method="inverted_cdf")
    return np.where(np.isnan(values).any(axis=-1), np.nan, found)
