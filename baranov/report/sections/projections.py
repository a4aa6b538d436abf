"""Figures of the closed loop's trajectories and harvest rules."""

from functools import partial

import numpy as np

import mse.plots
from assess.messages.language import translate
from assess.parts.fishing import Pulses
from assess.plots.history import history_table, plot_models
from assess.population.equilibrium import MAX_F
from assess.storage.settings import from_settings
from baranov.report.blocks import Blocks, Figure, Paragraph
from baranov.report.results import Results
from mse.metrics.probabilities import Probability
from mse.plots.rules import drawable_rules
from mse.procedures.base import Procedure
from mse.quantities import INDEX, STAGE, projected_series_of
from mse.results.decision import rank_procedures
from mse.running.projection import Projection

MOST_PANELS = 24
FEW_PANELS = 6
_ESTIMATE = STAGE.label("estimated_biomass")


def _some(results: Results, projection: Projection, count: int) -> list[str]:
    """At most `count` procedures: the best, or without objectives an even spread."""
    names = projection.procedures
    if results.objectives:
        best = set(rank_procedures(results.table("performance"), results.objectives)["procedure"][:count])
        return [name for name in names if name in best]
    return [names[at] for at in np.unique(np.linspace(0, len(names) - 1, count).round().astype(int))]


def _thresholds(projection: Projection) -> list[tuple[float, str | None]]:
    """The levels of SSB that the metrics ask about."""
    found = [
        (float(level), metric.relative_to)
        for metric in projection.metrics.values()
        if isinstance(metric, Probability) and metric.quantity == "ssb"
        for level in (metric.above, metric.at_least, metric.below, metric.at_most)
        if level is not None
    ]
    return list(dict.fromkeys(found))[:2]


def blocks(results: Results, projection: Projection) -> Blocks:
    yield from _replay(projection) if results.is_replay else _ribbons(results, projection)
    yield from _risks(results, projection)
    yield from _estimates(projection)


def _replay(projection: Projection) -> Blocks:
    for model in projection.operating_models:
        table = history_table(projection.quantiles.sel(operating_model=model, drop=True))
        table = table.sort_values("procedure", key=lambda names: names != "history", kind="stable")
        caption = (
            "Medians under each procedure in operating model {name}, and the 95% limits of what really "
            "happened."
        )
        draw = partial(
            plot_models, table.rename(columns={"procedure": "model"}), ["ssb", "catch", "f", "harvest_rate"]
        )
        yield Figure(translate(caption, name=model), draw)


def _ribbons(results: Results, projection: Projection) -> Blocks:
    text = translate(
        "Panels show the median, the central 95% of replicates and three single replicates; grey is the past."
    )
    if len(projection.weights) > 1:
        text += " " + translate("The reference models are pooled by their weights.")
    yield Paragraph(text)
    quantities = projection.series["quantity"].to_numpy().tolist()
    many, few = (_some(results, projection, count) for count in (MOST_PANELS, FEW_PANELS))
    pulsed = results.main is not None and isinstance(results.fit.model.settings.get("fishing"), Pulses)
    uncaught = results.table("events")[["uncaught", "replicate_years"]].sum()
    index = next((name for name in quantities if projected_series_of(name) is INDEX), None)
    for quantity, names, caption in (
        ("ssb", many, "Spawning biomass under each procedure."),
        ("catch", many, "Catch under each procedure."),
        ("tac" if uncaught.iloc[0] > 0.02 * uncaught.iloc[1] else None, few, "TAC under each procedure."),
        ("harvest_rate", few, "Harvest rate under each procedure.")
        if pulsed
        else ("f", few, "Fishing mortality under each procedure. Extreme values may run off the top."),
        (index, few, "The simulated index under each procedure."),
    ):
        if quantity is None or quantity not in quantities:
            continue
        caption = translate(caption)
        if len(names) < len(projection.procedures):
            caption += " " + translate(
                "{shown} of the {count} procedures are shown.",
                shown=len(names),
                count=len(projection.procedures),
            )
        yield Figure(caption, partial(mse.plots.ribbons, projection, quantity, names))


def _risks(results: Results, projection: Projection) -> Blocks:
    many = _some(results, projection, MOST_PANELS)
    has_msy = bool((projection.reference.sel(point="fmsy").median("replicate") < 0.999 * MAX_F).all())
    for level, point in _thresholds(projection) or [(0.4, "bmsy")] * has_msy:
        draw = partial(mse.plots.yearly_probability, projection, "ssb", level, point, procedures=many)
        yield Figure(
            translate("The probability in each year that spawning biomass is above a threshold."), draw
        )
    if has_msy:
        caption = translate("Median Kobe paths, from a ring in the first year to a dot in the last.")
        yield Figure(caption, partial(mse.plots.kobe_paths, projection, many))


def _estimates(projection: Projection) -> Blocks:
    if _ESTIMATE in projection.series["quantity"]:
        estimates = (
            projection.series.sel(quantity=_ESTIMATE).notnull().any(["operating_model", "year", "replicate"])
        )
        estimating = [
            name for name, has in zip(projection.procedures, estimates.to_numpy(), strict=True) if has
        ]
        for name in estimating[:1]:
            caption = (
                "The biomass that {name} estimated, against true spawning biomass. The two differ if the "
                "procedure estimates another kind of biomass."
            )
            yield Figure(
                translate(caption, name=name), partial(mse.plots.estimated_against_true, projection, name)
            )


def harvest_rules(results: Results, projection: Projection) -> Blocks:
    entries = results.study.expanded("procedures")
    if rules := drawable_rules({name: from_settings(Procedure, entry) for name, entry in entries.items()}):
        model = max(projection.weights, key=projection.weights.__getitem__)
        medians = projection.reference.sel(operating_model=model).median("replicate").to_series().to_dict()
        caption = translate("The harvest rules, at the median reference points of {name}.", name=model)
        yield Figure(caption, partial(mse.plots.harvest_rule, rules, medians))
