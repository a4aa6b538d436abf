import json
import os
import shutil
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[2] / "notebooks"
NOTEBOOKS = sorted(path.name for path in FOLDER.glob("*.ipynb"))


def test_notebooks_are_stored_without_outputs():
    cells = [cell for name in NOTEBOOKS for cell in json.loads((FOLDER / name).read_text("utf-8"))["cells"]]
    assert cells
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


@pytest.mark.extended
@pytest.mark.parametrize("name", NOTEBOOKS)
def test_notebook_runs_and_shows_what_it_makes(name, tmp_path, monkeypatch):
    nbclient = pytest.importorskip("nbclient", reason='needs "baranov[dev]"')
    import nbformat
    from traitlets.config import Config

    shutil.copy(FOLDER / "simulated.dat", tmp_path)
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(FOLDER / name, as_version=4)
    # A kernel's TCP ports are chosen before it starts, and on a busy machine another process may take one.
    config = Config({"KernelManager": {"transport": "ipc", "ip": "kernel"}} if os.name == "posix" else {})
    monkeypatch.chdir(tmp_path)
    nbclient.NotebookClient(notebook, timeout=None, startup_timeout=300, config=config).execute()

    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    shown = [[kind for output in cell.outputs for kind in output.get("data", ())] for cell in code]
    for cell, kinds in zip(code, shown, strict=True):
        assert ("image/png" in kinds) == (".plot" in cell.source), cell.source
    assert any("text/html" in kinds or "text/plain" in kinds for kinds in shown)
