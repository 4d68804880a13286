from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import cosim
from cosim.cli import terminal
from cosim.cli.options import Options, Overwrite, Settings, Speed, assignments


def command(
    source: Annotated[
        str, Argument(help="A combisystem scenario, a bench that extends one, or a lab's log.")
    ],
    out: Annotated[Path, Option(metavar="DIR", help="Where to write.")],
    condition: Annotated[
        list[str] | None,
        Option(
            metavar="WEATHER,HOUSE,AREA", help="A year to predict. By default the paper's eight."
        ),
    ] = None,
    reference: Annotated[
        str | None, Option(metavar="SCENARIO", help="To compare a bench's or a log's years with.")
    ] = None,
    weather: Annotated[Path | None, Option(metavar="FILE", help="To choose the days from.")] = None,
    settings: Settings = None,
    speed: Speed = None,
    column: Annotated[
        list[str] | None, Option(metavar="SIGNAL=NAME", help="Such as solar=sun, for a log.")
    ] = None,
    area: Annotated[float | None, Option(metavar="M2", help="Of a log's collectors.")] = None,
    options: Options = None,
    seed: Annotated[int, Option(metavar="N", help="Of all random numbers.")] = 0,
    overwrite: Overwrite = False,
) -> None:
    """Predict a combisystem's annual auxiliary energy from a twelve-day test."""
    with terminal.stoppable(), terminal.progress() as progress:
        summary = cosim.identify(
            source,
            out=out,
            conditions=condition or (),
            reference=reference,
            weather=weather,
            overrides=assignments(settings),
            speed=speed,
            columns={key: str(name) for key, name in assignments(column, "--column").items()},
            area=area,
            options=assignments(options, "--option"),
            seed=seed,
            overwrite=overwrite,
            progress=progress,
        ).summary
    terminal.print_findings(summary, out)
