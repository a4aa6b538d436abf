"""What can be seen without a fit is refused or named before one, and every setting counts."""

import copy
import re
import shutil
import tomllib
from pathlib import Path
from unittest import mock

import pytest

from assess.errors import InputError, suggest
from assess.mapping import stand_ins
from assess.toml_file import merge
from baranov import cli, rehearsal, workflow
from baranov.cautions import idle_settings, outside_files
from baranov.inputs import open_study
from baranov.plan import Plan
from baranov.run import Run
from baranov.study import make_study, read_study

STUDY = Path(__file__).parents[1] / "fixtures" / "results_with_fit" / "study.toml"
SETTINGS = tomllib.loads(STUDY.read_text("utf-8"))


@pytest.fixture(scope="module")
def base():
    return Plan(read_study(STUDY))


@pytest.fixture
def planned(base, monkeypatch):
    """The plan of the study with some changes, which are TOML or a table. The model is built only once."""
    monkeypatch.setattr("baranov.plan.model_from_settings", lambda *_: base.variants["base"].model)

    def plan(changes, settings=SETTINGS):
        changes = tomllib.loads(changes) if isinstance(changes, str) else changes
        return Plan(make_study(merge(copy.deepcopy(settings), changes), STUDY), base.stock)

    return plan


def test_a_name_that_differs_only_in_case_is_suggested_first():
    assert suggest("Bmsy", ["msy", "bmsy"]) == 'Did you mean "bmsy"?'


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ("sampler.chains = 1000000", "chains is 1000000"),
        ('sampler = {method = "nuts", warmup = 5}', "warmup is 5"),
        ('sampler = {method = "nuts", target_acceptance = 1.5}', "target_acceptance is 1.5"),
        ("reference_points.years = [1950, 1960]", "1950"),
        ("reference_points.allocation.fishry = 1", '"fishery"'),
        ('variants.base.simulate_from = "base"', "simulated from itself"),
    ],
)
def test_a_plan_refuses(planned, changes, message):
    with pytest.raises(InputError, match=message):
        planned(changes)


def test_a_production_model_is_refused_as_an_operating_model():
    study = make_study(SETTINGS | {"model": {"type": "SurplusProduction"}}, STUDY)
    with pytest.raises(InputError, match="needs ages"):
        Plan(study)


SEARCH = 'type = "RiskSearch", procedures = ["steady"], setting = "catch", values = [1, 2]'


@pytest.mark.extended
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ('metrics.m = {type = "Mean", relative_to = "Bmsy"}', 'Did you mean "bmsy"'),
        ('metrics.m = {type = "Mean", quantity = "landings"}', '"landings"'),
        ('operating_models.base.overrides = {"mortality.rat" = 0.3}', '"mortality.rate"'),
        ('operating_models.base.processes = ["survival"]', '"survival"'),
        ("operating_models.base.years = [1950, 1960]", "1950"),
        ('operating_models.base.scenarios.quantities = ["ssb:2012", "stepness"]', '"stepness"'),
        ('operating_models.base.priors.depletion = "Beta(2, 2)"', "catches must be exact"),
        ('procedures.a = {type = "MeanLengthTarget", fleet = "fishery", target = 40}', "needs mean lengths"),
        ("projection.keep = 5000", "keep is 5000"),
        (
            'analyses.a = {type = "Sensitivity", levels = {a = {}, b = {"mortality.rat" = 1}}}',
            "mortality.rate",
        ),
        ('analyses.a = {type = "FurtherMetrics", metrics.m = {type = "Mean", quantity = "sb"}}', '"ssb"'),
        (f'analyses.a = {{{SEARCH}, risks.m = {{type = "Mean", quantity = "sb"}}}}', '"ssb"'),
    ],
)
def test_a_rehearsal_refuses(planned, changes, message):
    plan = planned(changes)
    with pytest.raises(InputError, match=message):
        rehearsal.rehearse(plan)


@pytest.mark.extended
def test_check_and_a_full_run_refuse_before_any_fit(tmp_path, capsys):
    study = shutil.copytree(STUDY.parent, tmp_path / "study") / "study.toml"
    text = study.read_text().replace('method = "mode"', 'method = "nuts"')
    study.write_text(text + '\n[procedures.a]\ntype = "IndexSlope"\n[conditioning]\noverrides = {m = 1}\n')
    study.write_text(study.read_text().replace('overrides = "none"\n', ""))
    for arguments in (["check", study], ["run", study, "--out", tmp_path / "out"]):
        with pytest.raises(SystemExit) as leaving:
            cli.main(list(map(str, arguments)))
        assert leaving.value.code == 2 and "can be overridden" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.extended
