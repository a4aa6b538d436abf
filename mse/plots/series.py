"""Projected series: ribbons, yearly probabilities, Kobe paths, and estimates against the truth."""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np
from matplotlib.axes import Axes

from assess.messages.errors import InputError
from assess.messages.language import number, translate
from assess.plots import style
from mse.plots.labels import quantity_label
from mse.quantities import STAGE
from mse.results.evidence import yearly_probabilities
from mse.results.selection import (
    Names,
    chosen_procedures,
    model_weights,
    one_procedure,
    pooled,
    weighted_quantiles,
)
from mse.results.tables import ProjectionTables

LEVELS = (0.5, 0.025, 0.975)
# F soars where a stock collapses under a fixed catch, and would flatten every other panel.
F_AXIS_MEDIANS = 5


class RibbonKeywords(TypedDict, total=False):
    """The arguments of `ribbons` that `Projection.plot` passes on."""

    procedures: Names
    operating_model: str | None
    relative_to: str | None
    guides: Sequence[float]
    replicates: int
    history: int
    ax: Axes | Sequence[Axes] | None


def _note_if_empty(ax: Axes, values: np.ndarray) -> None:
    """Say that a result does not exist, so that an empty panel is not read as zero."""
    if np.isnan(values).all():
        ax.text(0.5, 0.5, translate("No value"), ha="center", color=style.GREY, transform=ax.transAxes)


def ribbons(
    projection: ProjectionTables,
    quantity: str = "ssb",
    procedures: Names = None,
    *,
    operating_model: str | None = None,
    relative_to: str | None = None,
    guides: Sequence[float] = (),
    replicates: int = 3,
    history: int = 30,
    ax: Axes | Sequence[Axes] | None = None,
) -> list[Axes]:
    """A panel for each procedure: the median of a series, its central 95%, and a few single replicates.

    The axis of F ends at five times its highest median at most.

    Args:
        projection: The result of `mse.project` or `mse.replay`.
        quantity: The series.
        procedures: The names of those to show, by default all.
        operating_model: The one to use. By default the reference models, with their weights.
        relative_to: A reference point, such as "bmsy", that divides the series in each replicate.
        guides: Levels to mark, in the unit of the axis.
        replicates: The number of single replicates to draw.
        history: The most past years to draw first, from the most heavily weighted model. A series that is
            `relative_to` a reference point has none.
        ax: Axes for each panel, or one to divide. By default a new figure.

    Example:
        >>> fit = assess.optimise(assess.CatchAtAge(assess.example("pollock")))
        >>> model = conditioning.condition(fit, replicates=100)
        >>> procedures = {"low": mse.ConstantCatch(2000.0), "high": mse.ConstantCatch(6000.0)}
        >>> result = mse.project(model, procedures, years=5)
        >>> panels = mse.plots.ribbons(result, "ssb", relative_to="bmsy", guides=[0.4, 0.8])
        >>> len(panels), panels[0].get_ylabel()
        (2, 'SSB / BMSY')
    """
    names = chosen_procedures(projection, procedures)
    panels = style.panels(len(names), ax, columns=2 if len(names) in (2, 4) else 3, height=1.7)
    weights = model_weights(projection, operating_model)
    past, highest = None, 0.0
    if history and relative_to is None and quantity in projection.history["quantity"]:
        past = projection.history.sel(
            operating_model=max(weights, key=weights.__getitem__), quantity=quantity
        )
        past = past.sel(year=slice(projection.years[0] - history, projection.years[0] - 1))
        highest = np.nanmax(past.sel(quantile=0.5).to_numpy(), initial=0.0)
    for panel, name in zip(panels, names, strict=True):
        values, shares = pooled(projection, quantity, name, operating_model, relative_to)
        seen = ~np.isnan(values).all(axis=1)
        if past is not None:
            style.ribbon(
                panel, past["year"], *(past.sel(quantile=level) for level in LEVELS), colour=style.GREY
            )
        _note_if_empty(panel, values)
        median, lower, upper = weighted_quantiles(values[seen], shares, LEVELS)
        highest = np.nanmax(median, initial=highest)
        style.ribbon(panel, projection.years[seen], median, lower, upper)
        if replicates:
            panel.plot(
                projection.years[seen], values[seen, :replicates], color="black", linewidth=0.4, alpha=0.6
            )
        for level in guides:
            style.guide(panel, y=level)
        style.label(panel, "Year", title=name)
    top = max(panel.get_ylim()[1] for panel in panels)
    if quantity == "f" and highest > 0:
        top = min(top, max([F_AXIS_MEDIANS * highest, *(1.1 * level for level in guides)]))
    for panel in panels:
        panel.set_ylim(0, top)
        place = panel.get_subplotspec()
        if place is None or place.is_first_col():
            panel.set_ylabel(
                style.literal(quantity_label(quantity, relative_to).replace(" (", "\n(")), fontsize=9
            )
    return panels


