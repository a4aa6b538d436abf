"""Each setting of a study's own sections is changed in turn, and must reach the library or move a result.

The library is replaced by a spy, since its own tests show that each of its arguments counts.
"""

import dataclasses
import inspect
import re
import tomllib
from unittest import mock

import pandas as pd
import pytest

import conditioning
import mse
from assess.messages.errors import InputError
from assess.storage.settings import build, from_settings
from assess.storage.toml_file import NOWHERE, merge
from baranov import analyses, workflow
from baranov.runs.run import Run
from baranov.study.findings import Finding
from baranov.study.published import Published
from tests.baranov.small_study import SETTINGS

WORDS = {"type", "description", "title", "note", "claim"}


def toml(text):
    return tomllib.loads(text.replace("; ", "\n"))


def keys_of(kind):
    return {field.name for field in dataclasses.fields(kind)} - WORDS


def text_of(spy):
    return re.sub(r"id='\d+'|0x\w+", "", repr(spy.mock_calls))


def unmoved(outcome, usual, changes):
    """The keys of `changes` that leave the `outcome` of the `usual` settings as it was."""
    before = outcome(usual)
    assert before == outcome(usual)
    return [key for key, value in changes.items() if outcome(usual | {key: value}) == before]


class Reached(Exception):
    """The closed loop was called."""


def calls_of(plan, path):
    """The text of every call that a run makes to fit, summarise, condition and project."""
    spy = mock.MagicMock()
    # Each fit is named for its options, so that later calls show which one they were given.
    spy.sample.side_effect = spy.optimise.side_effect = lambda _, **options: repr(options)
    spy.summarised.side_effect = lambda fit, _: mock.MagicMock(name=fit, warnings=[])
    spy.project.side_effect = spy.replay.side_effect = Reached
    spy.select_scenarios.return_value = dict.fromkeys(
        plan.operating_models, mock.Mock(draws="draws", weight=0.2)
    )
    with (
        mock.patch.multiple(
            "baranov.runs.run", assess=spy, conditioning=spy, SavedFits=mock.DEFAULT
        ) as patched,
        mock.patch("baranov.runs.run._summarised", spy.summarised),
        mock.patch("baranov.runs.operating.conditioning", spy),
        mock.patch("baranov.workflow.mse", spy),
        pytest.raises(Reached),
    ):
        saved = patched["SavedFits"].return_value
        saved.current.return_value = saved.recover.return_value = None
        run = Run(plan, mock.MagicMock(path=path))
        run.fit_all()
        workflow._project(run, {"warnings": [], "operating_models": {}})
    return text_of(spy)


def leaves(table, keys=()):
    for key, value in table.items():
        yield from leaves(value, (*keys, key)) if isinstance(value, dict) else [((*keys, key), value)]


OTHER_VALUES = (0.3, 3, 2008, 100, True, "mode", "median", "lower", "ssb", "b0", [0.3], [2005, 2010], 0.9)
OTHER_VALUES += ([2013, 2014], ["survey"], {"fishery": 1}, {"period": 5, "amplitude": 0.1})
SECTIONS = ("seed", "sampler", "reference_points", "operating_models", "projection", "procedures", "metrics")
IN_CONTEXT = {
    "operating_models.base.fit": ('"other"', "variants.other.sampler.draws = 9"),
    "operating_models.base.role": ('"robustness"', "operating_models.other = {}"),
    "operating_models.base.recruitment.resample": ("true", 'operating_models.base.recruitment.sd = "fitted"'),
    "procedures.steady.regulations": ("{minimum_size = 40}", ""),
    "procedures.steady.constraints": ('[{type = "Cap", tac = 90}]', ""),
    "procedures.steady.years": ("[2005, 2010]", 'procedures.steady.catch = "none"'),
}
"""Settings that take none of those values: one that they do take, and what the study then needs."""


