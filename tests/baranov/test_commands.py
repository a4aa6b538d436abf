import errno
import json
import shutil
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import arviz as az
import pandas as pd
import pytest

import assess
from baranov import cli
from baranov.checking.study_plan import StudyPlan
from baranov.runs.folder import Folder
from baranov.study.toml_text import document_text

FIXTURES = Path(__file__).parents[1] / "fixtures"
COMMAND = [sys.executable, "-m", "baranov"]


def baranov(*arguments):
    with pytest.raises(SystemExit) as leaving:
        cli.main([str(each) for each in arguments])
    return leaving.value.code


def replace(path, old, new):
    """Edit a file, and return the line of the edit."""
    text = path.read_text()
    path.write_text(text.replace(old, new, 1))
    return text[: text.index(old)].count("\n") + 1


def edit(path, change):
    settings = tomllib.loads(path.read_text())
    change(settings)
    path.write_text(document_text(settings))


def small(settings):
    settings["sampler"] = {"method": "mode", "draws": 64}
    settings["projection"] = {"years": 4, "replicates": 64}
    settings["procedures"] = {"=1+1": {"type": "ConstantCatch", "catch": 1000}}
    rows = [{"operating_model": "base", "procedure": "=1+1", "metric": "mean_catch", "published": 1}]
    settings["published"] = {"catch": {"rows": rows, "scale": 1000, "results": "performance"}}
    settings["findings"] = [{"claim": "It is caught", "where": {"metric": "mean_catch"}, "above": 999}]


@pytest.fixture
def study(tmp_path):
    assert baranov("init", tmp_path / "study") == 0
    return tmp_path / "study" / "study.toml"


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    assert baranov("init", folder / "study") == 0
    edit(folder / "study" / "study.toml", small)
    assert baranov("run", folder / "study", "--out", folder / "out", "--seed", 3) == 0
    # What the output folder holds must be enough.
    shutil.rmtree(folder / "study")
    return folder / "out"


@pytest.fixture
def results(first_run, tmp_path, monkeypatch):
    """A copy of the first run. Drawing its figures again would be most of each test's time."""
    monkeypatch.setattr("baranov.report.write_report", lambda *_, **__: None)
    return Path(shutil.copytree(first_run, tmp_path / "out"))


def modified(folder):
    return (folder / "fits" / "base.nc").stat().st_mtime_ns


def test_help_loads_no_numerical_library():
    code = "import sys, baranov.cli; sys.exit(bool({'jax', 'pandas', 'numpy'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_examples_are_listed(capsys):
    assert baranov("examples") == 0
    assert "Western Component pollock" in capsys.readouterr().out


def test_check_summarises_the_tables(study, capsys):
    capsys.readouterr()
    assert baranov("check", study, "--json") == 0
    assert json.loads(capsys.readouterr().out) == {
        "years": [2000, 2024],
        "ages": [1, 8],
        "fleets": ["fishery"],
        "surveys": ["survey"],
        "catch_total": pd.read_csv(study.with_name("catch.csv"))["value"].sum(),
        "warnings": [],
    }


def test_a_copy_of_an_example_keeps_its_comments_and_is_valid(tmp_path, capsys):
    assert baranov("init", tmp_path / "copy", "--from", "pollock") == 0
    assert "# Six values" in (tmp_path / "copy" / "study.toml").read_text()
    assert baranov("check", tmp_path / "copy") == 0
    assert "1982-2020" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("file", "old", "new", "remedy"),
    [
        ("catch.csv", "2001,fishery,", "2001,fishery,-", "negative"),
        ("catch.csv", "2001,fishery,", "2001,fishery,about ", "number"),
        ("catch.csv", "2001,", "2000,", "twice"),
        ("age_compositions.csv", "2000,fishery,2", "2000,fishry,2", '"fishery"'),
        ("study.toml", "steepness", "steepnes", '"steepness"'),
        ("study.toml", "[projection]", "[projections]", '"projection"'),
        ("study.toml", "rate = 0.25", "rate = 0,25", "decimal point"),
        ("study.toml", "rate = 0.25", "rate = -0.25", "between"),
        ("study.toml", "mortality = ", "fleets.fishry = {}\nmortality = ", '"fishery"'),
        ("study.toml", 'method = "nuts"', 'method = "mcmc"', '"nuts" or "mode"'),
        ("study.toml", 'fit = "base"', 'fit = "bass"', '"base"'),
        ("study.toml", "recruitment.scale", "recruitment.scal", '"scale"'),
        ("study.toml", "replicates = 1000", "replicates = 0", "from 2"),
        ("study.toml", 'survey = "survey"', 'survey = "surveys"', '"survey"'),
        ("study.toml", 'metric = "mean_catch"', 'metric = "catch"', '"mean_catch"'),
        ("study.toml", 'type = "Mean",', 'type = "Mean", years = [2025, 2099],', "2025-2049"),
    ],
)
def test_bad_input_exits_2_with_file_line_and_remedy(study, capsys, file, old, new, remedy):
    line = replace(study.with_name(file), old, new)
    assert baranov("run", study, "--out", study.with_name("out")) == 2
    message = capsys.readouterr().err
    assert f"{file}, line {line}" in message and remedy in message
    assert not study.with_name("out").exists()


