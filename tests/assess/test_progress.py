import re
import time

import pytest
from rich.console import Console

from assess.messages import progress
from assess.messages.progress import collected, progress_bar


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.0)
    monkeypatch.setattr(progress, "LOG_SECONDS", 0.01)


def wait_for(capsys, pattern):
    shown, deadline = "", time.monotonic() + 30
    while not re.search(pattern, shown) and time.monotonic() < deadline:
        time.sleep(0.01)
        shown += capsys.readouterr().err
    assert re.search(pattern, shown), shown


def test_a_short_step_is_silent(capsys, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 60.0)
    assert collected("Squaring", (each**2 for each in range(3)), 3) == [0, 1, 4]
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("console", "pattern"),
    [
        ({"force_terminal": False}, r"Fits 0/2 0:\d\d \| \[bold\] 3/10 0:\d\d\n"),
        ({"force_jupyter": True}, r"\rFits 0/2 0:\d\d \| \[bold\] 3/10"),
        ({"force_terminal": True, "_environ": {"TERM": "xterm"}}, r"\[bold\].*━.* 3/10"),
    ],
)
def test_steps_show_while_they_run_in_a_log_a_notebook_and_a_terminal(
    impatient, capsys, monkeypatch, console, pattern
):
    monkeypatch.setattr(progress, "Console", lambda **given: Console(**given, **console))
    with progress_bar("Fits", 2), progress_bar("[bold]", 10) as advance, progress_bar("Hidden", show=False):
        advance(3)
        wait_for(capsys, pattern)
    assert "Hidden" not in capsys.readouterr().err


def test_a_failed_step_leaves_the_next_one_to_be_shown(impatient, capsys):
    with pytest.raises(ZeroDivisionError):
        collected("Dividing", (1 / each for each in (1, 0)), 2)
    with progress_bar("Next"):
        wait_for(capsys, r"(?m)^Next 0:\d\d$")
