from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import cosim
from cosim.cli import terminal
from cosim.cli.options import Overwrite, assignments


def command(
    model: Annotated[str, typer.Argument(help="A slave type, file.py:Class, or a scenario.")],
    out: Annotated[Path, typer.Option(metavar="FILE.fmu|FILE.ssp", help="The file to write.")],
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter.")
    ] = None,
    inputs: Annotated[
        list[str] | None,
        typer.Option("--input", metavar="SLAVE.PORT", help="An input of a scenario's FMU."),
    ] = None,
    outputs: Annotated[
        list[str] | None,
        typer.Option("--output", metavar="GLOB", help="Outputs of a scenario's FMU."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Export a model or a scenario as an FMI 2.0 FMU, or a scenario as an SSP 1.0 package."""
    with terminal.progress() as progress:
        progress("Compiling and exporting", 0.0)
        path = cosim.export(
            model,
            out,
            parameters=assignments(settings),
            inputs=inputs or (),
            outputs=outputs or (),
            overwrite=overwrite,
        )
    print(f"Wrote {path}. Where it runs, it needs Python with thermal-cosim installed.")
    if path.suffix == ".ssp":
        print(
            "Note: another master may lag every link by a step, which makes or loses heat. "
            'To see by how much, run the scenario with coupling = "jacobi".'
        )
