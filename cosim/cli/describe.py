from __future__ import annotations

import sys
from typing import Annotated

import typer

import cosim
from cosim.cli import terminal


def command(
    model: Annotated[str, typer.Argument(help="A slave type, an FMU or file.py:Class.")],
) -> None:
    """Show a model's equations, limits, parameters and ports."""
    page = cosim.describe(model)
    if sys.stdout.isatty():
        from rich.markdown import Markdown

        terminal.console().print(Markdown(page))
    else:
        print(page, end="")
