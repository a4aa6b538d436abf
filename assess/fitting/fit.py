"""A fitted model."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from assess.fitting.fit_file import read_fit, write_fit
from assess.fitting.tables import FitTables
from assess.messages.notebook import summary_html

if TYPE_CHECKING:
    from assess.fitting.plots import FitPlots


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fit(FitTables):
    """A model with draws from its posterior, by NUTS or from the Laplace approximation at the mode.

    Tables give medians and 95% limits. For a fit at the mode, "median" is the value at the mode.

    Attributes:
        model: The model that was fitted.
        method: "nuts" or "mode".
        points: The draws on the unconstrained scale, with axes (chain, draw, parameter).
        mode: The posterior mode, and the normal approximation about it.
        statistics: The sampler's, by chain and draw.
        seconds: How long the fit took.
        seed: Of its random numbers.
        notes: What the method had to say of this fit.
        outdated: Whether it was saved by a release whose equations for this model have since been corrected.

    Example:
        >>> fit = assess.optimise(assess.SurplusProduction(assess.example("pollock")))
        >>> list(fit.timeseries().columns)
        ['quantity', 'year', 'median', 'lower', 'upper', 'unit']
    """

    @cached_property
    def plot(self) -> "FitPlots":
        """`fit.plot()` draws the history; `fit.plot.kobe()` and others draw the rest."""
        from assess.fitting.plots import FitPlots

        return FitPlots(self)

    def save(self, path: str | Path) -> None:
        """Write one NetCDF file that `assess.load` and `arviz.from_netcdf` both open."""
        write_fit(self, path)

    def __repr__(self) -> str:
        how = "NUTS" if self.method == "nuts" else "the mode"
        return f"Fit of {self.model.name!r} by {how}, {len(self.flat_points)} draws. {self.convergence}"

    def _repr_html_(self) -> str:
        series = self.timeseries()
        last = series[series["quantity"].isin(self.model.headline) & (series["year"] == series["year"].max())]
        return summary_html(repr(self), [*self.model.notes, *self.warnings], last, self.summary())


def load(path: str | Path, parts: Sequence[type] = ()) -> Fit:
    """A saved fit. If its equations have been corrected since, it is marked `outdated`, with a warning.

    Args:
        path: The file that `Fit.save` wrote.
        parts: Any classes of your own that its model uses.

    Example:
        >>> assess.optimise(assess.SurplusProduction(assess.example("pollock"))).save("fit.nc")
        >>> assess.load("fit.nc").method
        'mode'
    """
    return read_fit(Fit, path, parts)