def test_bad_arguments_exit_2(study, capsys):
    before = study.read_text()
    for arguments, message in [
        (["run", "polock"], 'Did you mean "pollock"'),
        (["run", "haddock"], "github.com/Blue-Matter"),
        (["run", study, "--data", study.with_name("nowhere")], "no such folder"),
        (["run", study, "--out", study.parent], "not an output folder"),
        (["run", study, "--out", study], "is a file"),
        (["init", study.parent], "already holds"),
        (["mse", study.parent], "no results here"),
        (["report", study.parent], "no results here"),
    ]:
        assert baranov(*arguments) == 2
        assert message in capsys.readouterr().err
    assert study.read_text() == before


def test_a_fit_is_refused_until_what_is_required_is_given(study, capsys):
    study.write_text(study.read_text() + '[required]\nspawning_time = "When it spawns."\n')
    assert baranov("fit", study, "--out", study.with_name("out")) == 2
    assert "model.spawning_time: When it spawns." in capsys.readouterr().err
    replace(study, "[model]", "[model]\nspawning_time = 0.2")
    assert baranov("check", study) == 0
    assert "When it spawns" not in capsys.readouterr().out


def test_a_run_writes_the_promised_files(first_run):
    headers = {
        "timeseries": "model,quantity,year,median,lower,upper,unit",
        "reference_points": "model,quantity,median,lower,upper,unit",
        "performance": "operating_model,procedure,metric,value,mc_error",
    }
    for name, header in headers.items():
        assert (first_run / f"{name}.csv").read_text().splitlines()[0] == header
    folder = Folder(first_run)
    assert {"ssb", "recruitment", "f"} <= set(folder.table("timeseries")["quantity"])
    assert {"b0", "bmsy", "msy", "fmsy"} <= set(folder.table("reference_points")["quantity"])
    assert set(folder.table("performance")["operating_model"]) == {"base", "low_recruitment", "weighted"}
    diagnostics = json.loads((first_run / "diagnostics.json").read_text())
    assert list(diagnostics["base"]) == ["max_rhat", "min_ess_bulk", "divergences", "draws", "seconds"]
    assert az.from_netcdf(first_run / "fits" / "base.nc").posterior.sizes["draw"] == 64
    assert "Simulated stock" in (first_run / "report.html").read_text()
    assert folder.study.seed == 3


def test_a_constant_catch_is_caught_and_its_name_stays_text(first_run):
    comparison = Folder(first_run).table("published/catch").iloc[0]
    assert comparison["ours"] == pytest.approx(comparison["published"], rel=1e-4)
    assert Folder(first_run).table("findings")["verdict"].tolist() == ["holds"]
    assert ",'=1+1," in (first_run / "performance.csv").read_text()


def test_the_resolved_study_runs_as_it_is_to_the_same_results(first_run, results, tmp_path):
    assert baranov("run", results / "study.toml", "--out", tmp_path / "again") == 0
    for name in ("study.toml", "timeseries.csv", "performance.csv"):
        assert (tmp_path / "again" / name).read_text() == (first_run / name).read_text()


