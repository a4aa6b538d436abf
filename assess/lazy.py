"""Exports that load on first use, so that reading a table or asking for help does not wait for JAX."""

import ast
import importlib
import inspect
import sys
from collections.abc import Callable
from typing import Any


def exports(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`, serving the imports under its `if TYPE_CHECKING:`."""
    module = sys.modules[package]
    homes = {
        alias.asname or alias.name: (statement.module, alias.name)
        for block in ast.parse(inspect.getsource(module)).body
        if isinstance(block, ast.If)
        for statement in block.body
        if isinstance(statement, ast.ImportFrom) and statement.module
        for alias in statement.names
    }

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        home, original = homes[name]
        if home == package:
            return importlib.import_module(f"{package}.{original}")
        return getattr(importlib.import_module(home), original)

    return load, lambda: sorted(homes)
