"""The plots of a fit, as methods of `fit.plot`."""

from collections.abc import Callable, Collection, Mapping
from functools import cached_property, partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from assess.catch_at_age import curve_plots
from assess.catch_at_age.plots import ModelPlots
from assess.fitting import parameter_plots
from assess.fitting.tables import FitTables
from assess.measures.measurements import measured
from assess.measures.rows import CATCH, MEAN_WEIGHT, RELEASES, SEX_RATIO
from assess.messages.errors import InputError, suggest
from assess.messages.language import local_digits, translate
from assess.model.base import Model
from assess.model.conditions import Conditions
from assess.model.existence import mostly_missing, warn_if_left_out
from assess.model.over_draws import BATCH
from assess.observations.amounts import Lognormal
from assess.observations.measure import INDEX, DataKind
from assess.plots import fitted, history, style
from assess.plots.style import Panels


def of_kinds(model: Model, *kinds: DataKind) -> list[str]:
    """The observations of these kinds."""
    names = [each.name for each in kinds]
    return [key for key, each in model.engine.observations.items() if each.measure.what.name in names]


def survey_ages(model: Model) -> list[str]:
    """The observations that are a survey's proportions at age."""
    return [
        key
        for key, each in model.engine.observations.items()
        if each.measure.kind == "age"
        and getattr(each.measure, "survey", False)
        and each.likelihood.proportions
    ]


def plot_productivity(fits: Mapping[str, tuple["FitPlots", dict[str, Any]]], ax: Panels = None) -> list[Axes]:
    """The median stock-recruit and yield curves of several fits, each with its choice of reference."""
    recruits, landings = style.panels(2, ax, height=2.6)
    for index, (name, (plots, basis)) in enumerate(fits.items()):
        found = plots._curves(**basis)
        look: dict[str, Any] = style.line(index) | {"label": style.literal(name)}
        output, curves = curve_plots.recruit_curves(found)
        recruits.plot(output, np.median(curves, axis=0), **look)
        landings.plot(*(np.median(found[each], axis=-1) for each in ("ssb", "landings")), **look)
    in_tonnes = all(plots._model.settings["fecundity_exponent"] in (None, 1) for plots, _ in fits.values())
    curve_plots.label_stock_recruit(recruits, in_tonnes)
    style.label(landings, "Spawning biomass", "Equilibrium landings", x_unit="t", y_unit="t")
    landings.set(xlim=(0, None), ylim=(0, None))
    style.legend(recruits, landings)
    return [recruits, landings]


