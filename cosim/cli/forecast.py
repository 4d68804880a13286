from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import cosim
from cosim.cli import terminal
from cosim.cli.options import Options, Overwrite, assignments
from cosim.results.result import FORECASTER, REPORT

_Names = list[str] | None


def command(
    file: Annotated[Path, Argument(help="A CSV or xlsx file whose first column is the time.")],
    column: Annotated[str, Option(metavar="NAME", help="What to forecast.")],
    model: Annotated[str, Option(metavar="NAME", help="Such as auto, ridge or wavelet_ann.")],
    test_from: Annotated[str, Option(metavar="DATE", help="It learns from the rows before.")],
    out: Annotated[Path, Option(metavar="DIR", help="Where to write.")],
    temperature: Annotated[
        str | None, Option(metavar="NAME", help="The outdoor air, which will have a forecast.")
    ] = None,
    known: Annotated[
        _Names, Option(metavar="NAME", help="Another column that is known ahead.")
    ] = None,
    observed: Annotated[
        _Names, Option(metavar="NAME", help="A column of which the past is seen.")
    ] = None,
    test_until: Annotated[
        str | None, Option(metavar="DATE", help="The test ends before it.")
    ] = None,
    interval: Annotated[str, Option(metavar="TIME", help="Rows are averaged to this.")] = "1 h",
    horizon: Annotated[str, Option(metavar="TIME", help="How far ahead.")] = "24 h",
    unit: Annotated[
        str | None, Option("--unit", metavar="UNIT", help="If the header states none.")
    ] = None,
    factor: Annotated[float, Option(metavar="X", help="Multiplies the readings.")] = 1.0,
    zeros: Annotated[str, Option(metavar="auto|keep|missing", help="What a zero is.")] = "auto",
    time_zone: Annotated[
        str | None, Option(metavar="NAME|none", help="Of the file's clock; by default detected.")
    ] = None,
    options: Options = None,
    trials: Annotated[int, Option(metavar="N", help="Settings for Optuna to try.")] = 0,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same model.")] = 0,
    overwrite: Overwrite = False,
) -> None:
    """Back-test a forecaster on a meter's log, and save it."""
    with terminal.progress() as progress:
        result = cosim.forecast(
            file,
            column=column,
            model=model,
            test_from=test_from,
            test_until=test_until,
            temperature=temperature,
            known=known or (),
            observed=observed or (),
            interval=interval,
            horizon=horizon,
            unit=unit,
            factor=factor,
            zeros=zeros,
            time_zone=time_zone,
            options=assignments(options, "--option"),
            trials=trials,
            seed=seed,
            out=out,
            overwrite=overwrite,
            progress=progress,
        )
    summary = result.summary
    print(f"{summary['title']}: {summary['forecaster']['forecasts']:,} forecasts")
    terminal.print_remarks(summary["notes"], summary["warnings"])
    print()
    terminal.print_kpis(summary)
    print(f"\nModel: {out / FORECASTER}\nReport: {out / REPORT}")
