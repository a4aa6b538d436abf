"""The main fit beside its data."""

from functools import partial

from assess.fitting.plots import of_kinds, survey_ages
from assess.measures.measurements import measured
from assess.measures.rows import CATCH, MEAN_WEIGHT, RELEASES
from assess.messages.language import translate
from assess.observations.measure import INDEX
from assess.parameters.varying import varying_in
from assess.plots.names import observation_name
from baranov.report.blocks import Blocks, Figure, section
from baranov.report.results import Results

MOST_PANELS = 9


def blocks(results: Results) -> Blocks:
    if results.main is not None:
        yield from section(translate("Indices and catches"), _totals(results))
        yield from section(translate("Ages and lengths"), _compositions(results))
        yield from section(translate("Parameters that vary"), _varying(results))


def _varying(results: Results) -> Blocks:
    if names := list(varying_in(results.fit.model.engine)):
        caption = translate("Each year's value, with its 95% limits.")
        yield Figure(caption, partial(results.fit.plot.history, *names))


def _totals(results: Results) -> Blocks:
    plot, model = results.fit.plot, results.fit.model
    bars = translate("Bars are 95% limits of the observation error, and bands those of the model's value.")
    for caption, wanted, draw in (
        ("Fit to the indices.", of_kinds(model, INDEX), plot.indices),
        ("Fit to the landings and releases.", of_kinds(model, CATCH, RELEASES), plot.catches),
        ("Fit to the mean weights.", of_kinds(model, MEAN_WEIGHT), plot.mean_weights),
        ("Fit to the other measurements.", measured(model.engine.observations), plot.measurements),
    ):
        if wanted:
            yield Figure(f"{translate(caption)} {bars}", draw)
    if any(each.measure.kind == "total" for each in model.engine.observations.values()):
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
    for gear in dict.fromkeys(each.measure.gear if crowded else None for each in binned.values()):
        yield Figure(translate(caption), partial(fit.plot.composition_residuals, gear))
    caption = "Mean age or length, observed and expected. A pooled bin counts at its label."
    yield Figure(translate(caption), fit.plot.mean_size)
    if survey_ages(fit.model) and results.has_msy():
        caption = "The latest survey ages, beside the equilibrium ages with no fishing and at 0.4 BMSY."
        yield Figure(translate(caption), partial(fit.plot.equilibrium_ages, **results.equilibrium()))
