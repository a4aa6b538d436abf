"""The settings of a VPA."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from assess.data.stock import Stock
from assess.messages.errors import InputError
from assess.vpa.indices import VPAIndex
from assess.vpa.tables import check_span

if TYPE_CHECKING:
    from assess.vpa.fit import VPAFit


@dataclass(frozen=True, kw_only=True)
class VPABlock:
    """Years and ages (all, if None) that share one natural mortality: `rate` per year, estimated if None."""

    years: tuple[int, int] | None = None
    ages: tuple[int, int] | None = None
    rate: float | None = None

    def __post_init__(self) -> None:
        check_span("years", self.years)
        check_span("ages", self.ages)
        _check_positive("rate", self.rate)


@dataclass(frozen=True, kw_only=True)
class VPA:
    """Virtual population analysis, calibrated by least squares on log indices (ADAPT).

    `natural_mortality` (per year) is the stock's table if None; `blocks` override it. `indices` defaults to
    every survey with numbers at age. The survivors of the cohorts at `estimated_ages` in the last year are
    estimated. Younger cohorts take the geometric mean of `recent_years`, and older ones the F of the
    estimated `reference_ages`.

    The oldest age calculated backwards is the last but one. Its F is `oldest_f_ratio` times the mean F of
    `reference_ages`, weighted by numbers, unless it is given `assigned_survivors` (thousands): in
    `assigned_years`, which are the years in which they start the last age, and wherever it has no catch.
    The last age comes from its "catch" at that same F, from the accumulated "survivors", or is a true age
    ("none"), according to `plus_group`.

    `reweight` weights each series by the inverse of its residual variance. `rivard` takes the weights at the
    start of the year from the catch weights. F is reported as the mean of `f_ages`, weighted by numbers.
    """

    natural_mortality: float | None = None
    blocks: tuple[VPABlock, ...] = ()
    indices: dict[str, VPAIndex] | None = None
    estimated_ages: tuple[int, int] | None = None
    reference_ages: tuple[int, int] | None = None
    oldest_f_ratio: float = 1.0
    assigned_years: tuple[int, int] | None = None
    assigned_survivors: float | None = None
    plus_group: Literal["catch", "survivors", "none"] = "catch"
    recent_years: int = 10
    reweight: bool = False
    rivard: bool = False
    f_ages: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        for name in ("estimated_ages", "reference_ages", "assigned_years", "f_ages"):
            check_span(name, getattr(self, name))
        for name in ("natural_mortality", "oldest_f_ratio", "assigned_survivors", "recent_years"):
            _check_positive(name, getattr(self, name))
        if self.plus_group not in ("catch", "survivors", "none"):
            raise InputError(f'plus_group is "{self.plus_group}". Choose from: catch, survivors, none.')
        if self.assigned_years and self.assigned_survivors is None:
            raise InputError("assigned_years needs assigned_survivors. Give it, in thousands of fish.")

    def fit(self, stock: Stock, last_year: int | None = None) -> "VPAFit":
        """Calibrate the VPA to the stock's data, up to `last_year`."""
        from assess.vpa.fit import VPAFit

        return VPAFit(self, stock, last_year)


def _check_positive(name: str, value: float | None) -> None:
    if value is not None and not 0 < value < np.inf:
        raise InputError(f"VPA: {name} is {value}. Give a number above 0.")
