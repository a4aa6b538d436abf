"""Rough sizes of a stock, for starting values and for the centres of vague default priors."""

import dataclasses
from typing import Any

import jax
import numpy as np

from assess.data.dimensions import Dimensions
from assess.parameters.vector import at_start


@dataclasses.dataclass(frozen=True)
class Guess:
    recruits: float
    """Thousands; on the high side, since a stock that is too small cannot take its catches."""
    weight: np.ndarray
    log_numbers: np.ndarray
    fishing: np.ndarray
    longest: float
    """A length in cm that hardly any fish exceeds, or zero without a growth curve."""


def guess(
    frame: Dimensions, tables: dict[str, Any], growth: Any, catch: np.ndarray, counted: np.ndarray
) -> Guess:
    ages, longest = np.array(frame.ages, float), 0.0
    weights = [table.mean(axis=(0, 2)) for name, table in tables.items() if name.startswith("weight:")]
    if growth:
        curves = list(growth.values()) if isinstance(growth, dict) else [growth]
        sizes = jax.jit(
            lambda: [
                (each.weight_at_age(ages), each(ages + 1)[-1] * (1 + 4 * each.cv))
                for each in at_start(curves)
            ]
        )()
        weights += [np.asarray(weight) for weight, _ in sizes]
        longest = max(float(length) for _, length in sizes)
    weight = np.mean(weights, axis=0)
    mortality = float(np.clip(3 / ages[-1], 0.05, 0.4))
    if "natural_mortality" in tables:
        mortality = float(tables["natural_mortality"].mean())
    per_recruit = np.exp(-mortality * (ages - ages[0]))
    per_recruit[-1] /= -np.expm1(-mortality)
    tonnes = catch * np.where(counted, np.median(weight), 1.0)[:, None]
    # Gulland's rule: a large catch is about half of M times the unfished biomass.
    large = max(np.quantile(tonnes.sum(axis=0), 0.9), tonnes.sum(axis=0).mean(), 1e-3)
    recruits = large / (0.4 * mortality * (per_recruit @ weight))
    fishing = np.maximum(mortality * tonnes / large, 1e-6)
    log_numbers = np.log(recruits) - 1.7 * mortality * (ages - ages[0])
    return Guess(float(recruits), weight, log_numbers, np.where(catch > 0, fishing, 0.2), longest)
