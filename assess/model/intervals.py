"""Medians and 95% limits, from posterior draws or by the delta method."""

import numpy as np

LEVELS = {"median": 0.5, "lower": 0.025, "upper": 0.975}
SHRINK = 0.01
"""The delta method takes slopes from draws pulled in to this share of their distance from the mode."""


def linearised(near: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """What the draws would give if a quantity's log were linear in the parameters.

    `near` holds its values at the shrunken draws, along the first axis, and `centre` that at the mode.
    A quantity that is not positive is taken to be linear itself.
    """
    with np.errstate(all="ignore"):
        logged = centre * np.exp(np.clip(np.log(near / centre) / SHRINK, -50, 50))
    return np.where((near > 0).all(axis=0) & (centre > 0), logged, centre + (near - centre) / SHRINK)


def limits(values: np.ndarray, centre: np.ndarray | None = None) -> dict[str, np.ndarray]:
    """Columns for draws along the first axis. `centre`, the value at a mode, takes the median's place."""
    median, lower, upper = np.nanquantile(values, list(LEVELS.values()), axis=0).reshape(3, -1)
    return {"median": median if centre is None else np.ravel(centre), "lower": lower, "upper": upper}
