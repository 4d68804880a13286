from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import cosim
from cosim.cli import terminal
from cosim.cli.options import Scenario, Scheduler, Settings, Workers, assignments, listed
from cosim.errors import InputError


def command(
    scenario: Scenario,
    out: Annotated[
        Path, Option(metavar="DIR", help="Where to write. Its finished cases are not run again.")
    ],
    vary: Annotated[
        list[str] | None, Option(metavar="SLAVE.NAME=A,B,C", help="A parameter's values.")
    ] = None,
    weather: Annotated[list[str] | None, Option(metavar="FILE,...", help="One or more.")] = None,
    controller: Annotated[
        list[str] | None, Option(metavar="NAME|FILE,...", help="One or more.")
    ] = None,
    seed: Annotated[list[str] | None, Option(metavar="N,...", help="One or more.")] = None,
    days: Annotated[float | None, Option(metavar="N", help="How long each case is.")] = None,
    step: Annotated[str | None, Option(metavar="TIME", help="The master's step.")] = None,
    settings: Settings = None,
    engine: Annotated[str, Option(metavar="compiled|fmi", help="As for `run`.")] = "compiled",
    file: Annotated[
        list[Path] | None,
        Option("--file", metavar="FILE", help="One that a model reads, and no scenario names."),
    ] = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Run every case anew.")] = False,
) -> None:
    """Run a scenario for every combination of values, and write one table and one report."""
    axes: dict[str, list[Any]] = {}
    for text in vary or ():
        name, equals, values = (part.strip() for part in text.partition("="))
        if not equals or not name:
            raise InputError(f"--vary {text}: expected NAME=A,B,C.")
        axes.setdefault(name, []).extend(_values(name, values, f"--vary {name}"))
    fixed: dict[str, Any] = {}
    for name, texts in {"weather": weather, "controller": controller, "seed": seed}.items():
        given = [value for text in texts or () for value in _values(name, text, f"--{name}")]
        if len(given) > 1:
            axes.setdefault(name, []).extend(given)
        elif given:
            fixed[name] = given[0]
    with terminal.resumable(out, overwrite), terminal.progress() as progress:
        summary = cosim.sweep(
            scenario,
            axes,
            **fixed,
            days=days,
            step=step,
            overrides=assignments(settings),
            engine=engine,
            files=file or (),
            scheduler=scheduler,
            workers=workers,
            out=out,
            overwrite=overwrite,
            progress=progress,
        ).summary
    terminal.print_cases(summary, out)


def _values(name: str, text: str, flag: str) -> list[Any]:
    if name in ("weather", "controller") and os.path.exists(text):  # noqa: PTH110
        return [text]  # Its name may hold a comma.
    values = listed(text, flag)
    if name == "seed" and any(type(value) is not int for value in values):
        raise InputError(f'{flag}: expected whole numbers such as 0,1,2, not "{text}".')
    return list(map(str, values)) if name in ("weather", "controller") else values
