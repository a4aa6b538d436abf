"""From another program's file to a report, through the commands."""

import csv
import json
import tomllib

import pandas as pd
import pytest

import assess
from baranov import cli
from baranov.study.template import default_settings
from tests.assess.formats.simulated import FIXTURES


def baranov(*arguments):
    with pytest.raises(SystemExit) as leaving:
        cli.main([str(each) for each in arguments])
    return leaving.value.code


@pytest.mark.parametrize("source", ["asap/simulated.dat", "lowestoft", "ss3/data.ss"])
def test_every_format_of_one_stock_gives_one_summary(source, capsys):
    assert baranov("check", FIXTURES / source, "--json") == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["years"], summary["ages"][1], summary["surveys"]) == ([2001, 2020], 6, ["summer"])
    lines = (FIXTURES / "asap" / "simulated.dat").read_text().split("# Catch\n")[1].splitlines()[:20]
    assert summary["catch_total"] == pytest.approx(sum(float(line.split()[-1]) for line in lines))


@pytest.mark.extended
def test_a_written_study_refits_to_the_same_answer_and_names_stay_text(tmp_path):
    text = (FIXTURES / "asap" / "simulated.dat").read_text()
    source = tmp_path / "stock.dat"
    source.write_text(text.replace("#$trawl", "#$=1+1").replace("#$summer", "#$<script>alert(1)</script>"))
    assert baranov("fit", source, "--method", "mode", "--out", tmp_path / "direct") == 0
    assert baranov("init", tmp_path / "study", "--from", source) == 0
    study = tmp_path / "study" / "study.toml"
    study.write_text(study.read_text().replace('method = "nuts"', 'method = "mode"'))
    assert baranov("run", study, "--quick", "--out", tmp_path / "run") == 0

    direct, again = (pd.read_csv(tmp_path / each / "timeseries.csv") for each in ("direct", "run"))
    pd.testing.assert_series_equal(direct["median"], again["median"])
    assert len(pd.read_csv(tmp_path / "run" / "performance.csv")) > 0
    report = (tmp_path / "run" / "report.html").read_text()
    assert "&lt;script&gt;alert(1)" in report
    assert "<script>alert" not in report
    cells = [
        cell
        for path in tmp_path.rglob("*.csv")
        for row in csv.reader(path.read_text().splitlines())
        for cell in row
    ]
    assert "'=1+1" in cells
    assert not any(cell.startswith("=") for cell in cells)


@pytest.mark.slow
def test_a_synthesis_study_fits_once_it_is_filled_in(tmp_path):
    assert baranov("init", tmp_path, "--from", FIXTURES / "ss3" / "data.ss") == 0
    study = tmp_path / "study.toml"
    assert set(tomllib.loads(study.read_text())["required"]) == {"mortality", "recruitment"}
    assert baranov("fit", study) == 2
    biology = '\nmortality = {type = "ConstantM", rate = 0.25}\nrecruitment = {type = "MeanRecruitment"}\n'
    text = study.read_text().replace("\n[model]\n", "\n[model]" + biology).replace("Unfished", "FreeNumbers")
    # The simulated survey never sees the plus group, which only a control file could have said.
    study.write_text(text.replace("[model.surveys.summer]", "[model.surveys.summer]\nage_range = [1, 5]"))
    assert baranov("fit", study, "--method", "mode", "--out", tmp_path / "fit") == 0
    ssb = pd.read_csv(tmp_path / "fit" / "timeseries.csv").query("quantity == 'ssb'")["median"].to_numpy()
    # The survey's CV is 0.15, and twenty years of it should halve that at least.
    assert (pd.read_csv(FIXTURES / "asap" / "truth.csv")["ssb"] / ssb - 1).abs().median() < 0.075


def test_a_study_with_a_survey_after_the_last_catch_takes_its_recent_catch_from_the_years_before():
    stock = assess.Stock(
        years=(2001, 2006),
        ages=(1, 2),
        catch=pd.DataFrame({"year": range(2001, 2006), "value": 100.0}),
        index=pd.DataFrame({"year": [2004, 2006], "value": 1.0}),
    )
    assert default_settings(stock)["procedures"]["recent_catch"]["years"] == [2003, 2005]
