import tomllib
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from assess.messages.errors import InputError
from assess.storage.toml_file import with_lines
from baranov.study.file import make_study
from baranov.study.findings import Finding
from baranov.study.published import Published
from baranov.study.toml_text import document_text

TEXT = """
notes = ["always"]
stock = {catch = {file = "a.csv", scale = 2}, index = "i.csv"}
model.mortality = {type = "BlockM", rate = 0.2, blocks = [1, 2]}
sampler.draws = 900

[variants]
low = {description = "Low", model.mortality.rate = 0.1, simulate_from = "truth", sampler.draws = 700}
lower = {from = "low", model.mortality.blocks = [3], stock = {catch.file = "b.csv", index = "none"}}
flat = {model.mortality = {type = "ConstantM", rate = 0.3}}

[conditioning]
max_f = 1

[operating_models]
one = {recruitment.sd = 0.4, weight = 2}
two = {from = "one", recruitment.scale = 0.7}

[procedures."{size}_{rule.gain}"]
rule.years = 5
grid = {size = {small.catch = 1, large.catch = 9}, "rule.gain" = [0.2, 0.4]}

[without_data]
notes = ["no ages"]

[with_data]
variants.low.simulate_from = "none"

[quick]
variants.flat = "none"
"""


def study(text=TEXT, **options):
    return make_study(with_lines(tomllib.loads(text), text, "s.toml"), Path("s.toml"), **options)


def test_variants_inherit_along_their_chain():
    variants = study().variants()
    assert list(variants) == ["base", "low", "lower", "flat"]
    assert variants["base"]["model"]["mortality"] == {"type": "BlockM", "rate": 0.2, "blocks": [1, 2]}
    assert variants["lower"]["model"]["mortality"] == {"type": "BlockM", "rate": 0.1, "blocks": [3]}
    assert variants["flat"]["model"]["mortality"] == {"type": "ConstantM", "rate": 0.3}
    assert variants["lower"]["stock"] == {"catch": {"file": "b.csv"}}
    assert (variants["lower"]["simulate_from"], variants["lower"]["description"]) == ("truth", "")


def test_operating_models_inherit_the_shared_settings():
    two = study().operating_models()["two"]
    assert (two["max_f"], two["weight"], two["recruitment"]) == (1, 2, {"sd": 0.4, "scale": 0.7})


def test_a_grid_gives_every_combination():
    procedures = study().expanded("procedures")
    assert list(procedures) == ["small_0.2", "small_0.4", "large_0.2", "large_0.4"]
    assert procedures["large_0.2"] == {"catch": 9, "rule": {"years": 5, "gain": 0.2}}


def test_the_command_chooses_the_overlays():
    assert study().notes == ("always", "no ages")
    with_data = study(data=Path("."), seed=5)
    assert (with_data.notes, with_data.seed) == (("always",), 5)
    assert "simulate_from" not in with_data.variants()["lower"]
    quick = study(quick=True)
    assert quick.draft and not study().draft
    draws = {name: each["sampler"]["draws"] for name, each in quick.variants().items()}
    assert draws == {"base": 100, "low": 100, "lower": 100}


@pytest.mark.parametrize(
    ("added", "message"),
    [
        ("procedure.a = {}", 'Did you mean "procedures"'),
        ('variants = {a.from = "b", b.from = "a"}', "circle"),
        ('variants.a.from = "bass"', 'Did you mean "base"'),
        ("variants.a.modle = {}", 'Did you mean "model"'),
        ('variants."../a" = {}', "cannot name a file"),
        ("variants.Base = {}", "differ in more than their case"),
        ("procedures.a.grid.gain = [1, 2]", "two entries are named"),
        ("procedures.a.grid.rule.gain = [1, 2]", "nested key in quotes"),
        (f"procedures.a.grid = {{x = {list(range(50))}, y = {list(range(50))}}}", "2,500 points"),
        ("quick.modle = {}", 'Did you mean "model"'),
        ("model = 3", "should be a table"),
        ("format = 2", "Upgrade"),
    ],
)
def test_a_mistake_in_the_layout_names_its_line(added, message):
    with pytest.raises(InputError, match=f"(?s)^s.toml, line 2: .*{message}"):
        faulty = study(f"stock = {{}}\n{added}")
        faulty.variants(), faulty.expanded("procedures")


words = st.text(max_size=60)
tables = st.recursive(
    words | st.floats(allow_nan=False) | st.integers() | st.booleans(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=3),
    max_leaves=12,
)


@given(st.dictionaries(words, st.dictionaries(words, tables, min_size=1, max_size=3), max_size=3))
def test_written_settings_read_back_the_same(settings):
    assert tomllib.loads(document_text(settings)) == settings


def test_writing_keeps_the_order_that_ranks_objectives():
    objectives = {"long": {"metric": "m" * 200}, "short": {"metric": "m"}}
    assert list(tomllib.loads(document_text({"objectives": objectives}))["objectives"]) == ["long", "short"]


RESULTS = pd.DataFrame(
    {
        "operating_model": ["1", "1", "1", "2"],
        "procedure": ["floor_a", "floor_b", "free", "free"],
        "metric": "catch",
        "value": [700.0, 800.0, 1000.0, 5.0],
        "mc_error": 1.0,
    }
)


def test_published_rows_meet_their_own_results(tmp_path):
    (tmp_path / "p.csv").write_text(
        "om,mp,catch_kt,risk\n1,Free,0.9,0.1\n1,floor_a,met,0.2\n1,gone,2,0\n2,x,1,0\n"
    )
    entry = Published(
        file="p.csv",
        melt={"metric": ("catch_kt",)},
        where={"om": 1},
        columns={"operating_model": "om", "procedure": "mp"},
        rename={"procedure": {"Free": "free"}, "metric": {"catch_kt": "catch"}},
        scale=1000,
        results="performance",
    )
    table = entry.beside(entry.table(tmp_path / "p.csv"), RESULTS)
    assert table["published"].tolist() == [900, "met", 2000]
    assert table["ours"].fillna(-1).tolist() == [1000, 700, -1]


def test_a_published_row_that_matches_several_results_is_refused():
    entry = Published(rows=({"procedure": "free", "published": 1},), results="performance")
    with pytest.raises(InputError, match="Also set: operating_model"):
        entry.beside(entry.table(None), RESULTS)


@pytest.mark.parametrize(
    ("test", "verdict"),
    [
        ({"where": {"procedure": "floor*"}, "below": 801}, "holds"),
        ({"where": {"procedure": "floor*"}, "below": 800}, "differs"),
        ({"where": {"procedure": "floor"}, "below": 801}, "untested"),
        ({"where": {"operating_model": 1}, "descending": {"procedure": (("free", "floor*"),)}}, "holds"),
        ({"descending": {"procedure": (("free", "floor*"),)}}, "differs"),
        ({"where": {"procedure": "floor*"}, "spread_below": 0.14}, "holds"),
        ({"where": {"procedure": "floor*"}, "spread_above": 0.14}, "differs"),
    ],
)
def test_a_finding_is_tested_on_the_results(test, verdict):
    assert Finding(claim="A claim", **test).test(RESULTS)[0] == verdict
