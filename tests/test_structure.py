"""The shape of the source, as docs/architecture.md describes it. CI's import contract holds the layers."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ("assess", "conditioning", "mse", "baranov")
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text("utf-8")
    )
    for package in PACKAGES
    for path in (ROOT / package).rglob("*.py")
}


def imported(tree):
    """Our modules that a file imports, inside functions and under TYPE_CHECKING too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names if each.name in SOURCES)
        elif isinstance(node, ast.ImportFrom) and node.module in SOURCES:
            names = (f"{node.module}.{each.name}" for each in node.names)
            yield from (name if name in SOURCES else node.module for name in names)


def test_no_files_import_each_other_in_a_circle():
    graph = {name: set(imported(tree)) for name, tree in SOURCES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > 200


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_has_few_loose_modules(package):
    assert len(list((ROOT / package).glob("*.py"))) <= 8


def test_reading_data_and_studies_loads_no_jax():
    light = ("assess.messages", "assess.data", "assess.formats", "baranov.study")
    names = [name for name in SOURCES if name.startswith(light)]
    code = f"import sys, {', '.join(names)}; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=False).returncode == 0


def bare_anys(tree):
    annotations = (
        getattr(node, field, None) for node in ast.walk(tree) for field in ("annotation", "returns")
    )
    return sum(isinstance(each, ast.Name) and each.id == "Any" for each in annotations)


def test_few_annotations_are_a_bare_any_and_none_in_the_core():
    counts = {name: bare_anys(tree) for name, tree in SOURCES.items()}
    core = ("assess.population", "assess.parts", "assess.measures")
    assert [name for name, count in counts.items() if count and name.startswith(core)] == []
    assert 0 < sum(counts.values()) <= 60