class FitPlots(ModelPlots):
    """`fit.plot()` shows the stock's history. Bands are 95% limits.

    `reference` is the `years`, `allocation` and `mortality_years` of `Fit.reference_points`.
    """

    def __init__(self, fit: FitTables) -> None:
        super().__init__(fit.model, fit.flat_points[fit.thinned(2 * BATCH)])
        self._fit = fit

    @cached_property
    def fitted(self) -> pd.DataFrame:
        """The active rows of `Fit.fitted`, with the ends of each observation's 95% error bar."""
        table = self._fit.fitted().query("active")
        observations = self._model.engine.observations
        logged = table["observation"].map(lambda key: isinstance(observations[key].likelihood, Lognormal))
        ends = {
            name: np.where(
                logged, table["observed"] * np.exp(z * table["sd"]), table["observed"] + z * table["sd"]
            )
            for name, z in (("low", -1.96), ("high", 1.96))
        }
        return table.assign(**ends)

    def _rows(self, chosen: pd.Series, what: str) -> pd.DataFrame:
        if not chosen.any():
            raise InputError(f"The model fits no {what}, so there is nothing to plot.")
        return self.fitted[chosen]

    def _kinds(self) -> dict[str, DataKind]:
        return {key: each.measure.what for key, each in self._model.engine.observations.items()}

    def _totals(self, keys: Collection[str], what: str, ax: Panels) -> list[Axes]:
        return fitted.plot_totals(self._rows(self.fitted["observation"].isin(keys), what), self._kinds(), ax)

    def _of_kinds(self, *kinds: DataKind) -> list[str]:
        return of_kinds(self._model, *kinds)

    def _binned(self) -> pd.DataFrame:
        return self._rows(self.fitted["kind"] != "total", "ages or lengths")

    def __call__(self, ax: Panels = None) -> list[Axes]:
        return self.history(ax=ax)

    def history(self, *quantities: str, truth: pd.DataFrame | None = None, ax: Panels = None) -> list[Axes]:
        """Quantities of `Fit.timeseries`, and beside them any `truth` (columns quantity, year, value)."""
        table = self._fit.timeseries()
        return history.plot_history(table, quantities or self._model.headline, truth, ax)

    def status(self, ax: Panels = None, **basis: Unpack[Conditions]) -> list[Axes]:
        """SSB and F by year, relative to each draw's reference points."""
        table = self._fit.status_by_year(**basis).dropna(subset="median")
        if table.empty:
            raise InputError(
                "The stock cannot replace itself, so it has no status to plot. See fit.warnings."
            )
        return history.plot_history(table, list(table["quantity"].unique()), ax=ax)

    def kobe(self, ax: Axes | None = None, **basis: Unpack[Conditions]) -> Axes:
        """The path of SSB/BMSY against F/FMSY, and the last year's draws."""
        ratios = self._fit.status_draws(**basis)
        if mostly_missing(ratios["f_over_fmsy"][:, -1]):
            raise InputError(
                "FMSY does not exist, so there is no Kobe plot. Use plot.status or plot.history."
            )
        warn_if_left_out(ratios)
        return history.plot_kobe(self._model.stock.years, ratios["ssb_over_bmsy"], ratios["f_over_fmsy"], ax)

    def indices(self, ax: Panels = None) -> list[Axes]:
        """Each index, observed and expected."""
        return self._totals(self._of_kinds(INDEX), "index", ax)

    def catches(self, ax: Panels = None) -> list[Axes]:
        """Landings and releases, where they are fitted rather than taken as exact."""
        return self._totals(self._of_kinds(CATCH, RELEASES), "landings or releases", ax)

    def mean_weights(self, ax: Panels = None) -> list[Axes]:
        """Mean weight in the catch, observed and expected."""
        return self._totals(self._of_kinds(MEAN_WEIGHT), "mean weights", ax)

    def measurements(self, ax: Panels = None) -> list[Axes]:
        """Each `Measurement`, observed and expected."""
        return self._totals(measured(self._model.engine.observations), "measurements", ax)

    def residuals(self, ax: Axes | None = None) -> Axes:
        """Standardised residuals of indices, catches and mean weights."""
        return fitted.plot_total_residuals(self._rows(self.fitted["kind"] == "total", "totals"), ax)

    def compositions(
        self, observation: str | None = None, ax: Axes | None = None, *, by_sex: bool = True
    ) -> Axes:
        """One series of ages or lengths, such as "trawl.ages"; by default the first.

        If it has samples both by sex and of the sexes together, `by_sex` says which to show.
        """
        table = self._binned()
        known = list(table["observation"].unique())
        if (name := observation or known[0]) not in known:
            raise InputError(f'The model fits no ages or lengths called "{name}". {suggest(name, known)}')
        likelihood = self._model.engine.observations[name].likelihood
        is_ratio = name in self._of_kinds(SEX_RATIO)
        draw: Callable[..., Axes] = partial(fitted.plot_proportions, is_ratio=is_ratio)
        if not (likelihood.proportions or is_ratio):
            draw = fitted.plot_numbers_at_age
        rows = table[table["observation"] == name]
        chosen = (rows["sex"] != "combined") == by_sex
        return draw(rows[chosen] if chosen.any() else rows, ax)

    def composition_residuals(self, gear: str | None = None, ax: Panels = None) -> list[Axes]:
        """Standardised residuals by year and age or length, of one fleet or survey or of all."""
        table = self._binned()
        if gear not in (None, *(known := table["gear"].unique())):
            raise InputError(f'The model fits no ages or lengths of "{gear}". {suggest(str(gear), known)}')
        return fitted.plot_composition_residuals(table[table["gear"] == gear] if gear else table, ax)

    def mean_size(self, ax: Panels = None) -> list[Axes]:
        """Mean age or length of each series, observed and expected."""
        table = self._binned()
        return fitted.plot_mean_size(table[~table["observation"].isin(self._of_kinds(SEX_RATIO))], ax)

    def stock_recruit(self, ax: Axes | None = None) -> Axes:
        """The stock-recruit curve and the estimated year classes."""
        in_tonnes = self._model.settings.get("fecundity_exponent") in (None, 1)
        return curve_plots.plot_stock_recruit(self.schedules, self._frame, in_tonnes, ax)

    def recruitment(self, ax: Panels = None) -> list[Axes]:
        """Recruitment deviations, and each area's share of the recruits."""
        return curve_plots.plot_recruitment(self.schedules, self._frame, ax)

    def yield_curve(self, ax: Panels = None, **basis: Unpack[Conditions]) -> list[Axes]:
        """Equilibrium landings against F and against SSB."""
        found = self._curves(**basis)
        return history.plot_yield(np.median(found["f"], axis=-1), found["landings"], found["ssb"], ax)

    def equilibrium_ages(
        self, limit: float = 0.4, ax: Panels = None, **basis: Unpack[Conditions]
    ) -> list[Axes]:
        """Each survey's latest ages, beside those of a stock held unfished and at `limit` times BMSY."""
        rows = self._rows(self.fitted["observation"].isin(survey_ages(self._model)), "survey ages")
        found = self._curves(**basis)
        peak, viable = found["landings"].argmax(axis=0), np.flatnonzero(found["ssb"][0] > 0)
        levels = {translate("Unfished"): (0 * viable, viable)} if len(viable) else {}
        peaked = np.flatnonzero((peak > 0) & (peak < len(found["f"]) - 1))
        if 2 * len(peaked) >= len(peak):
            ssb, bmsy = found["ssb"][:, peaked], found["ssb"][peak[peaked], peaked]
            label = translate("Equilibrium at {share} BMSY", share=local_digits(f"{limit:g}"))
            levels[label] = np.abs(ssb - limit * bmsy).argmin(axis=0), peaked
        expected = {
            survey: {name: selected[at, :, draws] for name, (at, draws) in levels.items()}
            for survey, selected in zip(self._frame.surveys, found["selected"], strict=True)
        }
        return fitted.plot_latest_ages(rows, expected, self._frame.ages, ax)

    def priors(self, *names: str, ax: Panels = None) -> list[Axes]:
        """Priors against posteriors, by default for the first twelve parameters."""
        return parameter_plots.plot_priors(self._fit, names or None, ax)

    def traces(self, *names: str, ax: Panels = None) -> list[Axes]:
        """Each chain's draws, by default of the last year's SSB and F and of four parameters."""
        return parameter_plots.plot_traces(self._fit, names or None, ax)