def test_each_setting_of_the_fit_and_the_closed_loop_reaches_the_library(planned, tmp_path):
    settings = merge(
        SETTINGS, toml('sampler.method = "nuts"; operating_models.base.recruitment.sd = "history"')
    )
    usual, moved = calls_of(planned({}, settings), tmp_path), {}
    assert usual == calls_of(planned({}, settings), tmp_path)
    for keys, value in leaves({name: settings[name] for name in SECTIONS}):
        if keys[-1] in WORDS:
            continue
        name = ".".join(keys)
        moved[name] = False
        if name in IN_CONTEXT:
            other, context = IN_CONTEXT[name]
            within = merge(settings, toml(context))
            before, after = (calls_of(planned(each, within), tmp_path) for each in ("", f"{name} = {other}"))
            moved[name] = before != after
            continue
        for other in (each for each in OTHER_VALUES if each != value):
            for key in reversed(keys):
                other = {key: other}
            try:
                plan = planned(other, settings)
            except InputError:
                continue
            moved[name] = calls_of(plan, tmp_path) != usual
            break
    assert set(IN_CONTEXT) < set(moved)
    assert [name for name in moved if not moved[name]] == []


@pytest.mark.parametrize(
    ("source", "function", "usual", "changes"),
    [
        (
            "scenarios",
            conditioning.select_scenarios,
            'quantities = ["b0", "msy"]',
            'quantities = ["b0", "fmsy"]; percentile = 0.2; names = ["a", "b", "c", "d", "e"]',
        ),
        (
            "imported",
            conditioning.import_draws,
            'file = "status.csv"',
            'file = "events.csv"; columns.a = "b"; scale.a = 2',
        ),
        (
            "priors",
            conditioning.from_priors,
            "",
            'depletion = "Beta(2, 2)"; quantities.b0 = "Normal(9, 1)"; draws = 9; max_trials = 9',
        ),
    ],
)
def test_each_setting_of_a_source_of_histories_reaches_it(
    planned, tmp_path, source, function, usual, changes
):
    assert set(inspect.signature(function).parameters) - set(toml(changes)) <= {
        "fit",
        "source",
        "table",
        "model",
        "seed",
    }

    def calls(table):
        return calls_of(planned({"operating_models": {"base": {source: table}}}), tmp_path)

    assert unmoved(calls, toml(usual), toml(changes)) == []


MEAN, LOW = '{m = {type = "Mean"}}', '{m = {type = "Mean", quantity = "f"}}'
ANALYSES = {
    "Empirical": (
        ["empirical.EmpiricalPoints.estimate"],
        ("", 'methods.large = 0.8; fit = "b"; file = "a.csv"; recruit_age = 2'),
        ('file = "a.csv"', "restricted = true"),
    ),
    "ExceptionalCircumstances": (
        ["closed_loop.exceptional_circumstances"],
        (
            'file = "a.csv"; procedure = "a"',
            'file = "b.csv"; procedure = "b"; restricted = true; operating_model = "b"; interval = 0.5',
        ),
    ),
    "FurtherMetrics": ([], (f"metrics = {MEAN}", f"metrics = {LOW}")),
    "LifeHistory": (
        ["life_history.life_history", "life_history.pd"],
        (
            'file = "a.csv"',
            'file = "b.csv"; restricted = true; sex = "F"; maturity_sex = "F"; link = "cauchit"; '
            'maximum_age = 30; catch_curves_by = ["sex"]; catch_curves_where.sex = ["F"]',
        ),
    ),
    "PastDecline": (
        ["closed_loop.decline_probabilities"],
        ("years = [2001, 2005]", "years = [2001, 2006]; declines = [0.2]"),
    ),
    "ReferenceFit": (
        ["reference_fit.reference_series", "reference_fit.pd", "reference_fit.EmpiricalPoints.estimate"],
        ('file = "a.csv"', 'file = "b.csv"; restricted = true; fit = "b"; empirical = {}'),
    ),
    "Retrospective": (
        ["retrospective.retrospective", "retrospective.mohns_rho", "retrospective.pd"],
        ("", 'models = ["b"]; peels = 3; method = "nuts"'),
    ),
    "RiskSearch": (
        ["risk_search.search_risk", "risk_search.ReferenceSet", "risk_search.pd"],
        (
            f'procedures = ["a"]; setting = "a"; values = [1]; risks = {MEAN}',
            f'procedures = ["b"]; setting = "b"; values = [2]; risks = {LOW}; '
            "limit = 0.1; years = 9; replicates = 9",
        ),
    ),
    "Sensitivity": (
        ["sensitivity.pd"],
        ("levels.a.m = 1", 'levels.a.m = 2; operating_models = ["b"]; procedures = ["b"]; metrics = ["b"]'),
    ),
    "Vpa": (["vpa.VPA.fit", "vpa.pd"], ("", "model.reweight = true; bootstrap = 9; peels = 2")),
}
"""For each analysis, what to spy on, and then pairs of its usual settings and changes to them."""


