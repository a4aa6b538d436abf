"""What can be seen without a fit is refused or named before one."""

import re
import shutil

import pytest

from assess.messages.errors import InputError, suggest
from assess.model.over_draws import stand_ins
from baranov import cli
from baranov.checking import rehearsing
from baranov.checking.cautions import idle_settings, outside_files
from baranov.checking.study_plan import StudyPlan
from baranov.study.file import make_study
from baranov.study.inputs import open_study
from tests.baranov.small_study import SETTINGS, STUDY


def idle(plan):
    return idle_settings(plan, plan.analyses)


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
        StudyPlan(study)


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
        (
            "projection.replay_from = 2008\nmetrics.mean_catch.years = [2008, 2010]\n"
            'analyses.a = {type = "Sensitivity", levels = {a = {}, b = {"mortality.rate" = 1}}}',
            "2008",
        ),
    ],
)
def test_a_rehearsal_refuses(planned, changes, message):
    plan = planned(changes)
    with pytest.raises(InputError, match=message):
        rehearsing.rehearse(plan)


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
    plan = StudyPlan(open_study(name)[0])
    with stand_ins():
        assert rehearsing._refusal(plan) is None
    assert [*idle(plan), *outside_files(plan.study)] == []


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ("sampler.chains = 8", "sampler.chains"),
        ('sampler = {method = "nuts", max_draws = 100}', "sampler.max_draws"),
        ('procedures.steady = "none"', "projection.years, metrics"),
        ("projection.replay_from = 2008", "projection.years"),
        (
            'projection.replay_from = 2008\nanalyses.a = {type = "PastDecline", years = [2005, 2010]}',
            "projection.years",
        ),
        (
            'sampler.method = "nuts"\nvariants.a.sampler = {method = "mode", chains = 8}',
            "variants.a.sampler.chains",
        ),
        ('sampler.chains = 8\nvariants.a.sampler = {method = "nuts", chains = 2}', "sampler.chains"),
        (
            'variants.a.reference_points.spr = [0.3]\noperating_models.b = {fit = "a", priors = {}}',
            "variants.a.reference_points.spr",
        ),
        ("operating_models.base.weight = 2", "operating_models.base.weight"),
        ('operating_models.b = {role = "robustness", weight = 2}', "operating_models.b.weight"),
        (
            'objectives.a = {metric = "mean_catch", prefer = "higher", required = false}',
            "objectives.a.required",
        ),
        ('analyses.a = {type = "Retrospective", peels = 2, method = "nuts"}', "analyses.a.method"),
        ('analyses.a = {type = "Empirical", restricted = true}', "analyses.a.restricted"),
        (
            'analyses.a = {type = "LifeHistory", file = "tables/weight.csv", link = "cauchit"}',
            "analyses.a.link",
        ),
        ('published.a = {rows = [{published = 1}], column = "lower"}', "published.a.column"),
        ("published.a = {rows = [{published = 1}], restricted = true}", "published.a.restricted"),
        ("published.a = {rows = [{b0 = 1}], scale = 1000}", "published.a.scale"),
    ],
)
def test_a_setting_without_effect_is_named(planned, changes, name):
    assert list(idle(planned(""))) == []
    (warning,) = idle(planned(changes))
    assert f"no effect: {name}." in warning


@pytest.mark.parametrize(
    "changes",
    [
        'sampler.chains = 8\nvariants.a.sampler.method = "nuts"',
        'sampler = {method = "nuts", chains = 8}\nvariants.a.sampler.method = "mode"',
        'operating_models = {a = {weight = 2}, b = {from = "a", role = "robustness"}}',
    ],
)
def test_a_setting_that_is_handed_on_counts_if_anything_uses_it(planned, changes):
    assert list(idle(planned(changes))) == []


def test_the_fit_of_an_analysis_that_reads_a_file_is_named(planned, tmp_path):
    path = tmp_path / "pairs.csv"
    path.write_text("year,ssb,recruitment\n" + "".join(f"{2000 + n},{n},{n % 4 + n}\n" for n in range(1, 13)))
    analysis = {"type": "Empirical", "file": str(path), "recruit_age": 1, "fit": "other"}
    (warning,) = idle(planned({"analyses": {"a": analysis}}))
    assert "no effect: analyses.a.fit." in warning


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
