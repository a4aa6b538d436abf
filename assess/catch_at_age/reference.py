"""The reference points and yield curves of an age-structured model, for many draws."""

import dataclasses

import jax
import numpy as np
import xarray as xr
from jaxtyping import Array

from assess.catch_at_age.equations import AgeEvaluation, BoundCatchAtAge
from assess.data.dimensions import Dimensions
from assess.messages.errors import InputError
from assess.messages.quantities import POINTS, Quantity, point_of
from assess.model.conditions import ReferenceConditions, Weights
from assess.model.over_draws import map_points
from assess.model.reference_points import reference_dataset
from assess.parts.structure import Structure
from assess.population.equilibrium import Equilibrium

_FIRST = ("b0", "bmsy", "fmsy", "msy")
_CURVES = {"landings": "t", "ssb": "t", "recruits": "thousands", "spr": "ratio", "yield_per_recruit": "kg"}


def survey_point(frame: Dimensions, point: str, survey: str) -> str:
    """The name of a reference point on a survey's scale. An area of the same name keeps the plain one."""
    clashes = len(frame.areas) > 1 and survey in frame.areas
    return POINTS[f"survey_{point}" if clashes else point].label(survey)


def check_allocation(parts: Structure, shares: np.ndarray | None) -> None:
    for place in np.flatnonzero(parts.discarding):
        if shares is not None and shares[place] > 0:
            raise InputError(
                f'Fleet "{parts.frame.fleets[place]}" only discards, so it has no share of the landings. '
                "Remove it from the allocation."
            )


def weights_of(parts: Structure, basis: ReferenceConditions) -> Weights:
    weights = basis.weights(parts.frame)
    check_allocation(parts, weights[1])
    return weights


def _points(result: AgeEvaluation, weights: Weights, spr: tuple[float, ...]) -> dict[str, Array]:
    return Equilibrium.of(result.history, *weights).reference_points(spr)


def reference_draws(engine: BoundCatchAtAge, points: np.ndarray, basis: ReferenceConditions) -> xr.Dataset:
    frame = engine.frame
    found = map_points(engine, _points, points, weights_of(engine, basis), tuple(map(float, basis.spr)))
    values: dict[Quantity, np.ndarray] = {
        point: found[name] for name in dict.fromkeys([*_FIRST, *sorted(found)]) if (point := point_of(name))
    }
    for point in (POINTS["b0"], POINTS["bmsy"]) if len(frame.areas) > 1 else ():
        for area, draws in zip(frame.areas, found[f"{point.name}_by_area"], strict=True):
            values[dataclasses.replace(point, name=point.label(area))] = draws
    for point in (POINTS["b0"], POINTS["bmsy"]):
        for survey, draws in zip(frame.surveys, found[f"surveys_{point.name}"], strict=True):
            unit = "t" if engine.surveys[survey].unit == "biomass" else "thousands"
            values[dataclasses.replace(point, name=survey_point(frame, point.name, survey), unit=unit)] = (
                draws
            )
    return reference_dataset(values, misleading_f=float(np.mean(found.get("misleading_f", False))))


def _curve(result: AgeEvaluation, weights: Weights, fishing: Array) -> dict[str, Array]:
    points = jax.vmap(Equilibrium.of(result.history, *weights).at)(fishing)
    return {name: getattr(points, name) for name in _CURVES}


def yield_curves(
    engine: BoundCatchAtAge, points: np.ndarray, f: np.ndarray, basis: ReferenceConditions
) -> xr.Dataset:
    found = map_points(engine, _curve, points, weights_of(engine, basis), f)
    return xr.Dataset(
        {name: (("f", "draw"), found[name], {"units": unit}) for name, unit in _CURVES.items()}, {"f": f}
    )