def yearly_probability(
    projection: ProjectionTables,
    quantity: str = "ssb",
    above: float = 0.4,
    relative_to: str | None = "bmsy",
    *,
    procedures: Names = None,
    operating_model: str | None = None,
    goal: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The chance in each year that a series is above a level.

    Args:
        projection: The result of `mse.project` or `mse.replay`.
        quantity: The series.
        above: The level, in multiples of `relative_to`.
        relative_to: A reference point, or None for a level in the series' own unit.
        procedures: The names of those to show, by default all.
        operating_model: The one to use. By default the reference models, with their weights.
        goal: A probability to mark.
        ax: The axes to draw on. By default a new figure.

    Example:
        >>> fit = assess.optimise(assess.CatchAtAge(assess.example("pollock")))
        >>> model = conditioning.condition(fit, replicates=100)
        >>> procedures = {"low": mse.ConstantCatch(2000.0), "high": mse.ConstantCatch(6000.0)}
        >>> result = mse.project(model, procedures, years=5)
        >>> mse.plots.yearly_probability(result, goal=0.95).lines[0].get_xdata().tolist()
        [2021, 2022, 2023, 2024, 2025]
    """
    ax = style.axes(ax)
    table = yearly_probabilities(projection, quantity, above, relative_to, operating_model=operating_model)
    for place, name in enumerate(chosen_procedures(projection, procedures)):
        rows = table[table["procedure"] == name]
        ax.plot(
            rows["year"], rows["probability"], label=style.literal(name), linewidth=1.3, **style.line(place)
        )
    _note_if_empty(ax, table["probability"].to_numpy())
    style.guide(ax, y=goal)
    ax.set_ylim(-0.02, 1.02)
    style.legend(ax)
    return style.label(
        ax, "Year", "Probability", f"{quantity_label(quantity, relative_to)} > {number(above)}"
    )


def kobe_paths(
    projection: ProjectionTables,
    procedures: Names = None,
    *,
    operating_model: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Median paths against BMSY and FMSY, from a ring in the first year to a dot in the last.

    Args:
        projection: The result of `mse.project` or `mse.replay`.
        procedures: The names of those to show, by default all.
        operating_model: The one to use. By default the reference models, with their weights.
        ax: The axes to draw on. By default a new figure.

    Example:
        >>> fit = assess.optimise(assess.CatchAtAge(assess.example("pollock")))
        >>> model = conditioning.condition(fit, replicates=100)
        >>> procedures = {"low": mse.ConstantCatch(2000.0), "high": mse.ConstantCatch(6000.0)}
        >>> result = mse.project(model, procedures, years=5)
        >>> ax = mse.plots.kobe_paths(result)
        >>> ax.get_xlabel(), ax.get_ylabel()
        ('SSB / BMSY', 'F / FMSY')
    """
    ax = style.axes(ax)
    for place, name in enumerate(chosen_procedures(projection, procedures)):
        biomass, fishing = (
            weighted_quantiles(*pooled(projection, quantity, name, operating_model, point), [0.5])[0]
            for quantity, point in (("ssb", "bmsy"), ("f", "fmsy"))
        )
        ax.plot(biomass, fishing, label=style.literal(name), linewidth=1.2, **style.line(place))
        for year, fill in ((0, "white"), (-1, style.colour(place))):
            ax.plot(biomass[year], fishing[year], "o", color=style.colour(place), mfc=fill, markersize=5)
    _note_if_empty(ax, biomass + fishing)
    # F on a collapsing stock can reach a hundred times FMSY, which would flatten every other path.
    highest_start = np.nanmax([1, *(np.ravel(line.get_ydata())[0] for line in ax.lines[::3])])
    right, top = max(ax.get_xlim()[1], 1.3), float(np.clip(ax.get_ylim()[1], 1.3, 3 * highest_start))
    ax.fill_between([0, 1], 1, top, color=style.RED, alpha=0.1, linewidth=0)
    ax.fill_between([1, right], 0, 1, color=style.GREEN, alpha=0.1, linewidth=0)
    style.guide(ax, 1, 1)
    ax.set(xlim=(0, right), ylim=(-0.02 * top, top))
    ax.set_xlabel(quantity_label("ssb", "bmsy"), fontsize=9)
    ax.set_ylabel(quantity_label("f", "fmsy"), fontsize=9)
    style.legend(ax)
    return ax


def estimated_against_true(
    projection: ProjectionTables,
    procedure: str | None = None,
    *,
    truth: str = "ssb",
    operating_model: str | None = None,
    replicate: int = 0,
    ax: Axes | Sequence[Axes] | None = None,
) -> list[Axes]:
    """The biomass that a procedure estimated in each year, against the truth.

    The panels show one replicate, and the median and central 95% of the ratio in all.

    Args:
        projection: The result of `mse.project` or `mse.replay`.
        procedure: The name of a `Staged` one. A projection's only procedure need not be named.
        truth: The true series to compare with, such as "ssb" or "biomass".
        operating_model: The one to use. By default the reference models, with their weights.
        replicate: The one to show, counting from zero.
        ax: Two axes, or one to divide. By default a new figure.

    Example:
        >>> fit = assess.optimise(assess.CatchAtAge(assess.example("pollock")))
        >>> model = conditioning.condition(fit, replicates=100)
        >>> procedure = mse.Staged(mse.IndexBiomass("trawl", scale="ssb"), mse.ConstantRate(0.1))
        >>> result = mse.project(model, {"tenth": procedure}, years=5)
        >>> single, ratios = mse.plots.estimated_against_true(result)
        >>> ratios.get_ylabel()
        'Estimated / true'
    """
    name, stage = one_procedure(projection, procedure), STAGE.label("estimated_biomass")
    if (
        stage not in projection.series["quantity"]
        or projection.series.sel(procedure=name, quantity=stage).isnull().all()
    ):
        raise InputError(f'The procedure "{name}" recorded no estimate of biomass. Choose a Staged one.')
    estimated, weights = pooled(projection, stage, name, operating_model)
    true = pooled(projection, truth, name, operating_model)[0]
    if not 0 <= replicate < len(weights):
        raise InputError(f"There is no replicate {replicate}. Give one from 0 to {len(weights) - 1}.")
    single, ratios = style.panels(2, ax, height=2.8)
    single.plot(
        projection.years, true[:, replicate], color="black", label=style.literal(quantity_label(truth))
    )
    single.plot(projection.years, estimated[:, replicate], "o", markersize=3, label=translate("Estimated"))
    single.set_ylim(bottom=0)
    style.label(
        single, "Year", "Biomass", translate("{procedure}, one replicate", procedure=name), y_unit="t"
    )
    band = weighted_quantiles(estimated / true, weights, LEVELS)
    style.ribbon(ratios, projection.years, *band)
    style.guide(ratios, y=1)
    # The ratio has no bound in replicates where the stock has collapsed.
    ratios.set_ylim(0, np.fmin(ratios.get_ylim()[1], 4 * np.nanmedian(band[0])))
    style.label(ratios, "Year", "Estimated / true", translate("All replicates"))
    style.legend(single, ratios)
    return [single, ratios]
