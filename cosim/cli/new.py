from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import cosim


def command(
    scenario: Annotated[str, typer.Argument(help="A shipped scenario's name.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where the copy goes.")],
) -> None:
    """Copy a shipped scenario, to edit as your own."""
    path = cosim.new(scenario, folder)
    print(f"Wrote {path}. Edit it, then try: cosim run {path}")
