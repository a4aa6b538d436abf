"""Priors against posteriors, and the chains' traces."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from matplotlib.axes import Axes

from assess.fitting.posterior import flattened
from assess.fitting.tables import FitTables
from assess.messages.errors import InputError, suggest
from assess.messages.language import translate
from assess.parameters.kinds import RandomEffect
from assess.parameters.vector import slots
from assess.plots import style
from assess.plots.style import Panels

MOST_PANELS = 12
_FIRST = ("recruitment", "mortality", "growth", "initial")


def with_priors(fit: FitTables) -> dict[str, Any]:
    """Each single parameter's prior, first those of the stock's productivity and then selectivity."""
    found = [
        slot for slot in slots(fit.model.engine) if not isinstance(slot.free, RandomEffect) and not slot.shape
    ]
    found.sort(key=lambda slot: (slot.fields[0] not in _FIRST, "selectivity" not in slot.fields))
    return {slot.name: slot.free for slot in found}


def plot_priors(fit: FitTables, names: Sequence[str] | None = None, ax: Panels = None) -> list[Axes]:
    priors = with_priors(fit)
    names = list(priors)[:MOST_PANELS] if names is None else names
    for name in names:
        if name not in priors:
            raise InputError(f'No single parameter "{name}" has a prior. {suggest(name, priors)}')
    draws, grids = [fit.draws(name).to_numpy() for name in names], []
    for name, values in zip(names, draws, strict=True):
        low, high = np.quantile(values, [0.002, 0.998])
        support, margin = priors[name].support, 0.75 * (high - low) + 1e-12
        low = max(low - margin, float(getattr(support, "lower_bound", -np.inf)))
        grids.append(
            np.linspace(low, min(high + margin, float(getattr(support, "upper_bound", np.inf))), 121)
        )
    middles = np.array([0.5 * (grid[1:] + grid[:-1]) for grid in grids])
    # NumPyro's densities broadcast across ranks.
    with jax.numpy_rank_promotion("allow"):
        densities = [np.exp(priors[name].log_prob(grid)) for name, grid in zip(names, middles, strict=True)]
    panels = style.panels(len(names), ax, columns=3, height=1.35)
    for panel, name, values, grid, density in zip(panels, names, draws, grids, densities, strict=True):
        heights = np.histogram(values, grid[::3])[0] / len(values) / np.diff(grid[::3])
        panel.stairs(heights, grid[::3], fill=True, color=style.SKY, label=translate("Posterior"))
        panel.plot(
            0.5 * (grid[1:] + grid[:-1]), density, color=style.BLACK, linewidth=1, label=translate("Prior")
        )
        panel.set(yticks=[], ylim=(0, 1.05 * np.clip(np.nanmax(density), heights.max(), 2 * heights.max())))
        panel.locator_params(axis="x", nbins=3)
        panel.spines["left"].set_visible(False)
        style.label(panel, title=name)
    style.legend(*panels)
    return panels


def plot_traces(fit: FitTables, names: Sequence[str] | None = None, ax: Panels = None) -> list[Axes]:
    data = fit.posterior["posterior"]
    if names is None:
        last = data[list(fit.model.watched)].isel(year=[-1])
        pieces = [
            flattened(last, list(fit.model.watched)),
            *(flattened(data, [name]) for name in list(with_priors(fit))[:4]),
        ]
    else:
        pieces = [flattened(data, [str(fit.draws(name).name)]) for name in names]
    traces = {label: values[..., place] for values, labels in pieces for place, label in enumerate(labels)}
    panels = style.panels(min(len(traces), 4 * MOST_PANELS), ax, columns=3, height=1.6)
    for panel, (name, chains) in zip(panels, traces.items(), strict=False):
        for index, chain in enumerate(chains):
            label = translate("Chain {number}", number=index + 1)
            panel.plot(
                chain, linewidth=0.4, alpha=0.7, color=style.colour(index), label=label, rasterized=True
            )
        panel.locator_params(nbins=3)
        style.label(panel, "Draw", title=name)
    style.legend(*panels)
    return panels
