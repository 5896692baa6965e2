"""The `microsim` command. Commands import what they need when they run, so help is quick."""

import atexit
import gc
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn, TextIO

import typer

from microsim.cli import (
    explore,
    export,
    fitting,
    individuals,
    models,
    places,
    precision,
    reproduction,
    runs,
    sweep,
    uncertainty,
    valuation,
)
from microsim.errors import InputError, ModelWarning

_MACHINE_FAULT = 1  # exit statuses
_BAD_INPUT = 2

app = typer.Typer(
    help="Simulate tobacco use and mortality, person by person.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    runs.run,
    runs.replay,
    runs.timeline,
    export.export,
    explore.explore,
    valuation.value,
    models.init,
    models.validate,
    models.check,
    fitting.fit,
    places.adapt,
    reproduction.reproduce,
    individuals.variance,
    individuals.spread,
    individuals.twins,
    precision.replicate,
    precision.people_needed,
    precision.pairing,
    uncertainty.uncertainty,
    sweep.sweep,
):
    app.command()(command)


def main(arguments: list[str] | None = None) -> None:
    """Run a command: the one in `arguments`, or else the one that this process was started with.

    Bad input exits with 2, as does a path that is missing or forbidden. A fault of the machine,
    such as a full disk or too little memory, exits with 1. None of these shows a traceback.
    """
    if arguments is None:
        _collect_garbage_less_often()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # Not every terminal can show a sign such as ±.
            stream.reconfigure(errors="backslashreplace")
    try:
        with _plain_warnings():
            app(arguments, prog_name="microsim")
    except InputError as error:
        _fail(_BAD_INPUT, *error.problems)
    except (PermissionError, NotADirectoryError, FileNotFoundError) as error:
        _fail(_BAD_INPUT, _with_notes(str(error), error))
    except OSError as error:
        _fail(_MACHINE_FAULT, _with_notes(str(error), error))
    except MemoryError as error:
        _fail(_MACHINE_FAULT, _with_notes("ran out of memory; simulate fewer people", error))


def _collect_garbage_less_often() -> None:
    """Save the time that Python spends searching the libraries' objects, at import and at exit."""
    gc.set_threshold(20_000, 20, 20)
    atexit.register(gc.freeze)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Print each `ModelWarning` once, without the line of code that Python would add."""
    show_as_usual = warnings.showwarning
    already_shown = set()

    def show(
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        if category is not ModelWarning:
            show_as_usual(message, category, filename, lineno, file, line)
        elif str(message) not in already_shown:
            already_shown.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    with warnings.catch_warnings(action="always", category=ModelWarning):
        warnings.showwarning = show
        yield


def _with_notes(problem: str, error: BaseException) -> str:
    """The problem, followed by any notes that were added to the error, such as how to resume."""
    return "\n".join([problem, *getattr(error, "__notes__", ())])


def _fail(status: int, *problems: str) -> NoReturn:
    for problem in problems:
        print(f"error: {problem}", file=sys.stderr)
    sys.exit(status)