def test_mse_projects_edited_procedures_from_the_saved_fit(results, capsys):
    before = modified(results)
    replace(results / "study.toml", "catch = 1000.0", "catch = 500.0")
    assert baranov("report", results) == 2
    assert "was edited" in capsys.readouterr().err
    assert baranov("mse", results) == 0
    assert modified(results) == before
    assert Folder(results).table("published/catch")["ours"][0] == pytest.approx(500, rel=1e-4)
    assert Folder(results).table("findings")["verdict"].tolist() == ["differs"]


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("study.toml", "rate = 0.25", "rate = 0.3"),
        ("study.toml", "seed = 3", "seed = 4"),
        ("tables/catch.csv", "2001,fishery,4", "2001,fishery,5"),
    ],
)
def test_a_fit_to_other_settings_or_data_is_never_used(results, capsys, file, old, new):
    replace(results / file, old, new)
    assert baranov("mse", results) == 2
    assert "refit" in capsys.readouterr().err and (results / "performance.csv").exists()
    (results / "model_checks.csv").write_text("model,check,value,verdict\n")
    before = modified(results)
    assert baranov("fit", results) == 0
    assert modified(results) != before and (results / "superseded" / "base.nc").exists()
    assert not {"performance.csv", "projection.nc", "model_checks.csv"} & {p.name for p in results.iterdir()}


def test_an_analysis_is_kept_until_its_input_changes(results, tmp_path):
    fit = Folder(results).fit("base")
    history = fit.histories([0])
    cells = pd.MultiIndex.from_product([fit.model.stock.ages, fit.model.stock.years], names=["age", "year"])
    other = pd.DataFrame({"numbers_thousands": history.numbers.ravel(), "f": 0.1, "m": 0.25}, cells)
    other.to_csv(tmp_path / "other.csv")
    entry = {"type": "ReferenceFit", "file": str(tmp_path / "other.csv")}
    edit(results / "study.toml", lambda settings: settings.update(analyses={"other": entry}))

    def analysed():
        assert baranov("fit", results) == 0
        ssb = Folder(results).table("analyses/other/timeseries").query("quantity == 'ssb'")["reference"]
        return ssb.to_numpy(), (results / "analyses/other/timeseries.csv").stat().st_mtime_ns

    ssb, written = analysed()
    assert ssb == pytest.approx(fit.draws("ssb")[0].to_numpy())
    assert analysed()[1] == written
    (2 * other).to_csv(next((results / "inputs").glob("*/other.csv")))
    assert analysed()[0] == pytest.approx(2 * ssb)


@pytest.mark.extended
def test_scenarios_and_imported_draws_become_operating_models(results, tmp_path):
    (tmp_path / "draws.csv").write_text("h\n0.6\n0.9\n")
    entries = {
        "spread": {"weight": 3, "scenarios": {"quantities": ["recruitment.steepness", "ssb:2024"]}},
        "theirs": {
            "imported": {"file": str(tmp_path / "draws.csv"), "columns": {"recruitment.steepness": "h"}}
        },
    }
    edit(results / "study.toml", lambda settings: settings.update(operating_models=entries))
    assert baranov("mse", results) == 0
    weights = Folder(results).projection().weights
    assert len(weights) == 6 and weights["theirs"] == pytest.approx(0.25)
    (tmp_path / "draws.csv").unlink()
    assert StudyPlan(Folder(results).study).operating_models == list(weights)


def test_a_damaged_fit_is_made_again(first_run, results):
    (results / "fits" / "base.nc").write_bytes(b"cut short")
    assert baranov("fit", results) == 0
    assert (results / "timeseries.csv").read_text() == (first_run / "timeseries.csv").read_text()


def test_two_commands_cannot_share_a_folder(results, capsys):
    with Folder(results).locked():
        assert baranov("mse", results) == 2
    assert "another command is writing" in capsys.readouterr().err


def test_a_full_disk_gives_a_message_and_the_same_command_resumes(first_run, results, monkeypatch, capsys):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = modified(results)
    with monkeypatch.context() as patch:
        patch.setattr("mse.running.projection.Projection.save", full)
        assert baranov("run", results) == 1
    assert "Free some space" in capsys.readouterr().err
    assert not (results / "performance.csv").exists() and baranov("report", results) == 2
    assert baranov("run", results) == 0
    assert modified(results) == before
    assert (results / "performance.csv").read_text() == (first_run / "performance.csv").read_text()


def test_an_output_folder_of_format_1_opens():
    folder = Folder(FIXTURES / "results_format_1")
    plan = StudyPlan(folder.study)
    assert list(plan.procedures) == ["=1+1"]
    assert plan.variants["base"].model.settings["mortality"] == assess.ConstantM(0.25)
    assert folder.summary()["models"]["base"]["converged"]
    folder.require_unedited()


