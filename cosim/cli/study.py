from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import cosim
from cosim.cli import terminal
from cosim.cli.options import Options, Overwrite, Scheduler, Settings, Weather, Workers, assignments


def command(
    name: Annotated[str, Argument(help="district or prognosis.")],
    out: Annotated[Path, Option(metavar="DIR", help="Where to write.")],
    scenario: Annotated[
        str | None, Option(metavar="FILE", help="Your extension of the study's plant.")
    ] = None,
    weather: Weather = None,
    settings: Settings = None,
    options: Options = None,
    seed: Annotated[int, Option(metavar="N", help="Of all random numbers.")] = 0,
    scheduler: Scheduler = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
) -> None:
    """Run a study: the district's tank volumes, or the prognosis of Santiago's collectors."""
    with terminal.resumable(out, overwrite), terminal.progress() as progress:
        summary = cosim.study(
            name,
            scenario=scenario,
            weather=weather,
            overrides=assignments(settings),
            options=assignments(options, "--option"),
            seed=seed,
            scheduler=scheduler,
            workers=workers,
            out=out,
            overwrite=overwrite,
            progress=progress,
        ).summary
    terminal.print_findings(summary, out)
