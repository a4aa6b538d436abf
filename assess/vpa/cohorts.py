"""Cohorts calculated backwards from their survivors, with the catch taken as exact."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

NEWTON_STEPS = 4  # from Pope's approximation, this reaches rounding error
Grid = Float[np.ndarray, "age year batch"]


def caught_share(fishing: np.ndarray, natural: np.ndarray) -> np.ndarray:
    """The share of a year's starting numbers that is caught: the Baranov equation."""
    total = fishing + natural
    return fishing / total * -np.expm1(-total)


def fishing_from_survivors(catch: np.ndarray, survivors: np.ndarray, natural: np.ndarray) -> np.ndarray:
    """The F that takes `catch` and leaves `survivors` at the end of the year."""
    ratio = catch / survivors
    fishing = np.log1p(ratio * np.exp(-natural / 2))
    for _ in range(NEWTON_STEPS):
        total = fishing + natural
        deaths = np.expm1(total) / total
        slope = (natural * deaths + fishing * np.exp(total)) / total
        fishing = fishing - (fishing * deaths - ratio) / slope
    return fishing


def fishing_from_numbers(catch: np.ndarray, numbers: np.ndarray, natural: np.ndarray) -> np.ndarray:
    """The F that takes `catch` from starting `numbers`, of which it must be well under 100%."""
    share = catch / numbers
    fishing = -np.log1p(-share)
    for _ in range(2 * NEWTON_STEPS):
        total = fishing + natural
        slope = (natural * -np.expm1(-total) / total + fishing * np.exp(-total)) / total
        fishing = fishing - (caught_share(fishing, natural) - share) / slope
    return fishing


@dataclass(frozen=True)
class Cohorts:
    """The catch and the rules that end each cohort. Ages are positions; the last is one past the oldest
    age that is calculated backwards."""

    catch: Float[np.ndarray, "age year"]
    estimated: slice
    reference: slice
    oldest_f_ratio: float
    assigned: Float[np.ndarray, " year"]  # survivors of the oldest age; 0 where its F is set by rule
    empty_survivors: float
    recent_years: int
    plus_group: str

    MOST_CAUGHT = 0.9

    def run(self, survivors: Float[np.ndarray, "cohort batch"], natural: Grid) -> tuple[Grid, Grid]:
        """Numbers at the start of each year, and F."""
        numbers, fishing = np.full_like(natural, np.nan), np.full_like(natural, np.nan)
        last = natural.shape[1] - 1
        ends = np.full_like(natural[:-1, last], np.nan)
        ends[self.estimated] = survivors
        self._step(numbers, fishing, natural, self.estimated, last, survivors)
        typical = self._reference_f(numbers, fishing, last, slice(self.reference.start, self._last_reference))
        for age in range(self.estimated.stop, len(ends) - 1):
            ends[age] = self._survivors_at(typical, natural, age, last)
        self._backwards(numbers, fishing, natural, ends, range(last, -1, -1))
        if self.estimated.start:
            self._fill_young(numbers, fishing, natural, ends)
        self._last_age(numbers, fishing, natural)
        return numbers, fishing

    def raised(self, numbers: Grid, fishing: Grid, natural: Grid) -> Bool[np.ndarray, " year"]:
        """The years in which the last age had to be raised above its survivors to supply its catch."""
        return (self.plus_group != "catch") & (
            self.catch[-1] >= self.MOST_CAUGHT * numbers[-1, :, 0] * 0.999999
        )

    @property
    def _last_reference(self) -> int:
        return min(self.reference.stop, self.estimated.stop)

    def _step(
        self, numbers: Grid, fishing: Grid, natural: Grid, ages: slice, year: int, survivors: np.ndarray
    ) -> None:
        fishing[ages, year] = fishing_from_survivors(
            self.catch[ages, year, None], survivors, natural[ages, year]
        )
        numbers[ages, year] = survivors * np.exp(fishing[ages, year] + natural[ages, year])

    def _backwards(self, numbers: Grid, fishing: Grid, natural: Grid, ends: np.ndarray, years: range) -> None:
        oldest = len(ends) - 1
        for year in years:
            survivors = ends[:oldest] if year == years[0] else numbers[1 : oldest + 1, year + 1]
            self._step(numbers, fishing, natural, slice(oldest), year, survivors)
            if self.assigned[year] or not self.catch[oldest, year]:
                left = np.full_like(ends[:1], self.assigned[year] or self.empty_survivors)
                self._step(numbers, fishing, natural, slice(oldest, oldest + 1), year, left)
            else:
                rate = self.oldest_f_ratio * self._reference_f(numbers, fishing, year, self.reference)
                fishing[oldest, year] = rate
                numbers[oldest, year] = self.catch[oldest, year] / caught_share(rate, natural[oldest, year])

    def _reference_f(self, numbers: Grid, fishing: Grid, year: int, ages: slice) -> np.ndarray:
        return (numbers[ages, year] * fishing[ages, year]).sum(0) / numbers[ages, year].sum(0)

    def _survivors_at(self, rate: np.ndarray, natural: Grid, age: int, year: int) -> np.ndarray | float:
        if not self.catch[age, year]:
            return self.empty_survivors
        return (
            self.catch[age, year]
            / caught_share(rate, natural[age, year])
            * np.exp(-rate - natural[age, year])
        )

    def _fill_young(self, numbers: Grid, fishing: Grid, natural: Grid, ends: np.ndarray) -> None:
        """Give each cohort too young to estimate the recent geometric mean of survivors from its age."""
        young, last = self.estimated.start, natural.shape[1] - 1
        for age in range(young):
            known = last - (young - age - 1)
            recent = numbers[age + 1, max(known + 1 - self.recent_years, 0) : known + 1]
            ends[age] = np.exp(np.log(recent).mean(0))
        self._backwards(numbers, fishing, natural, ends, range(last, last - young, -1))

    def _last_age(self, numbers: Grid, fishing: Grid, natural: Grid) -> None:
        catch = self.catch[-1, :, None]
        fishing[-1] = fishing[-2]
        share = caught_share(fishing[-1], natural[-1])
        numbers[-1] = np.divide(catch, share, out=np.zeros_like(share), where=share > 0)
        if self.plus_group == "catch":
            return
        arriving = numbers[-2] * np.exp(-fishing[-2] - natural[-2])
        # The first year has no survivors to inherit, so its own oldest age stands in for the year before.
        entering = np.where(numbers[-1, 0] > 0, numbers[-1, 0], arriving[0])
        for year in range(len(catch)):
            numbers[-1, year] = np.maximum(entering, catch[year] / self.MOST_CAUGHT)
            rate = (
                fishing_from_numbers(catch[year], numbers[-1, year], natural[-1, year])
                if catch[year]
                else 0.0
            )
            fishing[-1, year] = rate
            staying = numbers[-1, year] * np.exp(-rate - natural[-1, year])
            entering = arriving[year] + (staying if self.plus_group == "survivors" else 0)
