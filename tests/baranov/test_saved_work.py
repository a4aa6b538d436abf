"""Finished work outlives new releases, later runs and failures."""

import dataclasses
import errno
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import assess
from assess.fitting.fit import Fit
from assess.fitting.stored_model import model_groups, model_of
from assess.messages.errors import InputError
from assess.storage.netcdf import read_groups, write_groups
from assess.version import VERSION
from baranov import cli, workflow
from baranov.checking.study_plan import StudyPlan
from baranov.errors import OutputError
from baranov.report.results import Results
from baranov.report.sections import answer
from baranov.runs import saved_fits
from baranov.runs.folder import Folder
from baranov.runs.run import Run
from baranov.study.inputs import open_study

FIRST_RELEASE = Path(__file__).parents[1] / "fixtures" / "results_with_fit"


def baranov(*arguments):
    with pytest.raises(SystemExit) as leaving:
        cli.main([str(each) for each in arguments])
    return leaving.value.code


def replace(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


@pytest.fixture
def old(tmp_path):
    """An output folder that release 0.1.0 wrote."""
    return Path(shutil.copytree(FIRST_RELEASE, tmp_path / "out"))


@pytest.fixture(scope="module")
def fit():
    return assess.load(FIRST_RELEASE / "fits" / "base.nc")


def opened(path, refit=False):
    folder = Folder(path)
    return Run(StudyPlan(folder.study), folder, refit=refit)


def test_a_fit_of_the_first_release_matches_its_study(old, fit):
    assert np.array_equal(opened(old).saved_fit("base").points, fit.points)


@pytest.mark.extended
def test_report_and_mse_work_on_a_folder_of_the_first_release(old):
    before = (old / "fits" / "base.nc").read_bytes()
    assert baranov("report", old) == 0
    assert "A made-up stock" in (old / "report.html").read_text("utf-8")
    replace(old / "study.toml", "catch = 100.0", "catch = 60.0")
    assert baranov("mse", old) == 0
    assert pd.read_csv(old / "performance.csv")["value"].tolist() == pytest.approx([60], rel=1e-4)
    assert (old / "fits" / "base.nc").read_bytes() == before


@pytest.mark.parametrize(
    ("file", "before", "after", "part"),
    [
        ("study.toml", "steepness = 0.713", "steepness = 0.8", "model"),
        ("study.toml", "draws = 8", "draws = 10", "sampler"),
        ("study.toml", "seed = 1", "seed = 2", "seed"),
        ("tables/weight.csv", "2.2", "2.3", "data"),
    ],
)
def test_the_refusal_of_a_fit_says_what_differs(old, fit, monkeypatch, file, before, after, part):
    monkeypatch.setattr(assess, "load", lambda _: fit, raising=False)
    replace(old / file, before, after)
    with pytest.raises(InputError, match=f"in its {part}\\."):
        opened(old).saved_fit("base")


def test_no_superseded_fit_is_overwritten(tmp_path):
    folder = Folder(tmp_path)
    folder.fit_path("base").parent.mkdir()
    for content in ("full", "draft", "mode"):
        folder.fit_path("base").write_text(content)
        folder.set_aside("base")
    kept = {path.name: path.read_text() for path in (tmp_path / "superseded").iterdir()}
    assert kept == {"base.nc": "full", "base.2.nc": "draft", "base.3.nc": "mode"}


@pytest.mark.parametrize("disk_is_full", [False, True])
def test_the_draws_of_a_fit_that_cannot_be_saved_are_recovered(old, fit, monkeypatch, tmp_path, disk_is_full):
    def fail(*_):
        raise TypeError("this library is too old")

    def write_elsewhere(path, *rest, write=saved_fits._write_draws):
        if disk_is_full and path.is_relative_to(old):
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, *rest)

    run = opened(old, refit=True)
    with monkeypatch.context() as patch:
        patch.setattr("tempfile.tempdir", str(tmp_path))
        patch.setattr(Fit, "save", fail)
        patch.setattr(saved_fits, "_write_draws", write_elsewhere)
        patch.setattr("baranov.runs.run._fit", lambda _: fit)
        with pytest.raises(OutputError, match="too old") as failure:
            run.fit_all()
    named = Path(re.search(r"kept in (.+?\.npz)", str(failure.value))[1])
    assert named.is_relative_to(old) != disk_is_full
    named.replace(old / "fits" / "base.npz")
    recovered = run.saved.recover("base", run.recipe("base"))
    assert np.array_equal(recovered.points, fit.points) and np.array_equal(
        recovered.mode.factor, fit.mode.factor
    )
    assert run.saved.recover("base", saved_fits.Recipe(fit.model, run.recipe("base").sampler, 2)) is None


