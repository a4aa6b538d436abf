"""Progress of long steps on standard error: bars in a terminal, and a line of text in a notebook or a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

QUIET_SECONDS = 1.0
"""A step that ends sooner is never shown."""
LOG_SECONDS = 20.0
"""Between the lines in a log file, which cannot be overwritten."""

Item = TypeVar("Item")


@dataclass(eq=False)
class _Step:
    label: str
    total: int | None
    done: int = 0
    started: float = field(default_factory=time.monotonic)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    def advance(self, steps: int) -> None:
        with _lock:
            self.done += steps

    def figures(self) -> str:
        count = f"{self.done}/{self.total} " if self.total else f"{self.done} " if self.done else ""
        return "{}{}:{:02}".format(count, *divmod(int(self.seconds), 60))


_lock = threading.Lock()
_running: list[_Step] = []


@contextmanager
def progress_bar(label: str, total: int | None = None, show: bool = True) -> Iterator[Callable[[int], None]]:
    """Show a step while it runs, with any that start within it. Give the function that advances it."""
    step = _Step(label, total)
    with ExitStack() as stack:
        if show:
            with _lock:
                outermost = not _running
                _running.append(step)
            stack.callback(_running.remove, step)
            if outermost:
                ended = threading.Event()
                watcher = threading.Thread(target=_watch, args=(ended,), daemon=True)
                watcher.start()
                stack.callback(watcher.join)
                stack.callback(ended.set)
        yield step.advance


def collected(label: str, results: Iterable[Item], total: int) -> list[Item]:
    """The `total` results of a lazy calculation, as one step."""
    found = []
    with progress_bar(label, total) as advance:
        for result in results:
            found.append(result)
            advance(1)
    return found


def _shown() -> list[_Step]:
    return [step for step in list(_running) if step.seconds >= QUIET_SECONDS]


def _bars() -> Table:
    table = Table.grid(padding=(0, 1))
    for step in _shown():
        table.add_row(Text(step.label), ProgressBar(step.total, step.done, width=30), step.figures())
    return table


def _line() -> str:
    return " | ".join(f"{step.label} {step.figures()}" for step in _shown())


def _watch(ended: threading.Event) -> None:
    if ended.wait(QUIET_SECONDS):
        return
    console = Console(stderr=True)
    if console.is_jupyter:
        # Rich would need ipywidgets here, and its bars would be missing from the saved notebook.
        line = ""
        while not ended.is_set():
            print("\r" + (line := _line().ljust(len(line))), end="", file=sys.stderr, flush=True)
            ended.wait(1.0)
        print("\r" + _line().ljust(len(line)), file=sys.stderr, flush=True)
    elif console.is_terminal and not console.is_dumb_terminal:
        with Live(console=console, get_renderable=_bars, redirect_stdout=sys.stdout.isatty()):
            ended.wait()
    else:
        while not ended.is_set():
            print(_line(), file=sys.stderr, flush=True)
            ended.wait(LOG_SECONDS)
        print(_line(), file=sys.stderr, flush=True)
