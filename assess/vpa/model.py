"""Virtual population analysis."""

from dataclasses import dataclass

from assess.data.stock import Stock
from assess.vpa.fit import VPAFit
from assess.vpa.settings import VPASettings


@dataclass(frozen=True, kw_only=True)
class VPA(VPASettings):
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

    def fit(self, stock: Stock, last_year: int | None = None) -> VPAFit:
        """Calibrate the VPA to the stock's data, up to `last_year`."""
        return VPAFit(self, stock, last_year)
