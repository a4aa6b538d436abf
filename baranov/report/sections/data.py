"""The data of the main fit."""

from collections.abc import Iterator

from assess.data.plots import COMPOSITIONS
from assess.data.stock import Stock
from assess.messages.language import number, translate
from baranov.report.blocks import Blocks, Figure, Paragraph
from baranov.report.results import Results


def blocks(results: Results) -> Blocks:
    if results.main is None:
        return
    stock = results.fit.model.stock
    if results.models[results.main].get("simulated_from"):
        yield Paragraph(translate("The observations in this section and the next are simulated."), "alert")
    facts = [
        translate("Years {first}–{last}.", first=stock.years[0], last=stock.years[-1]),
        translate("Ages {first}–{last}; the last is a plus group.", first=stock.ages[0], last=stock.ages[-1]),
        translate("Females and males are modelled apart.") if len(stock.sexes) > 1 else "",
        translate("Areas: {names}.", names=", ".join(stock.areas)) if len(stock.areas) > 1 else "",
        translate("Fleets: {names}.", names=", ".join(stock.fleets)),
        translate("Surveys: {names}.", names=", ".join(stock.surveys)) if stock.surveys else "",
        *_landings(stock),
    ]
    yield Paragraph(" ".join(filter(None, facts)))
    yield Figure(translate("The years that have each kind of data."), stock.plot)
    yield Figure(translate("Landings by fleet."), stock.plot.catch)
    if len(stock.table("index")["survey"].unique()) > 1:
        yield Figure(translate("Indices of abundance."), stock.plot.indices)
    if any(kind in stock.tables for kind in COMPOSITIONS):
        caption = "Ages and lengths as observed. A bubble's area is its share of that year's sample."
        yield Figure(translate(caption), stock.plot.compositions)


def _landings(stock: Stock) -> Iterator[str]:
    """The total landings, by how they were known."""
    rows = stock.supplied().get("catch", stock.table("catch").iloc[:0])
    weighed = rows[rows["unit"] == "t"]
    recorded = weighed.loc[~weighed["assumed"], "value"].sum()
    totals = {
        "Landings recorded by weight total {total} t.": recorded,
        "Landings calculated from numbers at age and their weights total {total} t.": (
            stock.catch_total - recorded
        ),
        "Assumed landings total {total} t.": weighed.loc[weighed["assumed"], "value"].sum(),
    }
    for text, total in totals.items():
        if total > 1e-9 * stock.catch_total:
            yield translate(text, total=number(round(total) if total >= 100 else total))
    if counted := stock.table("catch").query("unit != 't'")["fleet"].unique().tolist():
        yield translate("These fleets' catches are given in numbers: {names}.", names=", ".join(counted))