@pytest.mark.extended
def test_too_few_draws_exit_3_before_projecting_but_a_draft_goes_on(results, capsys):
    edit(results / "study.toml", lambda settings: settings["sampler"].update(method="nuts", draws=20))
    assert baranov("run", results) == 3
    assert "Take more draws" in capsys.readouterr().err
    assert assess.load(results / "fits" / "base.nc").points.shape[:2] == (4, 20)
    assert not (results / "performance.csv").exists()
    assert baranov("run", results, "--quick") == 0
    assert Folder(results).study.draft and (results / "performance.csv").exists()


@pytest.mark.extended
def test_after_an_interrupt_the_same_command_resumes(first_run, results, tmp_path):
    arguments = ["run", str(results), "--out", str(tmp_path / "stopped")]
    with subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "base: The mode" in line)
        process.send_signal(signal.SIGINT)
        message = process.stderr.read()
    assert process.returncode == 130
    assert "Interrupted" in message and "Traceback" not in message
    before = modified(tmp_path / "stopped")
    assert baranov(*arguments) == 0
    assert modified(tmp_path / "stopped") == before
    assert (tmp_path / "stopped" / "performance.csv").read_text() == (
        first_run / "performance.csv"
    ).read_text()


@pytest.mark.extended
def test_a_cluster_gives_the_threaded_result(first_run, results, tmp_path):
    distributed = pytest.importorskip("distributed", reason="needs baranov[cluster]")
    options = {"processes": False, "host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        assert (
            baranov("run", results, "--out", tmp_path / "far", "--scheduler", cluster.scheduler_address) == 0
        )
    pd.testing.assert_frame_equal(
        *(Folder(each).table("performance") for each in (tmp_path / "far", first_run))
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_pollock_study_converges(tmp_path, seed):
    assert baranov("run", "pollock", "--out", tmp_path, "--seed", seed) == 0
    assert len(json.loads((tmp_path / "diagnostics.json").read_text())) == 6


@pytest.mark.slow
def test_the_haddock_replay_returns_the_fitted_history(tmp_path, reference_data):
    assert (
        baranov("run", "haddock", "--out", tmp_path, "--data", reference_data / "stocks/haddock/outside") == 0
    )
    performance = Folder(tmp_path).table("performance").query("operating_model == 'base'")
    replayed = performance.set_index(["procedure", "metric"])["value"]
    fitted = Folder(tmp_path).operating_models()["base"].history().sel(quantity="ssb", year=2018)
    assert performance["procedure"].nunique() == 10
    assert replayed["history", "final_ssb"] == pytest.approx(float(fitted.mean()), rel=1e-8)


def test_a_procedure_tuned_to_a_target_can_be_added_to_the_study(results):
    assert baranov("tune", results, "=1+1", "--vary", "catch=100:900", "--target", "mean_catch=400") == 0
    tuned = tomllib.loads((results / "tuning" / "procedure.toml").read_text())["procedures"]["=1+1_tuned"]
    assert tuned["catch"] == pytest.approx(400, rel=1e-4)
    assert Folder(results).table("tuning/performance")["procedure"].unique().tolist() == ["=1+1_tuned"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--vary catch=1:2", "one aim"),
        ("--vary catch=1-2 --target mean_catch=1", "cannot be read"),
        ("--vary catch=0,5:2 --target mean_catch=1", "not a number"),
        ("--vary catch=1:2 --maximise mean_catch --limit p_above_lrp=0.9", "in quotes"),
        ("--vary cath=1:2 --maximise mean_catch", 'Did you mean "catch"'),
    ],
)
def test_mistakes_in_tuning_are_explained(results, capsys, options, message):
    assert baranov("tune", results, "=1+1", *options.split()) == 2
    assert message in capsys.readouterr().err


def test_a_catch_far_from_the_projected_one_is_exceptional(results, tmp_path):
    (tmp_path / "new.csv").write_text("year,quantity,value\n2025,catch,1000\n2026,catch,5000\n")
    assert baranov("circumstances", results, tmp_path / "new.csv") == 0
    assert Folder(results).table("exceptional_circumstances")["outside"].fillna("").tolist() == ["", "above"]


@pytest.mark.extended
def test_forecast_tabulates_the_options(results, capsys):
    assert baranov("forecast", results, "--tac", 500, "--tac", 0, "--limit", "low=0.2*b0") == 0
    table = pd.read_csv(results / "forecast.csv")
    assert table["catch"].tolist() == pytest.approx(3 * [500] + 3 * [0])
    assert "p_below_low" in table
    assert baranov("forecast", results, "--limit", "0.2") == 2
    assert "lrp=0.2*b0" in capsys.readouterr().err
