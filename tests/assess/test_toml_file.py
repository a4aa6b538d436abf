import tomllib

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from assess.data.document import read_toml
from assess.messages.errors import InputError
from assess.storage.toml_file import difference, key_of, merge, place_of, with_lines

AWKWARD = '''# a = comment
notes = """
fake = 1
[fake]"""
"quoted.key" = 'x # y'
[model]
a.b = {c = 1.5, d = [
  {e = 1},  # ]
  {e = 2},
]}
[[findings]]
claim = "one"
[[findings]]
claim = "two \\" ]"
[findings.where]
when = 1979-05-27 07:32:00
'''
keys = st.text(max_size=4).filter(lambda key: key != "type")
values = st.recursive(
    st.integers() | st.text(max_size=6) | st.floats(allow_nan=False),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=3),
    max_leaves=8,
)


def parse(text, name):
    return with_lines(tomllib.loads(text), text, name)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_keys_know_their_lines(newline):
    found = parse(AWKWARD.replace("\n", newline), "s.toml")
    lines = {
        5: (found, "quoted.key"),
        7: (found["model"]["a"]["b"], "c"),
        9: (found["model"]["a"]["b"]["d"][1], "e"),
        12: (found["findings"][0], "claim"),
        14: (found["findings"][1], "claim"),
        16: (found["findings"][1]["where"], "when"),
    }
    for line, (table, name) in lines.items():
        assert place_of(key_of(table, name)) == f"s.toml, line {line}"


@given(st.dictionaries(keys, values, max_size=4), st.booleans())
def test_any_written_table_is_read_as_tomllib_reads_it(table, multiline):
    text = tomli_w.dumps(table, multiline_strings=multiline)
    assert parse(text, "s.toml") == tomllib.loads(text)


@given(st.integers(0, len(AWKWARD)), st.integers(0, 9), st.text("[]{}=\"'.,#\n a1", max_size=3))
def test_a_damaged_file_gives_settings_or_a_line(tmp_path, start, cut, noise):
    text = AWKWARD[:start] + noise + AWKWARD[start + cut :]
    (tmp_path / "s.toml").write_text(text)
    try:
        assert read_toml(tmp_path / "s.toml").data == tomllib.loads(text)
    except InputError as error:
        assert "s.toml, line " in str(error)


def test_a_merged_key_has_the_line_of_its_override():
    found = parse("[a]\nx = 1\ny = 2\n[b]\nx = 3", "s.toml")
    merged = merge(found["a"], found["b"])
    assert merged == {"x": 3, "y": 2}
    assert [place_of(key) for key in merged] == ["s.toml, line 5", "s.toml, line 3"]


def test_another_type_replaces_a_part_whole():
    assert merge({"type": "A", "x": 1}, {"type": "B", "y": 2}) == {"type": "B", "y": 2}
    assert merge({"type": "A", "x": 1}, {"type": "A", "y": 2}) == {"type": "A", "x": 1, "y": 2}


def test_the_difference_holds_only_what_changed():
    base = {"m": {"type": "A", "x": 1, "y": 2}, "r": {"type": "B", "h": 1}, "gone": {"q": 1}}
    other = {"m": {"type": "A", "x": 1, "y": 3}, "r": {"type": "C", "h": 1}}
    assert difference(base, other) == {"m": {"y": 3}, "r": other["r"], "gone": "none"}
    assert merge(base, difference(base, other)) == other | {"gone": "none"}
