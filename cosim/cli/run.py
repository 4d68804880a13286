from __future__ import annotations

import itertools
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import cosim
from cosim.cli import terminal
from cosim.cli.options import Controller, Overwrite, Scenario, Settings, Speed, Weather, assignments
from cosim.results.result import CSV, PARQUET, REPORT, Result, can_resume, closed_parts


def command(
    scenario: Scenario,
    weather: Weather = None,
    controller: Controller = None,
    days: Annotated[float | None, Option(metavar="N", help="How long to run.")] = None,
    step: Annotated[str | None, Option(metavar="TIME", help='Seconds, or such as "2 min".')] = None,
    settings: Settings = None,
    engine: Annotated[
        str, Option(metavar="compiled|fmi", help="How slaves are stepped.")
    ] = "compiled",
    record: Annotated[
        list[str] | None, Option(metavar="GLOB", help="Variables to record; '*' is every output.")
    ] = None,
    record_every: Annotated[str | None, Option(metavar="TIME", help="Time between rows.")] = None,
    csv: Annotated[bool, Option("--csv", help="Also write results.csv.")] = False,
    speed: Speed = None,
    overrun: Annotated[
        str | None, Option(metavar="catch_up|slip|stop", help="When a paced step takes too long.")
    ] = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="Seed of the slaves' random numbers.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Where to write; by default a new folder in results/."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Run a scenario, and write its results and report."""
    out = out or _free_folder(Path(scenario).stem or "run")
    try:
        with terminal.progress() as progress:
            result = cosim.run(
                scenario,
                weather=weather,
                controller=controller,
                days=days,
                step=step,
                seed=seed,
                overrides=assignments(settings),
                engine=engine,
                record=record or None,
                record_every=record_every,
                out=out,
                csv=csv,
                speed=speed,
                overrun=overrun,
                overwrite=overwrite,
                progress=progress,
            )
    except (cosim.RunError, KeyboardInterrupt) as error:
        terminal.print_stop(error)
        has_rows = closed_parts(out) or any((out / name).exists() for name in (PARQUET, CSV))
        if has_rows and (isinstance(error, cosim.RunError) or not overwrite):
            print(f"The results so far are in {out}.", file=sys.stderr)
        if can_resume(out) and isinstance(error, KeyboardInterrupt):
            flags = f"--out {out}" + " and without --overwrite" * overwrite
            print(f"To go on, give the same command with {flags}.", file=sys.stderr)
        raise typer.Exit(1) from None
    _show(result, out)


def _free_folder(name: str) -> Path:
    folders = (Path("results") / f"{name}-{number}" for number in itertools.count(1))
    return next(folder for folder in folders if not folder.exists())


def _show(result: Result, out: Path) -> None:
    summary = result.summary
    timing = summary["timing"]
    print(f"{summary['title']}: {timing['steps']:,} steps in {timing['stepping_s']:.2f} s")
    if pacing := summary.get("pacing"):
        median, most = pacing["median_lateness_ms"], pacing["p99_lateness_ms"]
        print(f"Lateness: {median:.2f} ms at the median, and {most:.2f} ms at the 99th percentile")
    alerts = [
        f"{text} for {hours:,.1f} h."
        for text, hours in summary["alert_hours"].items()
        if hours >= 0.05
    ]
    terminal.print_remarks(summary["notes"] + alerts, summary["warnings"])
    print()
    if result.kpis:
        terminal.print_kpis(summary)
    else:
        print("The scenario defines no [kpis].")
    print(f"\nReport: {out / REPORT}")
