"""The commands that look for mistakes."""

import textwrap
from typing import Annotated

import cosim
from cosim.cli import terminal
from cosim.cli.flags import Argument, Flags, Option, RunFlags
from cosim.errors import InputError


class Check(RunFlags):
    """Find a scenario's mistakes, and show its order and the links that lag a step."""

    def main(self, name: str) -> None:
        with terminal.progress() as progress:
            findings = cosim.check(**vars(self), progress=progress)
        print(f"{self.scenario} is ready to run.\n\nThe slaves step in this order:")
        print(textwrap.indent(textwrap.fill(", ".join(findings.order), 96), "  "))
        print("\nThese links lag a step:" if findings.lagged else "\nNo link lags.")
        for link, loop in findings.lagged.items():
            print(f"  {link}" + f"\n      closes the loop {' → '.join(loop)}" * bool(loop))
        if findings.iterated:
            print("\nThese links are iterated:")
        for link, slaves in findings.iterated.items():
            print(f"  {link}\n      with {', '.join(slaves)}")
        terminal.print_remarks(findings.notes, findings.warnings)


class CheckModel(Flags):
    """Test a model's units, determinism and state restore."""

    model: Annotated[str, Argument("A slave type, an FMU or file.py:Class.")]
    parameters: Annotated[dict[str, object], Option("NAME=VALUE", "Set or hold a value.", "--set")]
    step: str = "60 s"

    def main(self, name: str) -> None:
        with terminal.progress() as progress:
            progress("Testing the model", 0.0)
            found = cosim.check_model(**vars(self))
        terminal.print_remarks(found.remarks, ())
        if found.faults:
            raise InputError(*(f"{self.model}: {fault}" for fault in found.faults))
        print(f"{self.model} passes.")
