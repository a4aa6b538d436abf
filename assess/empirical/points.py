"""Empirical reference points for a table of spawners and recruits, or for each draw of a fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from assess.empirical import methods
from assess.empirical.histories import Histories, from_fit, from_table
from assess.messages.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from assess.fitting.fit import Fit

FEWEST_PAIRS = 8


@dataclass(frozen=True, kw_only=True)
class EmpiricalPoints:
    """How to read reference points from a stock's history of spawners, S, and recruits, R.

    Sb50/90 is the median R over the 90th percentile of R/S. The ICES Blim is the lowest S that gave a large
    year class. Rago's razor is the S that best splits R into two levels. BH50 and RK50 are the S at half the
    greatest R of a Beverton-Holt and a Ricker curve.

    Args:
        recovery_years: (first, last). Brecover is the lowest SSB in them or, if None, the lowest that was
            later followed by one above the median.
        year_classes: (first, last) years of spawning, to limit the pairs used.
        large: the quantile of recruitment at or above which a year class is large.
        smallest_group: the fewest pairs on each side of Rago's razor.
        span: the share of years in each local regression of surplus production.
        periods: (first, last) years of each period to compare for productivity.

    Example:
        >>> simulated = pd.DataFrame({"year": range(2001, 2011), "ssb": range(100, 1100, 100)})
        >>> simulated["recruitment"] = [10] * 4 + [50] * 6
        >>> points = assess.EmpiricalPoints().estimate(simulated, recruit_age=0)
        >>> points.draws.loc[0, ["brecover", "ices_blim", "razor"]].tolist()
        [100.0, 500.0, 450.0]
    """

    recovery_years: tuple[int, int] | None = None
    year_classes: tuple[int, int] | None = None
    large: float = 0.9
    smallest_group: int = 1
    span: float = 0.75
    periods: tuple[tuple[int, int], ...] = ()

    def __post_init__(self) -> None:
        for limits in (self.recovery_years, self.year_classes, *self.periods):
            if limits is not None and (np.shape(limits) != (2,) or limits[0] > limits[1]):
                raise InputError(
                    f"The years {limits} are not a range. Give the first and the last, in order."
                )
        for name in ("large", "span"):
            if not 0 < getattr(self, name) <= 1:
                raise InputError(f"{name} is {getattr(self, name)}. Give a share above 0, up to 1.")
        if self.smallest_group < 1:
            raise InputError(f"smallest_group is {self.smallest_group}. Give 1 or more.")

    def estimate(self, source: pd.DataFrame | Fit, recruit_age: int | None = None) -> EmpiricalResult:
        """Apply every method to each draw of a fit, or to a table.

        A table has `year`, `ssb` (t) and `recruitment` (thousands, in the year in which they reach
        `recruit_age`, which must be given). With `biomass` and `catch` (t) it also gives surplus production.
        """
        if isinstance(source, pd.DataFrame):
            return EmpiricalResult(self, from_table(source, recruit_age))
        return EmpiricalResult(self, from_fit(source, recruit_age))


class EmpiricalResult:
    """`draws` has each reference point (t) by draw. It is empty where the method has no answer."""

    def __init__(self, settings: EmpiricalPoints, histories: Histories) -> None:
        self.settings, self.histories = settings, histories
        self._classes, self._spawners, self._recruits = histories.pairs(settings.year_classes)
        if len(self._classes) < FEWEST_PAIRS:
            raise InputError(
                f"There are only {len(self._classes)} pairs of spawners and recruits. "
                f"Give {FEWEST_PAIRS} or more."
            )
        pairs = list(zip(self._spawners, self._recruits, strict=True))
        self._razors = np.array([methods.ragos_razor(*pair, settings.smallest_group) for pair in pairs])
        self.draws = pd.DataFrame(
            {
                "brecover": self._recovery(),
                "sb50_90": [methods.sb50_90(*pair) for pair in pairs],
                "ices_blim": [methods.spasmodic_limit(*pair, settings.large) for pair in pairs],
                "razor": self._razors[:, 0],
                "bh50": [methods.beverton_holt_half(*pair) for pair in pairs],
                "rk50": [methods.ricker_half(*pair) for pair in pairs],
            }
        )

    def __repr__(self) -> str:
        return self.summary().to_string(index=False)

    def summary(self) -> pd.DataFrame:
        """Medians and 95% limits over the draws that have an answer, which are the share `defined`.

        `p_above` is the share of those in which the last year's SSB exceeds that same draw's point.
        """
        answered = self.draws.notna()
        above = self.draws.lt(self.histories.ssb[:, -1], axis=0).astype(float).where(answered)
        table = self.draws.quantile([0.5, 0.025, 0.975]).set_axis(["median", "lower", "upper"]).T
        table = table.assign(unit="t", defined=answered.mean(), p_above=above.mean())
        return table.rename_axis("quantity").reset_index()

    def checks(self) -> pd.DataFrame:
        """The share of draws that raise each concern. The first two call for a review of the razor."""
        logs = np.log(self._spawners), np.log(self._recruits)
        concerns: dict[str, Any] = {
            "The razor's low group out-recruits its high group": self._razors[:, 1] > self._razors[:, 2],
            "Log recruits do not rise with log SSB": [
                np.cov(*pair)[0, 1] <= 0 for pair in zip(*logs, strict=True)
            ],
        }
        if self.histories.biomass is not None:
            rises = [
                methods.depensation_slope(biomass, rate, self.settings.span) > 0
                for biomass, rate in zip(*self._production(), strict=True)
            ]
            concerns["Production per tonne falls at the lowest biomass (depensation)"] = rises
        return pd.DataFrame({"check": list(concerns), "share": [np.mean(each) for each in concerns.values()]})

    def pairs(self) -> pd.DataFrame:
        """Median SSB (t) and recruitment (thousands) by year class."""
        spawners, recruits = np.median(self._spawners, axis=0), np.median(self._recruits, axis=0)
        return pd.DataFrame({"year": self._classes, "ssb": spawners, "recruitment": recruits})

    def production(self) -> pd.DataFrame:
        """Median biomass (t) and surplus production per tonne by year, and a loess curve through them."""
        biomass, rate = (np.median(each, axis=0) for each in self._production())
        smoothed = methods.loess(biomass, rate, biomass, self.settings.span)
        return pd.DataFrame(
            {"year": self.histories.years[:-1], "biomass": biomass, "rate": rate, "smoothed": smoothed}
        )

    def productivity(self) -> pd.DataFrame:
        """Each period's median productivity, against the first period's.

        `p_higher` is the share of draws in which it is the higher: the doubt about these years' values.
        `p_value` is the median over draws of a rank test that takes years as independent: whether the
        difference is more than year-to-year variation.
        """
        measures = {
            "recruitment": (self._classes, self._recruits, "thousands"),
            "recruits_per_spawner": (self._classes, self._recruits / self._spawners, "per kg"),
        }
        if self.histories.biomass is not None:
            measures["production_rate"] = (self.histories.years[:-1], self._production()[1], "per year")
        rows = []
        for name, (years, values, unit) in measures.items():
            samples = [values[:, _chosen(years, period, "periods")] for period in self.settings.periods]
            for period, sample in zip(self.settings.periods, samples, strict=True):
                level = np.median(sample, axis=1)
                row = [name, "{}-{}".format(*period), *np.quantile(level, [0.5, 0.025, 0.975]), unit]
                higher = np.mean(level > np.median(samples[0], axis=1))
                test = [higher, np.median(methods.rank_test(sample, samples[0]))]
                rows.append(row + ([np.nan, np.nan] if sample is samples[0] else test))
        columns = ["quantity", "period", "median", "lower", "upper", "unit", "p_higher", "p_value"]
        return pd.DataFrame(rows, columns=columns)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Recruits against spawners, with the reference points."""
        from assess.plots.empirical import plot_pairs

        return plot_pairs(self.pairs(), self.summary(), ax)

    def plot_production(self, ax: Axes | None = None) -> Axes:
        """Surplus production per tonne against biomass."""
        from assess.plots.empirical import plot_production

        return plot_production(self.production(), ax)

    def _recovery(self) -> np.ndarray:
        ssb = self.histories.ssb
        if self.settings.recovery_years is None:
            return np.array([methods.recovery_biomass(draw) for draw in ssb])
        return ssb[:, _chosen(self.histories.years, self.settings.recovery_years, "recovery_years")].min(
            axis=1
        )

    def _production(self) -> tuple[np.ndarray, np.ndarray]:
        biomass, catch = self.histories.biomass, self.histories.catch
        if biomass is None or catch is None:
            raise InputError(
                'Surplus production needs the columns "biomass" and "catch". Add them to the table.'
            )
        return biomass[:, :-1], methods.production_rate(biomass, catch)


def _chosen(years: np.ndarray, limits: tuple[int, int], name: str) -> np.ndarray:
    chosen = (years >= limits[0]) & (years <= limits[1])
    if not chosen.any():
        raise InputError(f"{name}: {limits[0]}-{limits[1]} has no data. Choose from {years[0]}-{years[-1]}.")
    return chosen
