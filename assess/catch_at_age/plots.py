"""The plots of a model's biology and gear, as methods of `model.plot`."""

from typing import Any, Unpack

import numpy as np
from matplotlib.axes import Axes

from assess.catch_at_age import curve_plots
from assess.catch_at_age.curves import schedules
from assess.catch_at_age.equations import BoundCatchAtAge
from assess.catch_at_age.reference import weights_of
from assess.messages.errors import InputError
from assess.model.base import Model
from assess.model.conditions import Conditions, ReferenceConditions
from assess.model.over_draws import map_points
from assess.parameters.vector import unconstrain
from assess.plots.style import Panels
from assess.population.sizes import even_edges


class ModelPlots:
    """`model.plot()` shows biology at the centre of the priors; its methods show the other curves."""

    def __init__(self, model: Model, points: np.ndarray | None = None) -> None:
        self._model, self._points, self._frame = model, points, model.stock.dimensions
        self._found: dict[str, dict[str, Any]] = {}

    def _curves(self, **basis: Unpack[Conditions]) -> dict[str, Any]:
        engine = self._model.engine
        if not isinstance(engine, BoundCatchAtAge):
            raise InputError("This plot needs an age-structured model. Use a CatchAtAge.")
        if (key := repr(ReferenceConditions(**basis))) not in self._found:
            points = np.asarray(unconstrain(engine, {}))[None] if self._points is None else self._points
            self._found[key] = map_points(
                engine, schedules, points, weights_of(engine, ReferenceConditions(**basis))
            )
        return self._found[key]

    @property
    def schedules(self) -> dict[str, Any]:
        """The curves behind these plots, with draws on a last axis."""
        return self._curves()

    def _gears(self, key: str, absent: str) -> dict[str, np.ndarray]:
        if not (found := self.schedules[key]):
            raise InputError(f"{absent}, so there is nothing to plot.")
        return {name: found[name] for name in (*self._frame.fleets, *self._frame.surveys) if name in found}

    def __call__(self, ax: Panels = None) -> list[Axes]:
        return self.biology(ax)

    def biology(self, ax: Panels = None) -> list[Axes]:
        """Length (with the range of 95% of fish), weight, maturity and natural mortality at age."""
        return curve_plots.plot_biology(self.schedules, self._frame, ax)

    def selectivity(self, ax: Panels = None) -> list[Axes]:
        """Selectivity at age of each fleet and survey that has its own, beside maturity."""
        curves = self._gears("selectivity", "No gear has a selectivity")
        return curve_plots.plot_gears(
            curves, self._frame, "Selectivity", ax, maturity=self.schedules["maturity"]
        )

    def selectivity_at_length(self, ax: Panels = None) -> list[Axes]:
        """The curves that are by="length"."""
        curves, engine = self._gears("at_length", "No selectivity is by length"), self._model.engine
        assert isinstance(engine, BoundCatchAtAge)
        return curve_plots.plot_gears(curves, self._frame, "Selectivity", ax, even_edges(engine.length_edges))

    def retention(self, ax: Panels = None) -> list[Axes]:
        """The share of the fish caught at each age that are kept; the rest are released."""
        return curve_plots.plot_gears(
            self._gears("retention", "No fleet releases fish"), self._frame, "Proportion kept", ax
        )

    def mortality(self, ax: Axes | None = None) -> Axes:
        """Natural mortality by year."""
        return curve_plots.plot_mortality(self.schedules["mortality"], self._frame, ax)
