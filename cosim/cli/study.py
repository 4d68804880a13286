from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import cosim
from cosim.cli import terminal
from cosim.cli.options import Options, Overwrite, Settings, assignments
from cosim.results import figures
from cosim.results.result import REPORT


def command(
    name: Annotated[str, Argument(help="district or prognosis.")],
    out: Annotated[Path, Option(metavar="DIR", help="Where to write.")],
    scenario: Annotated[
        str | None, Option(metavar="FILE", help="Your extension of the study's plant.")
    ] = None,
    weather: Annotated[Path | None, Option(metavar="FILE", help="An EPW or TMY3 file.")] = None,
    settings: Settings = None,
    options: Options = None,
    seed: Annotated[int, Option(metavar="N", help="Of all random numbers.")] = 0,
    overwrite: Overwrite = False,
) -> None:
    """Run a study: the district's tank volumes, or the prognosis of Santiago's collectors."""
    with terminal.progress() as progress:
        summary = cosim.study(
            name,
            scenario=scenario,
            weather=weather,
            overrides=assignments(settings),
            options=assignments(options, "--option"),
            seed=seed,
            out=out,
            overwrite=overwrite,
            progress=progress,
        ).summary
    print(summary["title"])
    terminal.print_remarks(summary["notes"], summary["warnings"])
    for title, rows in summary["tables"].items():
        print(f"\n{title}")
        numeric = [
            index for index, cell in enumerate(rows[0].values()) if not isinstance(cell, str)
        ]
        cells = ([figures.cell(value, key) for key, value in row.items()] for row in rows)
        terminal.print_table(list(map(figures.heading, rows[0])), cells, numeric)
    print(f"\nReport: {out / REPORT}")
