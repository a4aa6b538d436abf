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
        return f"Fit of {self.model.stock.name!r} by {how}, {len(self.flat_points)} draws. {self.convergence}"

    def _repr_html_(self) -> str:
        series = self.timeseries()
        last = series[
            series["quantity"].isin(["ssb", "recruitment", "f"]) & (series["year"] == series["year"].max())
        ]
        return summary_html(repr(self), [*self.model.stock.notes, *self.warnings], last, self.summary())


def load(path: str | Path, parts: Sequence[type] = ()) -> Fit:
    """The fit saved at `path`. `parts` are any classes of your own that its model uses.

    If its model's equations have been corrected since, it is marked `outdated`, with a warning.
    """
    return read_fit(Fit, path, parts)
