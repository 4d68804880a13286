"""The `cosim` command: exit status 0 for success, 2 for bad input, 1 for a run that failed."""

import atexit
import gc
import signal
import sys
import traceback
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from cosim.cli.catalogue import Describe, Listing, New
from cosim.cli.check import Check, CheckModel
from cosim.cli.compare import Compare
from cosim.cli.export import Export
from cosim.cli.flags import Flags
from cosim.cli.run import Run
from cosim.cli.serve import Serve, ServeDevice
from cosim.cli.sweep import Sweep
from cosim.errors import InputError, RunError
from cosim.io import installation
from cosim.io.disk import disk_fault

_OWN: dict[str, type[Flags]] = {
    "run": Run,
    "check": Check,
    "check-model": CheckModel,
    "list": Listing,
    "describe": Describe,
    "new": New,
    "export": Export,
    "compare": Compare,
    "sweep": Sweep,
    "device": ServeDevice,
    "serve": Serve,
}


class _Commands(TyperGroup):
    """A command that a package adds is imported only when it is asked for."""

    def list_commands(self, context: object) -> list[str]:
        return list(dict.fromkeys([*_OWN, *installation.entry_points("commands")]))

    def get_command(self, context: object, name: str) -> Any:
        if name not in self.list_commands(context):
            self.commands = dict.fromkeys(self.list_commands(context))  # type: ignore[assignment]
            return None  # Typer then suggests one of these.
        one = typer.Typer(add_completion=False)
        if name in _OWN:
            one.command(name)(_OWN[name].typer_function(name))
        else:
            one.command(name)(installation.load("commands", name).typer_function(name, ["out"]))
        return typer.main.get_command(one)


app = typer.Typer(
    cls=_Commands, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(installation.version())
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
    except Exception:
        traceback.print_exc()
        print(
            "This is a defect of the program, and no mistake in your input. Please report it.",
            file=sys.stderr,
        )
        sys.exit(1)
