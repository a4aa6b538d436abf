"""The laws of a fit."""

import numpy as np
import pandas as pd

import assess
from tests.generated import adapter
from tests.generated.cases import case_of
from tests.generated.changes import CHANGES, renamed
from tests.generated.stocks import EXACT, NOISY, PRECISE, YEARS
from tests.reference.history import History
from tests.reference.likelihoods import SMALLEST_SD, all_fitted

SOLVED = 1e-7
"""Both models solve for F, and for recruits of age 0, by iteration."""


def _at_truth(case, values=None):
    return adapter.evaluate(case.model, adapter.point_of(case.model, values or adapter.true_values(case)))


def equals_the_reference(verdict):
    case = case_of(verdict.levels, NOISY)
    got, history = _at_truth(case), case.history
    series = history.series()
    verdict.equal("numbers", got.numbers, np.stack([year.numbers for year in history.years], -1), SOLVED)
    verdict.holds(
        "the main series are reported", {"ssb", "f", "harvest_rate", "dynamic_b0"} <= set(got.series)
    )
    for name, values in got.series.items():
        verdict.equal(name, values, 0.0 if name == "catch_shortfall" else series[name], SOLVED, 1e-8)
    verdict.equal(
        "the processes' log density", got.process_log_density, history.process_log_density(), SOLVED
    )
    fitted = all_fitted(history)
    assert set(got.fitted) == set(fitted)
    for name, want in fitted.items():
        cells = {(each.year, *key): x for each in want.samples for key, x in each.expected.items()}
        found = {(row.year, row.sex, row.bin): row.expected for row in got.fitted[name].itertuples()}
        verdict.holds(
            f"{name} has the same cells: {sorted(set(cells) ^ set(found))}", set(cells) == set(found)
        )
        if set(cells) == set(found):
            verdict.equal(name, [found[key] for key in cells], list(cells.values()), SOLVED, 1e-12)
            verdict.equal(
                f"the log-likelihood of {name}", got.log_likelihood[name], want.log_likelihood, 1e-6, 1e-5
            )


def fish_are_conserved(verdict):
    """The engine's fish of each year are those of the year before, less those that the gear and M killed."""
    case = case_of(verdict.levels, NOISY)
    numbers, model = _at_truth(case).numbers, case.history.model
    verdict.holds("there are fish of every age", numbers > 0)
    for t, year in enumerate(case.history.years[:-1]):
        dead = year.rates.m * year.average
        for name, gear in year.rates.fleets.items():
            dead = dead + year.fish(name) + gear.release_mortality * year.fish(name, released=True)
        survivors = numbers[..., t + 1] / np.exp(model.deviation("survival", t + 1))
        verdict.equal(
            f"fish in {model.years[t]}", survivors[..., 1:].sum() + dead.sum(), numbers[..., t].sum(), SOLVED
        )


def tables_keep_their_meaning(verdict):
    """Errors and catches may be written in other ways. What then cannot be known is named in a warning."""
    case = case_of(verdict.levels, NOISY)
    index, years = case.tables["index"], case.history.years
    cv, bare = np.sqrt(np.expm1(index["sd"] ** 2)), index.drop(columns="sd")
    want = case.stock().table("index")["sd"]
    verdict.equal("the SD from a CV", case.stock(index=bare.assign(cv=cv)).table("index")["sd"], want, 1e-12)
    stock = case.stock(index=bare.assign(se=cv * index["value"]))
    if not any('"se"' in each for each in stock.warnings):
        verdict.equal("the SD from a standard error", stock.table("index")["sd"], want, 0.05)

    landed = np.array([year.fish("trawl").sum(axis=(0, 1)) for year in years])
    at_age = pd.DataFrame(landed, columns=case.plan.ages).assign(year=YEARS, fleet="trawl")
    at_age.iloc[1, 3] = np.nan
    stock = assess.Stock(catch_at_age=at_age)
    totals = stock.table("catch").query("not assumed")
    verdict.equal(
        "the catch from its ages", totals["value"], landed.sum(axis=1)[totals["year"] - YEARS[0]], 1e-12
    )
    verdict.holds(
        "a warning names the unknown total", any("total" in x and str(YEARS[1]) in x for x in stock.warnings)
    )

    weights = pd.DataFrame(landed * 0 + 0.5, columns=case.plan.ages).assign(year=YEARS, source="catch")
    weights.iloc[-1, 5] = 0.0
    verdict.holds(
        "a warning names a weight of zero",
        any("weight" in x and str(YEARS[-1]) in x for x in case.stock(weight=weights).warnings),
    )


def _no_residuals(verdict, evaluated):
    for name, table in evaluated.fitted.items():
        verdict.equal(name, table["expected"], table["observed"], SOLVED, 1e-12)


def exact_data_leave_no_residuals(verdict):
    _no_residuals(verdict, _at_truth(case_of(verdict.levels, EXACT)))


def the_writing_does_not_matter(verdict):
    case, change = case_of(verdict.levels, EXACT), verdict.levels["change"]
    want, got = _at_truth(case), _at_truth(*CHANGES[change](case, adapter.true_values(case)))
    for name, values in want.series.items():
        found = got.series[renamed(name) if change == "names and order" else name]
        reordered = name == "ssb_by_area" and change == "names and order"
        verdict.equal(name, found, values[::-1] if reordered else values, SOLVED, 1e-8)
    _no_residuals(verdict, got)


def simulated_data_are_the_predictions(verdict):
    case = case_of(verdict.levels, EXACT)
    simulated = assess.simulate(adapter.true_draws(case)).stock.supplied()
    data = {name: simulated[name] for name in case.tables if name not in case.plan.biology()}
    # The simulated catches would share out the initial F a little differently, so the true years stay.
    history = History(case.history.model, rates=case.history.rates)
    history.model = history.model.replace(tables=case.tables | data)
    analytic = {"autumn.index": case.plan.index_error == "analytic"}
    analytic["autumn.ages"] = case.plan.survey_likelihood == "multivariate logistic"
    for name, fitted in all_fitted(history).items():
        got, want = (
            [x for each in fitted.samples for x in getattr(each, side).values()]
            for side in ("observed", "expected")
        )
        # Six standard errors: of the smallest analytic SD, or of a share of a thousand million fish.
        verdict.equal(name, got, want, 6 * SMALLEST_SD if analytic.get(name) else 1e-4, 2e-4)


def a_fit_finds_the_truth(verdict):
    """The search starts from a scale 60% too large. What is left of the priors' pull is far below 1%."""
    case = case_of(verdict.levels, PRECISE)
    model = case.model
    if case.plan.fleet_likelihood == "lognormal":
        # Exact data would take an estimated SD to zero.
        fleets = case.settings["fleets"]
        model = model.replace(
            fleets=fleets | {"trawl": fleets["trawl"].replace(ages=case.history.model.fleets["trawl"].ages)}
        )
    fit, want = assess.optimise(model, draws=2, progress=False), case.history.series()
    for name in ("ssb", "recruitment", "f"):
        verdict.equal(name, fit.at_mode[name], want[name], 0.01)
