"""Arguments and options that several commands share."""

from __future__ import annotations

import re
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from cosim.errors import InputError

Scenario = Annotated[str, typer.Argument(help="A shipped scenario's name, or a scenario file.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="SLAVE.NAME=VALUE", help="Change a parameter.")
]
Weather = Annotated[Path | None, typer.Option(metavar="FILE", help="A weather file.")]
Controller = Annotated[
    str | None, typer.Option(metavar="NAME|FILE", help="A type, file.py:Class, an FMU or a policy.")
]
Options = Annotated[
    list[str] | None, typer.Option("--option", metavar="NAME=VALUE", help="Change a setting.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is already there.")]
Speed = Annotated[
    float | None, typer.Option(metavar="X", help="Pace it: 1 is real time, 60 a minute a second.")
]
Host = Annotated[
    str, typer.Option(metavar="ADDRESS", help="To listen on. Anyone there may connect.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the cases on this Dask cluster.")
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Cases at a time. By default, one for each core.")
]


def assignments(texts: list[str] | None, flag: str = "--set") -> dict[str, Any]:
    """Read each `name=VALUE`. A value is TOML, such as [1, 2], or else a text, such as 300 L."""
    values: dict[str, Any] = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or not name:
            raise InputError(f"{flag} {text}: expected NAME=VALUE.")
        values.pop(name, None)  # A later one wins, also over a pattern between them.
        values[name] = _value(value)
    return values


def listed(text: str, flag: str) -> list[Any]:
    """Read `A,B,C`. A comma in brackets or quotes belongs to its value."""
    items, depth = [""], 0
    for token in re.findall(r"""'[^']*'|"[^"]*"|.""", text, re.S):
        depth += (token in "[{") - (token in "]}")
        if token == "," and not depth:
            items.append("")
        else:
            items[-1] += token
    if depth or not all(item.strip() for item in items):
        raise InputError(f'{flag}: expected values such as 1,2,3, not "{text}".')
    return [_value(item.strip()) for item in items]


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text
