"""The `baranov` command. Each subcommand is a module that imports its heavy parts only when it runs."""

import errno
import os
import signal
import sys
import warnings
from typing import NoReturn

import typer

from assess.messages.errors import ClusterError, ConvergenceError, InputError
from baranov.commands.check import check
from baranov.commands.circumstances import circumstances
from baranov.commands.diagnose import diagnose
from baranov.commands.examples import examples
from baranov.commands.fit import fit
from baranov.commands.forecast import forecast
from baranov.commands.init import init
from baranov.commands.mse import mse
from baranov.commands.report import report
from baranov.commands.run import run
from baranov.commands.tune import tune
from baranov.errors import OutputError

_RESUME = "Finished work is saved, and the same command resumes from it."

app = typer.Typer(
    help="Bayesian fish stock assessment and management strategy evaluation.",
    epilog="Start with: baranov run pollock --quick",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (run, fit, check, diagnose, mse, forecast, tune, circumstances, init, examples, report):
    app.command()(_command)


def main(arguments: list[str] | None = None) -> NoReturn:
    """Run a command, and turn the failures that a user can act on into a message and an exit code."""
    os.environ.setdefault("MPLBACKEND", "Agg")
    before = signal.signal(signal.SIGINT, _interrupt)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(arguments, prog_name="baranov")
    except InputError as error:
        _stop(2, str(error))
    except ConvergenceError as error:
        _stop(3, str(error))
    except OutputError as error:
        _stop(1, str(error))
    except ClusterError as error:
        _stop(1, f"{error} {_RESUME}")
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            _stop(
                1,
                f"The results cannot be written: {os.strerror(error.errno)}.\nFree some space. {_RESUME}",
            )
        if error.filename is None:
            raise
        _stop(2, f"{error.filename}: {error.strerror}.\nCheck the path and its permissions.")
    finally:
        signal.signal(signal.SIGINT, before)
    sys.exit(0)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """A Python warning, without the line of our source that gave it."""
    print(f"Warning: {message}", file=sys.stderr, flush=True)


def _interrupt(*_: object) -> NoReturn:
    """Leave at once: compiled code in other threads cannot be stopped, and every saved file is whole."""
    show_cursor = "\x1b[?25h" * os.isatty(2)
    os.write(2, f"{show_cursor}\nInterrupted. {_RESUME}\n".encode())
    os._exit(130)


def _stop(code: int, message: str) -> NoReturn:
    print(message, file=sys.stderr, flush=True)
    sys.exit(code)
