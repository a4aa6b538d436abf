"""Tables of reference points and stock status, from their values in every draw."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from assess.messages.quantities import Quantity, point_of
from assess.model.existence import (
    LEFT_OUT,
    chance_above,
    divisor,
    quantiles_of_existing,
    without_missing,
)
from assess.model.intervals import LEVELS


def reference_dataset(values: Mapping[Quantity, np.ndarray], **remarks: str | float) -> xr.Dataset:
    """Each point's draws under its name, NaN where it does not exist. `basis_warnings` reads `remarks`."""
    existing = without_missing({each.name: draws for each, draws in values.items()})
    return xr.Dataset(
        {each.name: ("draw", existing[each.name], {"units": each.unit}) for each in values},
        attrs={key: value for key, value in remarks.items() if value},
    )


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
        if (point := point_of(name))
        and point.measured_at == name
        and (share := float(draws[name].isnull().mean())) > 0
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
        if (point := point_of(str(name))) and not point.listed:
            continue
        median, lower, upper = quantiles_of_existing(values.to_numpy(), list(LEVELS.values()))
        centre = median if mode is None or np.isnan(median) else mode[name].item()
        rows.append((name, centre, lower, upper, values.attrs["units"]))
    return pd.DataFrame(rows, columns=["quantity", *LEVELS, "unit"])


def status_ratios(ssb: np.ndarray, f: np.ndarray, draws: xr.Dataset) -> dict[str, np.ndarray]:
    """`ssb` and `f`, which have draws on their first axis, over each draw's own reference points."""
    pairs = ("ssb", ssb, "b0"), ("ssb", ssb, "bmsy"), ("f", f, "fmsy")
    points = without_missing({name: draws[name].to_numpy() for name in ("b0", "bmsy", "fmsy")})
    return {f"{name}_over_{point}": (values.T / divisor(points[point])).T for name, values, point in pairs}


def status_table(ssb: np.ndarray, f: np.ndarray, draws: xr.Dataset) -> pd.DataFrame:
    """Median ratios and probabilities in the last year of `ssb` and `f`, against each draw's own points."""
    ratios = status_ratios(ssb[:, -1], f[:, -1], draws)
    rows = {name: float(quantiles_of_existing(ratio, 0.5)) for name, ratio in ratios.items()}
    for share, name in ((0.2, "b0"), (0.4, "b0"), (0.4, "bmsy"), (0.8, "bmsy"), (1, "bmsy")):
        label = f"p_ssb_above_{'' if share == 1 else share}{name}"
        rows[label] = chance_above(ratios[f"ssb_over_{name}"], share)
    rows["p_f_below_fmsy"] = chance_above(-ratios["f_over_fmsy"], -1)
    return pd.DataFrame({"quantity": list(rows), "value": list(rows.values())})
