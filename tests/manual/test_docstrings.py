"""Every public class and function explains its arguments, and has an example that runs."""

import doctest
import importlib
import inspect
import re

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from matplotlib import pyplot

import assess
import conditioning
import mse

PACKAGES = ("assess", "assess.diagnostics", "assess.life_history", "conditioning", "mse", "mse.plots")
PUBLIC = {
    f"{package.__name__}.{name}": found
    for package in map(importlib.import_module, PACKAGES)
    for name in package.__all__
    if inspect.isclass(found := getattr(package, name)) or inspect.isfunction(found)
}
IMPORTS = {"assess": assess, "conditioning": conditioning, "mse": mse, "np": np, "pd": pd, "dist": dist}


def arguments(target):
    if inspect.isclass(target) and issubclass(target, Exception):
        return []
    fields = getattr(target, "__dataclass_fields__", {})
    return [
        name
        for name in inspect.signature(target).parameters
        if not (name in fields and fields[name].metadata.get("internal"))
    ]


def described(target):
    """The names under "Args:" or "Attributes:". A class also has those of its bases."""
    text = "\n".join(each.__doc__ or "" for each in (target.__mro__ if inspect.isclass(target) else [target]))
    entries = re.findall(r"^ +((?:\*{0,2}\w+, )*\*{0,2}\w+): \S", text, re.MULTILINE)
    return {name for entry in entries for name in re.findall(r"\w+", entry)}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_has_every_argument_and_an_example(name):
    target = PUBLIC[name]
    assert [each for each in arguments(target) if each not in described(target)] == []
    assert any(each.want for each in doctest.DocTestParser().get_examples(target.__doc__ or ""))


@pytest.mark.extended
@pytest.mark.parametrize("name", PUBLIC)
def test_an_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, dict(IMPORTS), name, None, 0)
    runner, report = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE), []
    result = runner.run(examples, out=report.append)
    pyplot.close("all")
    assert result.attempted and not result.failed, "".join(report)
