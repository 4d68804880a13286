from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import cosim
from cosim.cli import terminal
from cosim.cli.options import Overwrite, assignments


def command(
    model: Annotated[str, typer.Argument(help="A slave type, or file.py:Class.")],
    out: Annotated[Path, typer.Option(metavar="FILE.fmu", help="The FMU to write.")],
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Export a model as an FMI 2.0 co-simulation FMU."""
    with terminal.progress() as progress:
        progress("Compiling and exporting", 0.0)
        path = cosim.export(model, out, parameters=assignments(settings), overwrite=overwrite)
    print(f"Wrote {path}. Where it runs, it needs Python with thermal-cosim installed.")
