"""Each empirical method, for one history. Spawners and recruits are paired by year class."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, stats


def recovery_biomass(ssb: np.ndarray) -> float:
    """The lowest SSB that was followed, in any later year, by one above the median of the series."""
    later_high = np.maximum.accumulate(ssb[:0:-1])[::-1]
    recovered = ssb[:-1][(later_high > np.median(ssb)) & (ssb[:-1] < np.median(ssb))]
    return float(recovered.min()) if recovered.size else np.nan


def sb50_90(spawners: np.ndarray, recruits: np.ndarray) -> float:
    """The SSB that gives median recruitment when survival is at its 90th percentile."""
    return float(np.median(recruits) / np.quantile(recruits / spawners, 0.9))


def spasmodic_limit(spawners: np.ndarray, recruits: np.ndarray, large: float) -> float:
    """The lowest SSB that gave a year class at or above the quantile `large`."""
    return float(spawners[recruits >= np.quantile(recruits, large)].min())


class Razor(NamedTuple):
    split: float
    low_recruitment: float
    high_recruitment: float


def ragos_razor(spawners: np.ndarray, recruits: np.ndarray, smallest_group: int = 1) -> Razor:
    """The SSB that splits recruitment into two groups with the least squared error about their means."""
    order = np.argsort(spawners)
    spawners, recruits = spawners[order], recruits[order]
    count = np.arange(1, len(recruits))
    sums = np.cumsum(recruits)[:-1]
    low, high = sums / count, (recruits.sum() - sums) / count[::-1]
    allowed = (np.minimum(count, count[::-1]) >= smallest_group) & (np.diff(spawners) > 0)
    if not allowed.any():
        return Razor(np.nan, np.nan, np.nan)
    # Least error within the groups is most variation between them.
    best = np.argmax(np.where(allowed, count * count[::-1] * (high - low) ** 2, -1))
    return Razor(float(spawners[best : best + 2].mean()), float(low[best]), float(high[best]))


def beverton_holt_half(spawners: np.ndarray, recruits: np.ndarray) -> float:
    """K in R = αS/(K + S), by least squares on logs. NaN where the best curve is flat or never bends."""
    log_survival = np.log(recruits / spawners)

    def error(log_half: np.ndarray) -> np.ndarray:
        return np.var(log_survival + np.log(np.add.outer(np.exp(log_half), spawners)), axis=-1)

    grid = np.linspace(np.log(spawners.min() / 100), np.log(spawners.max() * 100), 60)
    best = int(np.argmin(error(grid)))
    if best in (0, len(grid) - 1):
        return np.nan
    return float(np.exp(optimize.minimize_scalar(error, bounds=(grid[best - 1], grid[best + 1])).x))


def ricker_half(spawners: np.ndarray, recruits: np.ndarray) -> float:
    """The lower SSB at half the peak of R = αS·exp(−βS). NaN where the best curve has no peak."""
    slope = np.polyfit(spawners, np.log(recruits / spawners), 1)[0]
    return RICKER_HALF / -slope if slope < 0 else np.nan


RICKER_HALF = optimize.brentq(lambda x: x * np.exp(1 - x) - 0.5, 0, 1)


def loess(x: np.ndarray, y: np.ndarray, at: np.ndarray, span: float) -> np.ndarray:
    """Local linear regression with tricube weights on the nearest share `span` of points (Cleveland 1979)."""
    offset = x[None] - at[:, None]
    reach = np.sort(np.abs(offset), axis=1)[:, max(int(span * len(x)), 4) - 1, None]
    weight = np.clip(1 - (np.abs(offset) / np.maximum(reach, 1e-300)) ** 3, 0, None) ** 3
    design = np.sqrt(weight)[..., None] * np.stack([np.ones_like(offset), offset / np.ptp(x)], axis=-1)
    return (np.linalg.pinv(design) @ (np.sqrt(weight) * y)[..., None])[:, 0, 0]


def production_rate(biomass: np.ndarray, catch: np.ndarray) -> np.ndarray:
    """Surplus production per tonne of biomass, for every year but the last."""
    return (np.diff(biomass) + catch[..., :-1]) / biomass[..., :-1]


def depensation_slope(biomass: np.ndarray, rate: np.ndarray, span: float) -> float:
    """The smoothed production rate at the lower quartile of biomass, minus that at the lowest biomass.

    Above zero, the stock was less productive per tonne when it was smallest: depensation.
    """
    lowest, quartile = loess(biomass, rate, np.quantile(biomass, [0, 0.25]), span)
    return float(quartile - lowest)


def rank_test(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Two-sided Mann-Whitney p-values, along the last axis."""
    return stats.mannwhitneyu(first, second, axis=-1, method="asymptotic").pvalue