@pytest.mark.extended
def test_the_same_command_goes_on_from_draws_that_could_not_be_saved(old, monkeypatch, capsys):
    monkeypatch.setattr("baranov.report.write_report", lambda *_, **__: None)
    with monkeypatch.context() as patch:
        patch.setattr(Fit, "save", lambda *_: 1 / 0)
        assert baranov("fit", old) == 1
    assert "base.npz" in capsys.readouterr().err
    points = np.load(old / "fits" / "base.npz")["points"]
    monkeypatch.setattr("baranov.runs.run._fit", None)
    assert baranov("fit", old) == 0
    assert np.array_equal(assess.load(old / "fits" / "base.nc").points, points)
    assert not (old / "fits" / "base.npz").exists()
    assert json.loads((old / "fits" / "made_from.json").read_text())["base"]["sampler"]["draws"] == 8


@pytest.mark.extended
@pytest.mark.parametrize("name", ["pollock", "sablefish", "quillback"])
def test_a_stored_model_compares_equal_to_the_one_that_was_saved(name, tmp_path):
    for variant in StudyPlan(open_study(name)[0]).variants.values():
        write_groups(tmp_path / "model.nc", "fit", 1, model_groups(variant.model))
        stored = model_of(read_groups(tmp_path / "model.nc", "fit", 1)[0], VERSION, "model.nc")[0]
        first, second = (saved_fits.Recipe(each, variant.sampler, 1) for each in (variant.model, stored))
        assert first.parts() == second.parts()


def test_a_draft_or_a_bare_fit_keeps_the_full_results_that_it_replaces(old):
    before = (old / "performance.csv").read_text()
    Folder(old).keep_earlier_results(draft=False, project=True)
    assert not (old / "superseded").exists()
    Folder(old).keep_earlier_results(draft=True, project=True)
    Folder(old).keep_earlier_results(draft=False, project=False)
    for name in ("results", "results.2"):
        assert (old / "superseded" / name / "performance.csv").read_text() == before


def test_an_edited_study_and_a_tuning_are_kept_when_a_run_replaces_them(old):
    run = opened(old, refit=True)
    (old / "study.toml").write_text("# An afternoon's procedures")
    (old / "tuning").mkdir()
    (old / "tuning" / "procedure.toml").write_text("# tuned")
    workflow._begin(run, StudyPlan(run.folder.study), project=True)
    assert (old / "superseded" / "study.toml").read_text() == "# An afternoon's procedures"
    assert (old / "superseded" / "tuning" / "procedure.toml").read_text() == "# tuned"


def test_an_outdated_fit_is_flagged_and_only_mse_uses_it(old, fit, monkeypatch, capsys):
    run = opened(old, refit=True)
    for outdated in (False, True):
        stored = dataclasses.replace(fit, outdated=outdated)
        monkeypatch.setattr(assess, "load", lambda _, stored=stored: stored, raising=False)
        monkeypatch.setattr(Fit, "save", lambda *_: None)
        run.saved.keep("base", stored, run.recipe("base"))
        assert run.saved_fit("base") is (None if outdated else stored)
        assert opened(old).saved_fit("base") is stored
        Folder(old).warn_if_outdated()
        assert ("Fit them again: baranov run" in capsys.readouterr().err) == outdated
        first = next(answer.blocks(Results(Folder(old)), []))
        assert (first.look == "alert" and "Fit them again" in first.text) == outdated


def test_one_failed_fit_costs_no_other(old, fit, monkeypatch):
    def fit_or_fail(recipe):
        if recipe.sampler["draws"] == 8:
            raise InputError("no mode")
        return fit

    replace(old / "study.toml", "[projection]", "[variants.other]\nsampler.draws = 10\n[projection]")
    run = opened(old, refit=True)
    run.execution = assess.Execution(threads=1)
    monkeypatch.setattr("baranov.runs.run._fit", fit_or_fail)
    monkeypatch.setattr("baranov.runs.run._summarised", lambda *_: None)
    with pytest.raises(InputError, match="no mode"):
        run.fit_together(["base", "other"])
    assert (old / "fits" / "other.nc").is_file()
