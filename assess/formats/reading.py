"""A stock from whatever holds one."""

import os
from pathlib import Path
from typing import Any

from assess.data.document import read_toml
from assess.data.examples import example_folder
from assess.data.section import read_stock
from assess.data.stock import Stock
from assess.formats import is_input, read_input


def read(path: str | Path, data: str | Path | None = None) -> Stock:
    """The stock in a study file or folder, an ASAP file, a Lowestoft folder or a Stock Synthesis data file.

    Args:
        path: the file or folder.
        data: the folder of a study's restricted tables.

    Example:
        >>> from pathlib import Path
        >>> pd.DataFrame({"year": [2001, 2002], "value": [100, 150]}).to_csv("catch.csv", index=False)
        >>> _ = Path("study.toml").write_text('stock = {ages = [1, 6], catch = "catch.csv"}')
        >>> assess.read("study.toml").catch_total
        250.0
    """
    path = Path(path)
    if is_input(path):
        return read_input(path).stock
    if os.path.isdir(path):
        path = path / "study.toml"
    study = read_toml(path).data
    section: dict[str, Any] = next((value for key, value in study.items() if key.lower() == "stock"), {})
    return read_stock(section, path.parent, data, path)


def example(name: str, data: str | Path | None = None) -> Stock:
    """The stock of a bundled study.

    Args:
        name: one that `baranov examples` lists, such as "pollock".
        data: the folder of the tables that the study does not ship.

    Example:
        >>> assess.example("pollock").surveys
        ('acoustic', 'trawl')
    """
    return read(example_folder(name), data)
