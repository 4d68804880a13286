"""The command that writes FMUs and SSP packages."""

from pathlib import Path
from typing import Annotated

import cosim
from cosim.cli import terminal
from cosim.cli.flags import Argument, Flags, Option


class Export(Flags):
    """Export a model or a scenario as an FMI 2.0 FMU, or a scenario as an SSP 1.0 package."""

    model: Annotated[str, Argument("A slave type, file.py:Class, or a scenario.")]
    out: Annotated[Path, Option("FILE.fmu|FILE.ssp", "The file to write.")]
    parameters: Annotated[dict[str, object], Option("NAME=VALUE", "Set a parameter.", "--set")]
    inputs: Annotated[list[str], Option("SLAVE.PORT", "An input of a scenario's FMU.", "--input")]
    outputs: Annotated[list[str], Option("GLOB", "Outputs of a scenario's FMU.", "--output")]
    overwrite: bool = False

    def main(self, name: str) -> None:
        with terminal.progress() as progress:
            progress("Compiling and exporting", 0.0)
            path = cosim.export(**vars(self))
        print(f"Wrote {path}. Where it runs, it needs Python with thermal-cosim installed.")
        if path.suffix == ".ssp":
            print(
                "Note: another master may lag every link by a step, which makes or loses heat. "
                'To see by how much, run the scenario with coupling = "jacobi".'
            )
