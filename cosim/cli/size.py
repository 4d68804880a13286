from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import cosim
from cosim.cli import terminal
from cosim.cli.options import Overwrite, Scheduler, Settings, Workers, assignments


def command(
    scenario: Annotated[str, Argument(help="campus, or your extension of it.")],
    out: Annotated[Path, Option(metavar="DIR", help="Where to write.")],
    demand: Annotated[
        Path | None, Option(metavar="FILE", help="A meter's log. By default demand is generated.")
    ] = None,
    column: Annotated[str | None, Option(metavar="NAME", help="The log's demand.")] = None,
    temperature: Annotated[
        str | None, Option(metavar="NAME", help="The log's air temperature, for the forecast.")
    ] = None,
    known: Annotated[
        list[str] | None, Option(metavar="NAME", help="Another column that the forecast may use.")
    ] = None,
    unit: Annotated[
        str | None, Option("--unit", metavar="UNIT", help="Of the demand, if its header has none.")
    ] = None,
    zeros: Annotated[
        str, Option(metavar="auto|keep|missing", help="Whether a zero is a reading.")
    ] = "auto",
    time_zone: Annotated[str | None, Option(metavar="NAME", help="Of the log's clock.")] = None,
    peak: Annotated[
        str | None, Option(metavar="POWER", help="Scale the demand to this peak, such as 510kW.")
    ] = None,
    start: Annotated[
        str | None, Option(metavar="DATE", help="By default the log's last 1 January.")
    ] = None,
    days: Annotated[float | None, Option(metavar="N", help="By default the scenario's 59.")] = None,
    model: Annotated[
        str | None, Option(metavar="NAME", help="encoder_decoder, mlp or regression.")
    ] = None,
    catalogue: Annotated[
        Path | None, Option(metavar="FILE", help="Your tanks: a table of volume and height.")
    ] = None,
    controller: Annotated[
        str | None, Option(metavar="NAME", help="direct (the default), bayesian or shortcut.")
    ] = None,
    weather: Annotated[Path | None, Option(metavar="FILE", help="For a generated demand.")] = None,
    settings: Settings = None,
    seed: Annotated[int, Option(metavar="N", help="Of all random numbers.")] = 0,
    scheduler: Scheduler = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
) -> None:
    """Compare tanks for a CHP by their coverage, on forecast and on actual demand."""
    with terminal.resumable(out, overwrite), terminal.progress() as progress:
        summary = cosim.size(
            scenario,
            demand=demand,
            column=column,
            temperature=temperature,
            known=known or (),
            unit=unit,
            zeros=zeros,
            time_zone=time_zone,
            peak=peak,
            start=start,
            days=days,
            model=model,
            catalogue=catalogue,
            controller=controller,
            weather=weather,
            overrides=assignments(settings),
            seed=seed,
            scheduler=scheduler,
            workers=workers,
            out=out,
            overwrite=overwrite,
            progress=progress,
        ).summary
    terminal.print_findings(summary, out)
