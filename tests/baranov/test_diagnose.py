import pandas as pd
import pytest

import assess
from assess.data.section import write_stock
from assess.fitting.stored_model import model_to_settings
from baranov import cli
from baranov.study.toml_text import document_text
from tests.assess.diagnostics.stocks import FAULTS, M, age_model, simulated_stock


def baranov(*arguments):
    with pytest.raises(SystemExit) as leaving:
        cli.main([str(each) for each in arguments])
    return leaving.value.code


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """A stock whose M rose, fitted with a constant one."""
    folder, model = tmp_path_factory.mktemp("study"), age_model(simulated_stock(**FAULTS["higher M"]))
    study = {
        "stock": write_stock(model.stock, folder),
        "model": model_to_settings(model),
        "variants": {"low_m": {"model": {"mortality": {"rate": M / 2}}}},
        "analyses": {"peels": {"type": "Retrospective"}},
    }
    (folder / "study.toml").write_text(document_text(study))
    assert baranov("fit", folder / "study.toml", "--method", "mode", "--out", folder / "out") == 0
    return folder / "out"


def test_a_folder_without_results_is_refused(tmp_path, capsys):
    assert baranov("diagnose", tmp_path) == 2
    assert "there are no results here" in capsys.readouterr().err


@pytest.mark.extended
def test_diagnose_saves_and_reports_the_retrospective_pattern(results, capsys):
    assert baranov("diagnose", results, "--model", "base") == 0
    checks = pd.read_csv(results / "model_checks.csv")
    assert list(checks.columns) == ["model", "check", "value", "verdict"]
    assert set(checks["model"]) == {"base"}
    assert set(checks["verdict"]) == {"pass", "warn", "fail"}
    rho = checks.set_index("check").loc["mohn_rho_ssb"]
    direct = assess.diagnostics.retrospective(assess.load(results / "fits" / "base.nc"), 7)["mohn_rho_ssb"]
    in_study = pd.read_csv(results / "analyses/peels/rho.csv").query("quantity == 'ssb' and peels == 7")
    assert [rho["value"], *in_study["value"]] == pytest.approx([direct.value] * 2, rel=1e-4)
    assert rho["verdict"] == direct.verdict != "pass"
    assert "mohn_rho_ssb" in capsys.readouterr().out
    page = (results / "report.html").read_text()
    assert "Model checks" in page
    assert "Pass from -0.15 to 0.20" in page
    assert "could not be drawn" not in page


@pytest.mark.extended
@pytest.mark.parametrize(
    ("option", "message"),
    [(("--peels", 26), "Take at most 25"), (("--model", "lowm"), 'Did you mean "low_m"')],
)
def test_bad_options_are_refused(results, capsys, option, message):
    assert baranov("diagnose", results, *option) == 2
    assert message in capsys.readouterr().err
