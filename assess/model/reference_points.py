"""Reference points, yield curves and stock status for every draw of a fit."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr

from assess.data.dimensions import Dimensions
from assess.messages.errors import InputError, suggest
from assess.model.base import Evaluation, Model
from assess.model.existence import (
    LEFT_OUT,
    chance_above,
    divisor,
    is_reference_rate,
    quantiles_of_existing,
    without_missing,
)
from assess.model.intervals import LEVELS
from assess.model.over_draws import map_points
from assess.parameters.vector import check_range
from assess.population.dynamics import History
from assess.population.equilibrium import Equilibrium

Years = tuple[int, int] | None
Allocation = Mapping[str, float] | None

_CURVES = {"landings": "t", "ssb": "t", "recruits": "thousands", "spr": "ratio", "yield_per_recruit": "kg"}
_UNITS = {"r0": "thousands", "umsy": "proportion of legal biomass", "bmsy_over_b0": "ratio"}


def year_weights(frame: Dimensions, years: Years) -> np.ndarray:
    """One for each of `years`, by default the last year alone, and zero for the rest."""
    return frame.year_mask(years or (frame.years[-1],) * 2).astype(float)


def allocation_shares(frame: Dimensions, allocation: Allocation) -> np.ndarray | None:
    """Each fleet's share of the landings, rescaled to sum to 1."""
    if allocation is None:
        return None
    for name in allocation:
        if name not in frame.fleets:
            raise InputError(f'The allocation names a fleet "{name}". {suggest(name, frame.fleets)}')
    shares = np.array([allocation.get(name, 0.0) for name in frame.fleets], dtype=float)
    if (shares < 0).any() or not shares.sum() > 0:
        raise InputError(
            "The allocation has a negative share, or none above zero. Give each fleet its share."
        )
    return shares / shares.sum()


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReferenceConditions:
    """The conditions under which reference points hold."""

    years: Years = None
    allocation: Allocation = None
    spr: Sequence[float] = (0.4,)
    mortality_years: Years = None

    def __post_init__(self) -> None:
        check_range("A spawning potential ratio", list(self.spr), 0.01, 0.99)

    def weights(self, frame: Dimensions) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
        """The arguments of `Equilibrium.of` that follow the history."""
        mortality = year_weights(frame, self.mortality_years or self.years)
        return year_weights(frame, self.years), allocation_shares(frame, self.allocation), mortality


def _points(result: Evaluation, weights: tuple[Any, ...], spr: tuple[float, ...]) -> dict[str, Any]:
    if not isinstance(result.history, History):
        return result.engine.reference_points()
    return Equilibrium.of(result.history, *weights).reference_points(spr)


def survey_point(frame: Dimensions, point: str, survey: str) -> str:
    """The name of a reference point on a survey's scale. An area of the same name keeps the plain one."""
    return (
        f"survey_{point}:{survey}" if len(frame.areas) > 1 and survey in frame.areas else f"{point}:{survey}"
    )


def reference_draws(model: Model, points: np.ndarray, basis: ReferenceConditions) -> xr.Dataset:
    """Reference points at each row of `points`, along the dimension "draw". NaN where one does not exist."""
    frame, draws, units = model.stock.dimensions, dict[str, np.ndarray](), dict[str, str]()
    found = map_points(model.engine, _points, points, basis.weights(frame), tuple(map(float, basis.spr)))
    misleading = float(np.mean(found.pop("misleading_f", False)))
    for name in sorted(found, key=lambda name: (name not in ("b0", "bmsy", "msy", "fmsy"), found[name].ndim)):
        if name.startswith("surveys_"):
            for survey, values in zip(frame.surveys, found[name], strict=True):
                label = survey_point(frame, name.removeprefix("surveys_"), survey)
                draws[label] = values
                units[label] = "t" if model.settings["surveys"][survey].unit == "biomass" else "thousands"
        elif name.endswith("_by_area"):
            for area, values in zip(frame.areas, found[name] if len(frame.areas) > 1 else (), strict=False):
                draws[f"{name.removesuffix('_by_area')}:{area}"] = values
        else:
            draws[name], units[name] = found[name], _UNITS.get(name, "per year" if name[0] == "f" else "t")
    ageless = "f0.1" not in found
    unused = [name for name, value in vars(basis).items() if ageless and _is_set(name, value)]
    remarks = {"unused": ", ".join(unused), "misleading_f": misleading}
    return xr.Dataset(
        {
            name: ("draw", values, {"units": units.get(name, "t")})
            for name, values in without_missing(draws).items()
        },
        attrs={key: value for key, value in remarks.items() if value},
    )


