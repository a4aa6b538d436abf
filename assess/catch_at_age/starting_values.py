"""Rough sizes of a stock, for starting values and for the centres of vague default priors."""

import dataclasses
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from assess.data.dimensions import Dimensions
from assess.parameters.kinds import as_array
from assess.parameters.varying import by_year
from assess.parameters.vector import at_start
from assess.parts.growth import Growth
from assess.parts.tables import Tables


@dataclasses.dataclass(frozen=True)
class Guess:
    recruits: float
    """Thousands; on the high side, since a stock that is too small cannot take its catches."""
    weight: np.ndarray
    log_numbers: np.ndarray
    fishing: np.ndarray
    longest: float
    """A length in cm that hardly any fish exceeds, or zero without a growth curve."""


def _sizes(ages: Array, curve: Growth) -> tuple[Array, Array]:
    return curve.weight_at_age(ages), curve(ages + 1)[-1] * (1 + 4 * as_array(curve.cv))


def guess(
    frame: Dimensions,
    tables: Tables,
    growth: Growth | dict[str, Growth] | None,
    catch: np.ndarray,
    counted: np.ndarray,
) -> Guess:
    ages, longest = np.array(frame.ages, float), 0.0
    weights = [table.mean(axis=(0, 2)) for table in tables.weight.values()]
    if growth:
        curves = list(growth.values()) if isinstance(growth, dict) else [growth]
        sizes = jax.jit(
            lambda: [by_year(partial(_sizes, jnp.asarray(ages)), each) for each in at_start(curves)]
        )()
        weights += [np.asarray(weight).mean(axis=-1) for weight, _ in sizes]
        longest = max(float(np.max(length)) for _, length in sizes)
    weight = np.mean(weights, axis=0)
    mortality = float(np.clip(3 / ages[-1], 0.05, 0.4))
    if tables.natural_mortality is not None:
        mortality = float(tables.natural_mortality.mean())
    per_recruit = np.exp(-mortality * (ages - ages[0]))
    per_recruit[-1] /= -np.expm1(-mortality)
    tonnes = catch * np.where(counted, np.median(weight), 1.0)[:, None]
    # Gulland's rule: a large catch is about half of M times the unfished biomass.
    large = max(np.quantile(tonnes.sum(axis=0), 0.9), tonnes.sum(axis=0).mean(), 1e-3)
    recruits = large / (0.4 * mortality * (per_recruit @ weight))
    fishing = np.maximum(mortality * tonnes / large, 1e-6)
    log_numbers = np.log(recruits) - 1.7 * mortality * (ages - ages[0])
    return Guess(float(recruits), weight, log_numbers, np.where(catch > 0, fishing, 0.2), longest)
