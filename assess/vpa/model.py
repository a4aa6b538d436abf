"""Virtual population analysis."""

from dataclasses import dataclass

from assess.data.stock import Stock
from assess.vpa.fit import VPAFit
from assess.vpa.settings import VPASettings


@dataclass(frozen=True, kw_only=True)
class VPA(VPASettings):
    """Virtual population analysis, calibrated by least squares on log indices (ADAPT).

    Each cohort is calculated backwards by N[a, y] = N[a+1, y+1] exp(Z), where Z = F + M and F solves the
    catch equation C = N F (1 − exp(−Z)) / Z. The oldest age calculated so is the last but one.

    Args:
        natural_mortality: M, per year; the stock's table if None.
        blocks: years and ages whose M overrides that.
        indices: how each survey calibrates it, by name. The default is every survey with numbers at age.
        estimated_ages: (first, last) ages in the last year whose cohorts' survivors are estimated. Younger
            cohorts take the geometric mean of `recent_years`, and older ones the F of the estimated
            `reference_ages`.
        reference_ages: (first, last) ages whose mean F, weighted by numbers, sets that of the oldest age.
        oldest_f_ratio: the F of the oldest age over that mean.
        assigned_years: (first, last) years in which `assigned_survivors` start the last age.
        assigned_survivors: thousands of fish. The oldest age is given them in place of that F: in
            `assigned_years`, and wherever it has no catch.
        plus_group: whether the last age comes from its "catch" at the oldest age's F, from the accumulated
            "survivors", or is a true age ("none").
        recent_years: how many years the geometric mean for young cohorts covers.
        reweight: whether to weight each series by the inverse of its residual variance.
        rivard: whether to take the weights at the start of the year from the catch weights.
        f_ages: (first, last) ages whose mean, weighted by numbers, is the reported F; by default
            `reference_ages`.

    Example:
        >>> indices = {"trawl": assess.VPAIndex(ages=(3, 8))}
        >>> ages = {"estimated_ages": (3, 8), "reference_ages": (6, 8)}
        >>> vpa = assess.VPA(natural_mortality=0.2, indices=indices, **ages)
        >>> vpa.fit(assess.example("pollock")).numbers.shape
        (39, 12)
    """

    def fit(self, stock: Stock, last_year: int | None = None) -> VPAFit:
        """Calibrate the VPA to the stock's data, up to `last_year`."""
        return VPAFit(self, stock, last_year)