def _is_set(name: str, value: Any) -> bool:
    return tuple(value) != ReferenceConditions.spr if name == "spr" else value is not None


def basis_warnings(draws: xr.Dataset) -> list[str]:
    """Warn of settings that these reference points took no notice of, and of an F that can mislead."""
    found = []
    if names := draws.attrs.get("unused"):
        found.append(f"The reference points of a model without ages do not use {names}.")
    if (share := draws.attrs.get("misleading_f", 0)) > 0.05:
        found.append(
            f"In {share:.0%} of draws the whole stock's F falls again as the most fished area empties, so "
            "overfishing can give an F below FMSY. Judge status by SSB, and give advice as a TAC or by area."
        )
    return found


def reference_warnings(draws: xr.Dataset) -> list[str]:
    """Say where a reference point does not exist."""
    warnings = [
        f"{name} does not exist in {100 * share:.3g}% of draws. {LEFT_OUT}"
        for name in map(str, draws)
        if is_reference_rate(name) and name != "umsy" and (share := float(draws[name].isnull().mean())) > 0
    ]
    if (share := float((draws["b0"] <= 0).mean())) > 0:
        warnings.append(
            f"In {100 * share:.3g}% of draws the stock cannot replace itself even unfished, so B0 is zero. "
            + LEFT_OUT
        )
    return warnings + basis_warnings(draws)


def reference_table(draws: xr.Dataset, mode: xr.Dataset | None = None) -> pd.DataFrame:
    """Columns: quantity, median, lower, upper, unit. The values at a `mode` take the medians' place."""
    rows = []
    for name, values in draws.items():
        median, lower, upper = quantiles_of_existing(values.to_numpy(), list(LEVELS.values()))
        centre = median if mode is None or np.isnan(median) else mode[name].item()
        rows.append((name, centre, lower, upper, values.attrs["units"]))
    return pd.DataFrame(rows, columns=["quantity", *LEVELS, "unit"])


def _curve(result: Evaluation, weights: tuple[Any, ...], fishing: Any) -> dict[str, Any]:
    if not isinstance(result.history, History):
        raise InputError("A yield curve by F needs an age-structured model. Use a CatchAtAge.")
    points = jax.vmap(Equilibrium.of(result.history, *weights).at)(fishing)
    return {name: getattr(points, name) for name in _CURVES}


def yield_curves(model: Model, points: np.ndarray, f: np.ndarray, basis: ReferenceConditions) -> xr.Dataset:
    found = map_points(model.engine, _curve, points, basis.weights(model.stock.dimensions), f)
    return xr.Dataset(
        {name: (("f", "draw"), found[name], {"units": unit}) for name, unit in _CURVES.items()}, {"f": f}
    )


def status_ratios(ssb: np.ndarray, f: np.ndarray, draws: xr.Dataset) -> dict[str, np.ndarray]:
    """`ssb` and `f`, which have draws on their first axis, over each draw's own reference points."""
    pairs = ("ssb", ssb, "b0"), ("ssb", ssb, "bmsy"), ("f", f, "fmsy")
    points = without_missing({name: draws[name].to_numpy() for name in ("b0", "bmsy", "fmsy")})
    return {f"{name}_over_{point}": (values.T / divisor(points[point])).T for name, values, point in pairs}


def status_table(ssb: np.ndarray, f: np.ndarray, draws: xr.Dataset) -> pd.DataFrame:
    """Median ratios and probabilities, from each draw's `ssb` and `f` and its own reference points."""
    ratios = status_ratios(ssb, f, draws)
    rows = {name: float(quantiles_of_existing(ratio, 0.5)) for name, ratio in ratios.items()}
    for share, name in ((0.2, "b0"), (0.4, "b0"), (0.4, "bmsy"), (0.8, "bmsy"), (1, "bmsy")):
        label = f"p_ssb_above_{'' if share == 1 else share}{name}"
        rows[label] = chance_above(ratios[f"ssb_over_{name}"], share)
    rows["p_f_below_fmsy"] = chance_above(-ratios["f_over_fmsy"], -1)
    return pd.DataFrame({"quantity": list(rows), "value": list(rows.values())})