@pytest.mark.parametrize("name", ["pollock", "sablefish", "quillback"])
def test_a_bundled_study_passes_its_rehearsal_on_stand_ins(name):
    plan = Plan(open_study(name)[0])
    with stand_ins():
        assert rehearsal._refusal(plan) is None
    assert [*idle_settings(plan), *outside_files(plan.study)] == []


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ("sampler.chains = 8", "sampler.chains"),
        ('sampler = {method = "nuts", max_draws = 100}', "sampler.max_draws"),
        ('procedures.steady = "none"', "projection.years, metrics"),
        ("projection.replay_from = 2008", "projection.years"),
    ],
)
def test_a_setting_without_effect_is_named(planned, changes, name):
    assert list(idle_settings(planned(""))) == []
    (warning,) = idle_settings(planned(changes))
    assert f"no effect: {name}." in warning


def test_a_file_from_outside_the_folder_is_announced(tmp_path):
    (tmp_path / "study" / "tables").mkdir(parents=True)
    for name in ("far.csv", "study/near.csv", "study/tables/deep.csv"):
        (tmp_path / name).touch()
    (tmp_path / "study" / "link.csv").symlink_to(tmp_path / "far.csv")

    def announced(**settings):
        study = make_study({"stock": {}} | settings, tmp_path / "study" / "study.toml")
        return [re.match("The file (.+) lies outside", each)[1] for each in outside_files(study)]

    for name in ("../far.csv", "link.csv", str(tmp_path / "far.csv")):
        assert announced(stock={"catch": ["near.csv", name]}) == [name]
        assert announced(stock={"catch": {"file": "near.csv", "join": {"file": name}}}) == [name]
        assert announced(variants={"a": {"stock": {"index": name}}}) == [name]
        assert announced(published={"a": {"file": name}}) == [name]
        assert announced(operating_models={"a": {"imported": {"file": name}}}) == [name]
    assert announced(stock={"catch": {"file": "tables/deep.csv", "join": {"file": "../near.csv"}}}) == []


class Reached(Exception):
    """The closed loop was called."""


def calls_of(plan, path):
    """The text of every call that a run makes to fit, summarise, condition and project."""
    spy = mock.MagicMock()
    spy.sample.return_value = spy.optimise.return_value = spy.fit
    spy.project.side_effect = spy.replay.side_effect = Reached
    with (
        mock.patch.multiple("baranov.run", assess=spy, conditioning=spy, SavedFits=mock.DEFAULT) as patched,
        mock.patch("baranov.run._summarised", spy.summarised),
        mock.patch("baranov.operating.conditioning", spy),
        mock.patch("baranov.workflow.mse", spy),
        pytest.raises(Reached),
    ):
        saved = patched["SavedFits"].return_value
        saved.current.return_value = saved.recover.return_value = None
        run = Run(plan, mock.MagicMock(path=path))
        run.fit_all()
        workflow._project(run, {"warnings": [], "operating_models": {}})
    return re.sub(r"id='\d+'|0x\w+", "", repr(spy.mock_calls))


def leaves(table, keys=()):
    for key, value in table.items():
        yield from leaves(value, (*keys, key)) if isinstance(value, dict) else [((*keys, key), value)]


OTHER_VALUES = (0.3, 3, 2008, 100, True, "mode", "median", "lower", "ssb", "b0", [0.3], [2005, 2010])
OTHER_VALUES += ([2013, 2014], ["survey"], {"fishery": 1}, {"period": 5, "amplitude": 0.1})
SECTIONS = ("seed", "sampler", "reference_points", "operating_models", "projection", "procedures", "metrics")


def test_each_setting_outside_the_model_reaches_the_calculation(planned, tmp_path):
    settings = merge(SETTINGS, {"sampler": {"method": "nuts"}})
    settings["operating_models"]["base"]["recruitment"] |= {"sd": "history"}
    usual, moved = calls_of(planned({}, settings), tmp_path), {}
    assert usual == calls_of(planned({}, settings), tmp_path)
    for keys, value in leaves({name: settings[name] for name in SECTIONS}):
        if keys[-1] in ("type", "description"):
            continue
        for other in (each for each in (*OTHER_VALUES, 0.9) if each != value):
            for key in reversed(keys):
                other = {key: other}
            try:
                plan = planned(other, settings)
            except InputError:
                continue
            moved[".".join(keys)] = calls_of(plan, tmp_path) != usual
            break
    assert [name for name in moved if not moved[name]] == []
    # The few others refuse each of these values, given the rest of the study.
    assert len(moved) > 40
