"""The halibut study: its biology and equilibria against independent values, and its runs."""

import json
import re
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import assess
from assess.data.examples import example_folder
from assess.fitting.stored_model import model_from_settings
from assess.model.conditions import ReferenceConditions
from assess.parameters.vector import at_start, unconstrain
from baranov.checking.study_plan import StudyPlan
from baranov.study.file import read_study

FOLDER = example_folder("halibut")


@pytest.fixture(scope="module")
def study():
    return read_study(FOLDER / "study.toml")


@pytest.fixture(scope="module")
def published(study):
    stock = study.stock().replace(length_compositions=None)
    return model_from_settings(study.variants()["published"]["model"], stock)


def test_equilibria_are_those_computed_independently_from_the_documents_equations(study, published):
    point = jax.jit(lambda: unconstrain(published.engine, {}))()
    found = published.reference_draws(
        np.asarray(point)[None], ReferenceConditions(**study.section("reference_points"))
    ).isel(draw=0)
    assert found["b0"] == pytest.approx(48360)
    assert found["b0"] / found["r0"] == pytest.approx(51.05, rel=0.02)
    assert found["bmsy_over_b0"] == pytest.approx(0.277, rel=0.02)
    assert found["umsy"] == pytest.approx(0.0848, rel=0.02)
    assert found["msy"] == pytest.approx(2240, rel=0.02)


def test_lengths_at_age(published):
    lengths = np.asarray(jax.jit(lambda: at_start(published.engine).sampled_lengths()[0][..., 0])())[
        :, [0, 4, 9, 19]
    ]
    assert lengths == pytest.approx(
        np.array([[8.5, 58.2, 115.4, 177.0], [9.9, 61.3, 100.8, 119.6]]), abs=0.051
    )


def test_what_is_assumed_or_simulated_says_so():
    stock = assess.example("halibut")
    assert "simulated" in stock.notes[0]
    assert stock.table("catch").query("assumed").groupby("year")["value"].sum().to_dict() == {2021: 5250}


def test_every_published_result_has_a_procedure_and_a_metric(study):
    rows = pd.read_csv(FOLDER / "published" / "performance.csv")
    assert len(rows) == 18 * 10
    assert set(rows["procedure"]) == set(study.expanded("procedures"))
    assert set(rows["metric"]) == set(study.expanded("metrics"))


def test_the_library_never_names_the_stock():
    root = Path(assess.__file__).parents[1]
    sources = [
        path
        for package in ("assess", "conditioning", "mse", "baranov")
        for path in (root / package).rglob("*.py")
    ]
    assert len(sources) > 100
    assert [
        path for path in sources if re.search("halibut|HSfix", path.read_text("utf-8"), re.IGNORECASE)
    ] == []


@pytest.mark.extended
def test_real_data_replace_the_simulated_ones_in_the_fit_alone(reference_data):
    plan = StudyPlan(
        read_study(FOLDER / "study.toml", data=reference_data / "stocks/halibut/outside", quick=True)
    )
    base, lender = plan.variants["base"], plan.variants["published"]
    assert base.simulate_from is None and base.model.stock.surveys == ("RV", "HSfix")
    assert len(base.model.engine.observations["RV.lengths"].year) == 44
    assert "HSrand" in lender.model.stock.surveys and "published" not in plan.fits


def run(*arguments):
    subprocess.run([sys.executable, "-m", "baranov", *map(str, arguments)], check=True)


def require_converged(folder):
    gate = json.loads((folder / "diagnostics.json").read_text())["base"]
    assert gate["max_rhat"] <= 1.01 and gate["min_ess_bulk"] >= 400
    assert gate["divergences"] <= 0.005 * gate["draws"]


@pytest.mark.slow
def test_the_study_recovers_its_truth_and_ranks_the_procedures_as_published(tmp_path):
    run("run", "halibut", "--out", tmp_path)
    require_converged(tmp_path)
    ssb = "model == 'base' and quantity == 'ssb'"
    fitted, truth = (pd.read_csv(tmp_path / name).query(ssb) for name in ("timeseries.csv", "truth.csv"))
    # The errors of neighbouring years are nearly the same, so coverage is all or nothing. Test their size.
    assert np.abs(np.log(fitted["median"].to_numpy() / truth["value"].to_numpy())).mean() < 0.2
    assert len(pd.read_csv(tmp_path / "published" / "performance.csv").dropna(subset="ours")) >= 179
    rows = pd.read_csv(tmp_path / "performance.csv").query("operating_model == 'published'")
    ours = rows.pivot(index="procedure", columns="metric", values="value")
    assert ours["pLRP"]["conF0.14"] > 5 * ours["pLRP"].drop("conF0.14").max()
    articulated, ramped = (ours["avgC"].filter(like=rule) for rule in ("artic", "ramped"))
    assert ours["avgC"]["conF0.14"] > articulated.max() and articulated.min() > ramped.max()


@pytest.mark.slow
def test_the_model_converges_on_the_real_data(tmp_path, reference_data):
    run("fit", "halibut", "--data", reference_data / "stocks/halibut/outside", "--out", tmp_path)
    require_converged(tmp_path)
