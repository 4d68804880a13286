from __future__ import annotations

from typing import Annotated

import typer

import cosim
from cosim.cli import terminal
from cosim.cli.options import assignments


def command(
    model: Annotated[str, typer.Argument(help="A slave type, an FMU or file.py:Class.")],
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter, or hold an input."),
    ] = None,
    step: Annotated[str, typer.Option(metavar="TIME", help="The step to try.")] = "60 s",
) -> None:
    """Test a model's units, determinism and state restore."""
    with terminal.progress() as progress:
        progress("Testing the model", 0.0)
        found = cosim.check_model(model, parameters=assignments(settings), step=step)
    terminal.print_remarks(found.remarks, ())
    if found.faults:
        raise cosim.InputError(*(f"{model}: {fault}" for fault in found.faults))
    print(f"{model} passes.")