@pytest.mark.parametrize("name", sorted(set(analyses.__all__) - {"Analysis", "saved"}))
def test_each_setting_of_an_analysis_reaches_the_library(name, monkeypatch):
    kind, (targets, *trials) = getattr(analyses, name), ANALYSES[name]
    assert {key for _, changes in trials for key in toml(changes)} == keys_of(kind)

    def calls(settings):
        analysis = from_settings(kind, settings, NOWHERE)
        spy = mock.MagicMock(procedures={"a": 1, "b": 2}, metrics={"a": 1, "b": 2})
        spy.plan.operating_models, spy.fit.return_value.method = ["a", "b"], "nuts"
        spy.read.return_value = pd.DataFrame({"age": [1, 2], "sex": ["F", "M"], "mature": [0, 1]})
        spy.method.return_value.bootstrap.return_value.failed = 0
        monkeypatch.setattr(mse, "project", spy.project)
        for target in targets:
            # A plain function is bound as a method, so the spy sees the object's own settings too.
            stand_in = (lambda *given: spy.method(*given)) if target.count(".") == 2 else spy.library
            monkeypatch.setattr(f"baranov.analyses.{target}", stand_in)
        analysis.run(spy)
        return text_of(spy)

    for usual, changes in trials:
        assert unmoved(calls, toml(usual), toml(changes)) == []


RESULTS = pd.DataFrame(
    {"operating_model": "base", "procedure": ["a", "b"], "metric": "m", "value": [1.0, 3.0], "mc_error": 0.1}
)


def test_each_setting_of_an_objective_moves_a_verdict():
    changes = toml('metric = "n"; above = 2; at_least = 2; below = 2; at_most = 2; required = false')
    assert {*changes, "prefer"} == keys_of(mse.Objective)
    results = pd.concat([RESULTS, RESULTS.assign(metric="n", value=0.0)])

    def ranking(settings):
        return mse.rank_procedures(results, {"a": build(mse.Objective, settings, NOWHERE)}).to_csv()

    for key in ("above", "at_least", "below", "at_most"):
        assert unmoved(ranking, {"metric": "m", key: 9}, {key: changes.pop(key)}) == []
    assert unmoved(ranking, {"metric": "m", "above": 2}, changes) == []
    assert unmoved(ranking, {"metric": "m", "prefer": "higher"}, {"prefer": "lower"}) == []


def test_each_setting_of_a_finding_moves_its_verdict_or_evidence():
    changes = toml(
        'results = "status"; column = "mc_error"; where.procedure = "a"; above = 2; below = 2; '
        'spread_above = 2; spread_below = 0.5; descending.procedure = [["a", "b"]]'
    )
    assert set(changes) == keys_of(Finding)

    def verdict(settings):
        finding = build(Finding, settings, NOWHERE)
        return finding.test({"performance": RESULTS}.get(finding.results))

    assert unmoved(verdict, {"claim": "", "above": 0}, changes) == []


def test_each_setting_of_a_published_table_moves_the_comparison():
    row = {"procedure": "a", "published": 1, "m": 5}
    changes = toml(
        'where.procedure = "a"; columns.published = "m"; set.metric = "n"; '
        'rename.procedure.a = "c"; scale = 2; column = "mc_error"; results = "none"'
    ) | {"rows": [row]}
    # The study finds the file.
    assert {*changes, "melt", "file", "restricted"} == keys_of(Published)

    def comparison(settings):
        entry = build(Published, settings, NOWHERE)
        table = entry.table(None)
        return (entry.beside(table, RESULTS) if entry.results else table).to_csv()

    usual = {"rows": [row, row | {"procedure": "b"}], "results": "performance"}
    assert unmoved(comparison, usual, changes) == []
    wide = {"rows": [{"procedure": "a", "m": 1, "n": 2}], "melt": {"metric": ["m"]}, "results": "performance"}
    assert unmoved(comparison, wide, {"melt": {"metric": ["n"]}}) == []
    with pytest.raises(InputError, match="has one already"):
        comparison(usual | {"melt": {"metric": ["m"]}})
