"""The main fit beside its data."""

from functools import partial

from assess.fitting.plots import survey_ages
from assess.messages.language import translate
from assess.plots.names import observation_name
from baranov.report.blocks import Blocks, Figure, section
from baranov.report.results import Results

MOST_PANELS = 9


def blocks(results: Results) -> Blocks:
    if results.main is not None:
        yield from section(translate("Indices and catches"), _totals(results))
        yield from section(translate("Ages and lengths"), _compositions(results))


def _totals(results: Results) -> Blocks:
    plot, observations = results.fit.plot, results.fit.model.engine.observations
    kinds = {key.rpartition(".")[2] for key, each in observations.items() if each.measure.kind == "total"}
    bars = translate("Bars are 95% limits of the observation error, and bands those of the model's value.")
    for caption, wanted, draw in (
        ("Fit to the indices.", {"index"}, plot.indices),
        ("Fit to the landings and releases.", {"catch", "releases"}, plot.catches),
        ("Fit to the mean weights.", {"mean_weight"}, plot.mean_weights),
    ):
        if kinds & wanted:
            yield Figure(f"{translate(caption)} {bars}", draw)
    if kinds:
        caption = "Standardised residuals. A positive one is an observation above the model's value."
        yield Figure(translate(caption), plot.residuals)


def _compositions(results: Results) -> Blocks:
    fit = results.fit
    binned = {
        key: each for key, each in fit.model.engine.observations.items() if each.measure.kind != "total"
    }
    for key, observation in binned.items():
        caption = translate(
            "{name}, observed and expected, in the bins as fitted.", name=observation_name(key)
        )
        yield Figure(caption, partial(fit.plot.compositions, key))
        if "combined" in observation.data.sexes and len(observation.data.sexes) > 1:
            together = translate("These are the samples of both sexes together.")
            yield Figure(f"{caption} {together}", partial(fit.plot.compositions, key, by_sex=False))
    if not binned:
        return
    caption = (
        "Standardised residuals by year and age or length; Pearson residuals for a multinomial likelihood."
    )
    crowded = sum(len(each.data.sexes) for each in binned.values()) > MOST_PANELS
    for gear in dict.fromkeys(key.rpartition(".")[0] if crowded else None for key in binned):
        yield Figure(translate(caption), partial(fit.plot.composition_residuals, gear))
    caption = "Mean age or length, observed and expected. A pooled bin counts at its label."
    yield Figure(translate(caption), fit.plot.mean_size)
    if survey_ages(fit.model) and results.has_msy():
        caption = "The latest survey ages, beside the equilibrium ages with no fishing and at 0.4 BMSY."
        yield Figure(translate(caption), partial(fit.plot.equilibrium_ages, **results.equilibrium()))
