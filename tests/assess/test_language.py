import ast
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import assess
from assess.data.document import read_toml
from assess.data.examples import example_folder, example_names
from assess.messages.language import catalogue, number, translate

ROOT = Path(__file__).parents[2]
SHOWN = (
    "assess/**/*plots.py",
    "*/plots/*.py",
    "assess/diagnostics/*.py",
    "baranov/report/**/*.py",
    "baranov/analyses/*.py",
)
NOT_WORDS = {"Baranov", "Blues", "DejaVu Sans", "Verdana", "Date", "Creator", "Format", "Type"}
NOT_SHOWN = re.compile(
    r"Error$|\.error$|require|check_|TypeVar|progress_bar|collected|filterwarnings|_gears$"
)


def fields(text):
    return sorted(re.findall(r"\{(\w+)\}", text))


def test_every_translation_keeps_its_fields():
    assert [english for english, french in catalogue("fr").items() if fields(english) != fields(french)] == []


def test_every_entry_of_the_catalogue_counts():
    """An entry that is repeated, empty or marked fuzzy would be passed over in silence."""
    entries = re.findall(r"^msgid ", (ROOT / "assess/languages/fr.po").read_text("utf-8"), re.MULTILINE)
    header = 1
    assert len(catalogue("fr")) == len(entries) - header


def phrases(node):
    """The capitalised strings in a syntax tree, but for docstrings, exported names and error messages."""
    if isinstance(node, ast.Raise | ast.JoinedStr) or (
        isinstance(node, ast.Call) and NOT_SHOWN.search(ast.unparse(node.func))
    ):
        return
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__":
        return
    if isinstance(node, ast.Constant) and isinstance(node.value, str) and re.match(r"[A-Z][a-z]", node.value):
        yield node.value
    for name, children in ast.iter_fields(node):
        for child in children if isinstance(children, list) else [children]:
            if isinstance(child, ast.AST) and name not in ("annotation", "returns"):
                yield from phrases(child)


def test_all_text_in_plots_diagnostics_and_the_report_has_french():
    sources = [path.read_text("utf-8") for pattern in SHOWN for path in ROOT.glob(pattern)]
    found = {phrase for source in sources for phrase in phrases(ast.parse(source))} - NOT_WORDS
    with assess.translated("fr") as missing:
        for phrase in found:
            translate(phrase)
    assert len(found) > 300
    assert missing == set()


def prose(value, key=""):
    if key in ("title", "note", "claim", "description"):
        yield value
    elif key == "notes":
        yield from value
    elif isinstance(value, dict) and key != "rows":
        for name, each in value.items():
            yield from prose(each, name)
    elif isinstance(value, list) and key != "rows":
        for each in value:
            yield from prose(each)


@pytest.mark.parametrize("name", example_names())
def test_a_bundled_study_has_its_prose_in_both_languages(name):
    texts = list(prose(read_toml(example_folder(name) / "study.toml").data))
    assert texts
    assert [text for text in texts if not (isinstance(text, dict) and {"en", "fr"} <= set(text))] == []


@pytest.mark.parametrize(
    ("english", "french"),
    [
        (
            "The fit did not converge: R-hat is 1.051 for ssb[1999] (limit 1.01); 3 of 400 transitions "
            "diverged (limit 0.5%).\nThe chains mix well but are short. Take more draws.",
            "L'ajustement n'a pas convergé : le R-chapeau vaut 1,051 pour ssb[1999] (limite de 1,01); "
            "3 transitions sur 400 ont divergé (limite de 0,5 %). "
            "Les chaînes se mélangent bien, mais sont courtes. Prenez plus de tirages.",
        ),
        (
            'In up to 10.1% of years the TAC was not caught ("slope_0.2" in "Catch").',
            "Dans jusqu'à 10,1 % des années, le TAC n'a pas été capturé (« slope_0.2 » dans « Catch »).",
        ),
        ('a.csv, line 1: column "{x}" is not used.', 'a.csv, line 1 : la colonne "{x}" n\'est pas utilisée.'),
    ],
)
def test_a_saved_warning_is_translated_around_its_names(english, french):
    with assess.translated("fr") as missing:
        assert translate(english).replace("\u00a0", " ") == french
    assert not missing
    assert translate(english) == english


def test_text_without_a_translation_stays_and_is_counted():
    with assess.translated("fr") as missing:
        assert translate("Take more draws. Count the whales.") == "Prenez plus de tirages. Count the whales."
    assert missing == {"Count the whales."}


def test_an_unknown_language_is_refused():
    with pytest.raises(assess.InputError, match="en, fr"), assess.translated("../de"):
        pass


@given(st.text())
def test_a_name_comes_through_translation_unchanged(name):
    with assess.translated("fr"):
        assert translate("Without {source}", source=name) == f"Sans {name}"


@given(st.floats(-1e15, 1e15).filter(lambda value: abs(value) > 1e-100))
def test_a_number_reads_back_to_three_digits_in_both_languages(value):
    with assess.translated("fr"):
        french = number(value).replace("\u202f", "").replace(",", ".")
    assert float(french) == float(number(value).replace(",", "")) == pytest.approx(value, rel=0.005)
