import base64
import html
import json
import os
import re
import shutil
import subprocess
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

import assess
from assess.population.equilibrium import MAX_F
from baranov import cli
from baranov.report import images, write_report
from baranov.report.blocks import Figure, Section
from baranov.report.page import render
from baranov.report.results import Results
from baranov.report.sections import answer, data, models, status
from baranov.report.tables import probability
from baranov.runs.folder import Folder
from baranov.study.toml_text import document_text

HOSTILE = '_<script>alert("$x^$")</script> {name}'


def baranov(*arguments):
    with pytest.raises(SystemExit) as leaving:
        cli.main([str(each) for each in arguments])
    assert leaving.value.code == 0


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A draft run of the starter study, in which a catch of 100 t is safe and one of 50,000 t is not."""
    root = tmp_path_factory.mktemp("report")
    baranov("init", root)
    settings = tomllib.loads((root / "study.toml").read_text("utf-8"))
    del settings["operating_models"]
    settings |= {
        "title": {"en": HOSTILE, "fr": "Un stock"},
        "draft": True,
        "sampler": {"method": "mode", "draws": 64},
        "projection": {"years": 4, "replicates": 64},
        "procedures": {
            name: {"type": "ConstantCatch", "catch": catch}
            for name, catch in ((HOSTILE, 100), ("greedy", 50_000))
        },
        "objectives": {"safe": {"metric": "p_above_lrp", "at_least": 0.9}},
        "published": {
            "points": {"results": "reference_points", "rows": [{"quantity": "b0", "published": 123456}]}
        },
        "findings": [{"claim": HOSTILE, "where": {"metric": "mean_catch"}, "below": 0}],
    }
    (root / "study.toml").write_text(document_text(settings), "utf-8")
    baranov("run", root / "study.toml", "--out", root / "out")
    return root / "out"


@pytest.fixture(scope="module")
def page(folder):
    return (folder / "report.html").read_text("utf-8")


def words(markup):
    return html.unescape(re.sub(r"<style>.*?</style>|<[^>]+>", "", markup, flags=re.DOTALL))


def figures(page):
    """The text in each figure."""
    found = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)
    return [" ".join(ElementTree.fromstring(base64.b64decode(each)).itertext()) for each in found]


def test_it_opens_with_status_the_choice_and_every_warning(folder, page):
    opening = words(page[: page.index("<nav>")])
    chances = pd.read_csv(folder / "status.csv").set_index("quantity")["value"]
    assert f"SSB was above BMSY is {probability(chances['p_ssb_above_bmsy'])}," in opening
    assert f"(1 of 2), in order of rank: {HOSTILE}." in opening
    assert "Do not base advice on it" in opening
    assert "These data are simulated" in opening
    assert "0 confirmed, 1 not confirmed" in opening
    warnings = json.loads((folder / "run.json").read_text("utf-8"))["warnings"]
    assert any("TAC was not caught" in warning for warning in warnings)
    assert [warning for warning in warnings if opening.count(warning) != 1] == []


def test_a_probability_near_certainty_is_not_rounded_to_it():
    assert [probability(each) for each in (0, 0.004, 0.5, 0.996, 1)] == [
        "0.00",
        "<0.01",
        "0.50",
        ">0.99",
        "1.00",
    ]


def test_published_values_stand_beside_ours(folder, page):
    ours = pd.read_csv(folder / "reference_points.csv").set_index("quantity").loc["b0", "median"]
    assert f"123,456{ours:,.0f}" in words(page)


def test_it_is_whole_and_needs_nothing_outside_itself(page):
    links = re.findall(r'(?:src|href)="([^"]*)"', page)
    anchors = [link[1:] for link in links if link.startswith("#")]
    assert anchors == re.findall(r'<section id="(section[^"]*)"', page)
    assert len(anchors) + len(figures(page)) == len(links)
    assert len(figures(page)) == page.count("<figcaption>") > 20
    assert page.count("<table>") == page.count("<caption>")
    assert "url(" not in page


def test_a_users_text_stays_text(page):
    assert "<script" not in page
    assert HOSTILE in words(page[page.index("<h1>") : page.index("</h1>")])
    assert sum(HOSTILE in text for text in figures(page)) > 3


def test_nothing_in_the_french_report_is_left_in_english(folder):
    with assess.translated("fr") as missing:
        page = render(Results(Folder(folder)), "fr")
    assert missing == set()
    shown = " ".join([words(page), *figures(page)])
    assert "model-made" in shown
    assert "123\u202f456" in shown
    assert re.findall(r"\b(?:the|and|of|with|Year|SSB|BMSY|biomass|Model)\b", shown) == []


def test_a_failed_figure_or_fit_is_flagged_at_the_top(folder, tmp_path, monkeypatch):
    def fail(draw):
        raise ValueError("no ink")

    copy = shutil.copytree(folder, tmp_path / "copy")
    summary = json.loads((copy / "run.json").read_text("utf-8"))
    summary["models"]["base"] |= {"converged": False, "message": "The chains did not move."}
    (copy / "run.json").write_text(json.dumps(summary), "utf-8")
    monkeypatch.setattr(images, "svg", fail)
    opening = words(write_report(copy).read_text("utf-8").split("<nav>")[0])
    assert "Figure 1 could not be drawn (ValueError: no ink)." in opening
    assert opening.index("base: The chains did not move.") < opening.index("spawning biomass")


def summary_and_status(folder):
    """The words of those two sections, and the captions of their figures, each of which must draw."""
    results = Results(Folder(folder))
    blocks = list(Section("", [*answer.blocks(results, []), *status.blocks(results)]).walk())
    assert all(images.svg(block.draw) for block in blocks if isinstance(block, Figure))
    return repr(blocks)


def test_a_simulated_fit_is_labelled_and_scored_against_its_truth(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    summary = json.loads((copy / "run.json").read_text("utf-8"))
    summary["models"]["base"]["simulated_from"] = "source"
    (copy / "run.json").write_text(json.dumps(summary), "utf-8")
    ssb = pd.read_csv(copy / "timeseries.csv").query("quantity == 'ssb'")
    ssb[["model", "quantity", "year"]].assign(value=ssb["median"] * 8).to_csv(copy / "truth.csv", index=False)
    shown = summary_and_status(copy)
    assert "These figures come from simulated data. In 2024" in shown
    assert "'-87.5'" in shown


def test_no_status_is_given_against_an_msy_that_does_not_exist(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    points = pd.read_csv(copy / "reference_points.csv")
    points.loc[points["quantity"] == "fmsy", "median"] = MAX_F
    points.to_csv(copy / "reference_points.csv", index=False)
    shown = summary_and_status(copy)
    assert "no maximum sustainable yield" in shown
    assert "BMSY" not in shown


PROBE = """<script>addEventListener("load", () => { document.body.textContent = JSON.stringify({
  broken: [...document.images].filter(image => !image.naturalWidth).length,
  images: document.images.length,
  overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth})})</script>"""


@pytest.mark.extended
def test_it_shows_and_prints_in_chromium(folder, page, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if browser is None:
        pytest.skip("needs Chromium on the PATH")
    command = [browser, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    command += [
        "--disable-background-networking",
        "--disable-component-update",
        f"--user-data-dir={tmp_path / 'user'}",
    ]
    command += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    probed = tmp_path / "probed.html"
    probed.write_text(
        page.replace("default-src 'none';", "default-src 'none'; script-src 'unsafe-inline';") + PROBE,
        "utf-8",
    )

    def run(*arguments):
        return subprocess.run(
            [*command, *arguments], capture_output=True, check=True, encoding="utf-8", timeout=300
        ).stdout

    seen = run("--window-size=600,900", "--dump-dom", probed.as_uri())
    assert json.loads(re.search(r"<body>(.*)</body>", seen)[1]) == {
        "broken": 0,
        "images": len(figures(page)),
        "overflow": 0,
    }
    run(f"--print-to-pdf={tmp_path / 'report.pdf'}", (folder / "report.html").as_uri())
    assert 8 < len(re.findall(rb"/Type\s*/Page\b", (tmp_path / "report.pdf").read_bytes())) < 40


def test_a_failed_figure_exits_1_after_the_report_is_written(folder, tmp_path, monkeypatch, capsys):
    copy = shutil.copytree(folder, tmp_path / "copy")
    (copy / "report.html").unlink()
    monkeypatch.setattr(images, "svg", lambda _: 1 / 0)
    monkeypatch.setattr("baranov.report.page.SECTIONS", {"Data": data.blocks})
    with pytest.raises(SystemExit) as leaving:
        cli.main(["report", str(copy)])
    assert leaving.value.code == 1 and "ZeroDivisionError" in capsys.readouterr().err
    assert "Landings recorded by weight" in (copy / "report.html").read_text("utf-8")


def test_fixed_parameters_are_stated_and_estimated_ones_are_not():
    folder = Folder(Path(__file__).parents[1] / "fixtures" / "results_with_fit")
    (table,) = models._fixed(Results(folder))
    shown = {name.text: value.text for name, value in table.rows}
    stated = {"recruitment.steepness": "0.713", "recruitment.deviations.sd": "0.437", "mortality.rate": "0.2"}
    assert stated.items() <= shown.items()
    assert "recruitment.unfished_recruits" not in shown


def test_landings_are_called_recorded_only_if_they_were_weighed():
    stock = assess.Stock(
        catch=pd.DataFrame({"year": [2001, 2002], "fleet": "line", "value": [100, 200]}),
        catch_at_age=pd.DataFrame(
            {"year": [2001, 2001, 2002, 2002], "age": [1, 2] * 2, "fleet": "net", "value": 50}
        ),
        weight=pd.DataFrame({"age": [1, 2], "value": [1.0, 3.0]}),
    )
    assert list(data._landings(stock)) == [
        "Landings recorded by weight total 300 t.",
        "Landings calculated from numbers at age and their weights total 400 t.",
    ]
