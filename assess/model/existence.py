"""Which reference points exist, and how to summarise draws of which some lack a value.

What does not exist is NaN. A summary uses the draws that have a value, and is NaN if they are under half.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypeVar

import numpy as np
from jaxtyping import Array

from assess.messages.quantities import point_of
from assess.population.equilibrium import MAX_F

LEFT_OUT = "Results that rest on it leave those out, and are empty if they are over half."


Drawn = TypeVar("Drawn", np.ndarray, Array)


def at_search_limit(f: Drawn) -> Drawn:
    """Whether the search for a reference F ended without finding it."""
    return f > 0.999 * MAX_F


def without_missing(points: Mapping[str, Drawn], where: Callable[..., Any] = np.where) -> dict[str, Drawn]:
    """`points`, with NaN for those that do not exist. Traced values need `jnp.where`.

    A reference F does not exist if its search reached the limit, and nor does anything measured at that F.
    A stock that cannot replace itself has a B0 of zero, and no MSY.
    """
    found = dict(points)
    for name, values in points.items():
        if (point := point_of(name)) and point.measured_at:
            missing = at_search_limit(points.get(point.measured_at, 0 * values))
            if point.measured_at == "fmsy" and "b0" in points:
                missing = missing | (points["b0"] <= 0)
            found[name] = where(missing, np.nan, values)
    return found


def divisor(point: Drawn, where: Callable[..., Any] = np.where) -> Drawn:
    """A reference point to divide by. Nothing can be measured against zero."""
    return where(point > 0, point, np.nan)


def mostly_missing(values: np.ndarray) -> np.ndarray:
    """Whether over half of the draws, along the first axis, have no value."""
    return np.isnan(values).mean(axis=0) > 0.5


def quantiles_of_existing(
    values: np.ndarray, levels: float | Sequence[float], method: Literal["linear", "nearest"] = "linear"
) -> np.ndarray:
    """Quantiles of the draws along the first axis."""
    blank = mostly_missing(values)
    found = np.nanquantile(np.where(blank, 0.0, values), levels, axis=0, method=method)
    return np.where(blank, np.nan, found)


def chance_above(values: np.ndarray, level: float | np.ndarray) -> float:
    """The share of the draws in which `values` are above `level`."""
    gaps = values - level
    return np.nan if mostly_missing(gaps) else float(np.mean(gaps[~np.isnan(gaps)] > 0))


def warn_if_left_out(values: Mapping[str, np.ndarray]) -> None:
    """Give a Python warning for those of `values` whose summary is a number, but not of all draws."""
    warn_of_shares({name: float(np.isnan(each).mean()) for name, each in values.items()}, stacklevel=4)


def warn_of_shares(shares: Mapping[str, float], stacklevel: int = 3) -> None:
    """`warn_if_left_out`, from the share of draws that lack each value."""
    if partial := {name: share for name, share in shares.items() if 0 < share <= 0.5}:
        warnings.warn(
            f"Up to {100 * max(partial.values()):.3g}% of draws have no value for {', '.join(partial)}, "
            "and are left out of those results.",
            stacklevel=stacklevel,
        )
