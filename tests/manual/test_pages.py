import importlib
import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from matplotlib import pyplot

import mse
from baranov import cli

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"


def blocks(page, *languages):
    """Each fenced block's language and text, padded so that its line numbers are the page's."""
    text = page.read_text(encoding="utf-8")
    found = re.finditer(rf"^```({'|'.join(languages)})\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)
    return [(each[1], "\n" * text.count("\n", 0, each.start(2)) + each[2]) for each in found]


WITH_CODE = [page for page in [ROOT / "README.md", *sorted(DOCS.glob("*.md"))] if blocks(page, "python")]


@pytest.mark.extended
@pytest.mark.parametrize("page", WITH_CODE, ids=lambda page: page.name)
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for _, code in blocks(page, "python"):
        exec(compile(code, str(page), "exec"), namespace)
    pyplot.close("all")


@pytest.mark.extended
def test_the_tutorial_leads_from_two_tables_to_a_tested_rule(tmp_path, monkeypatch):
    shutil.copytree(DOCS / "tutorial", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    for language, text in blocks(DOCS / "tutorial.md", "toml", "sh"):
        if language == "toml":
            with Path("study.toml").open("a", encoding="utf-8") as study:
                study.write(text)
            continue
        for command in text.strip().splitlines():
            with pytest.raises(SystemExit) as leaving:
                cli.main(shlex.split(command)[1:])
            assert leaving.value.code == 0, command

    met = pd.read_csv("results/objectives.csv").query("operating_model == 'weighted'").dropna(subset="met")
    assert set(met.groupby("procedure")["met"].all()) == {True, False}
    # The tables were simulated, by a separate NumPy loop, from a stock with a B0 of 40,000 t.
    b0 = pd.read_csv("results/reference_points.csv").set_index("quantity").loc["b0"]
    assert b0["lower"] < 40_000 < b0["upper"]
    assert "could not be drawn" not in (report := Path("results/report.html").read_text(encoding="utf-8"))
    assert '<html lang="fr">' in report


def test_the_api_page_lists_exactly_the_public_names():
    text = (DOCS / "api.md").read_text(encoding="utf-8")
    listed = {}
    for package, body in re.findall(r"^## `([\w.]+)`\n(.*?)(?=^## |\Z)", text, re.DOTALL | re.MULTILINE):
        first_cells = re.findall(r"^\| (`.*?) \|", body, re.MULTILINE)
        listed[package] = sorted(name for cell in first_cells for name in re.findall(r"`(\w+)", cell))
    public = {"assess", "conditioning", "mse"}
    for package in sorted(public):
        module = importlib.import_module(package)
        public |= {f"{package}.{name}" for name in module.__all__ if type(getattr(module, name)) is type(mse)}
    assert listed == {package: sorted(importlib.import_module(package).__all__) for package in public}
