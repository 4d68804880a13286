"""Arguments and options that several commands share."""

from __future__ import annotations

import tomllib
from typing import Annotated, Any

import typer

from cosim.errors import InputError

Scenario = Annotated[str, typer.Argument(help="A shipped scenario's name, or a scenario file.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="SLAVE.NAME=VALUE", help="Change a parameter.")
]
Options = Annotated[
    list[str] | None, typer.Option("--option", metavar="NAME=VALUE", help="Change a setting.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is already there.")]


def assignments(texts: list[str] | None, flag: str = "--set") -> dict[str, Any]:
    """Read each `name=VALUE`. A value is TOML, such as [1, 2], or else a text, such as 300 L."""
    values: dict[str, Any] = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or not name:
            raise InputError(f"{flag} {text}: expected NAME=VALUE.")
        values.pop(name, None)  # A later one wins, also over a pattern between them.
        try:
            values[name] = tomllib.loads(f"value = {value}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError):
            values[name] = value
    return values
