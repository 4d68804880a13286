"""The `cosim` command: exit status 0 for success, 2 for bad input, 1 for a run that failed."""

from __future__ import annotations

import atexit
import gc
import signal
import sys
from importlib import metadata
from typing import Annotated

import typer

from cosim.cli import (
    check,
    check_model,
    compare,
    describe,
    device,
    export,
    forecast,
    identify,
    listing,
    new,
    run,
    serve,
    size,
    study,
    sweep,
    train,
)
from cosim.errors import InputError, RunError
from cosim.results.result import disk_fault

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for name, module in {
    "run": run,
    "check": check,
    "check-model": check_model,
    "list": listing,
    "describe": describe,
    "new": new,
    "export": export,
    "compare": compare,
    "train": train,
    "forecast": forecast,
    "sweep": sweep,
    "size": size,
    "study": study,
    "device": device,
    "serve": serve,
    "identify": identify,
}.items():
    app.command(name)(module.command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(metadata.version("thermal-cosim"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Co-simulation of thermal-energy plants on the FMI standard. Try: cosim run santiago"""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A terminal without Unicode must not end a run.
            stream.reconfigure(errors="replace")
    # A job scheduler stops a run with SIGTERM. It keeps its results, as after Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Starting makes many objects that last, and searching them for garbage takes a tenth of a run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="cosim")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except RunError as error:
        print(error, file=sys.stderr)
        sys.exit(1)
    except OSError as error:
        print(f"{error.filename or 'The command stopped'}: {disk_fault(error)}.", file=sys.stderr)
        sys.exit(1)
