"""The commands that show what is installed, and copy from it."""

import sys
from pathlib import Path
from typing import Annotated

import cosim
from cosim.cli import terminal
from cosim.cli.flags import Argument, Flags


class Listing(Flags):
    """List the shipped scenarios and the slave types."""

    def main(self, name: str) -> None:
        terminal.print_table(("Scenario", ""), cosim.list_scenarios().items())
        print()
        terminal.print_table(("Slave type", ""), cosim.list_types().items())


class Describe(Flags):
    """Show a model's equations, limits, parameters and ports."""

    model: Annotated[str, Argument("A slave type, an FMU or file.py:Class.")]

    def main(self, name: str) -> None:
        page = cosim.describe(self.model)
        if sys.stdout.isatty():
            from rich.markdown import Markdown

            terminal.console().print(Markdown(page))
        else:
            print(page, end="")


class New(Flags):
    """Copy a shipped scenario, to edit as your own."""

    scenario: Annotated[str, Argument("A shipped scenario's name.")]
    folder: Annotated[Path, Argument("Where the copy goes.")]

    def main(self, name: str) -> None:
        path = cosim.new(self.scenario, self.folder)
        print(f"Wrote {path}. Edit it, then try: cosim run {path}")
