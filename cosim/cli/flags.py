"""Declare a command's arguments as the attributes of a class, and offer them through Typer."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, NamedTuple, Self, get_args, get_origin, get_type_hints

import typer

from cosim.cli.values import assignments, listed

_REQUIRED = inspect.Parameter.empty


class Argument(NamedTuple):
    """Marks an attribute that is given without a flag, as in `Annotated[str, Argument("...")]`."""

    help: str


class Option(NamedTuple):
    """Describes an attribute's flag, as in `Annotated[int, Option("N", "How many.")]`."""

    metavar: str
    help: str
    flag: str = ""
    """By default `--` and the attribute's name."""
    many: bool = False
    """True if `A,B,C` stands for a list."""


_SHARED: dict[str, Argument | Option] = {
    "scenario": Argument("A shipped scenario's name, or a scenario file."),
    "weather": Option("FILE", "A weather file."),
    "controller": Option("NAME|FILE", "A type, file.py:Class, an FMU or a policy."),
    "days": Option("N", "How long to run, in days."),
    "duration": Option("TIME", 'How long to run, in seconds or such as "2 h".'),
    "start": Option("DATE|TIME", "A date, or the start time of the FMUs' own clocks."),
    "step": Option("TIME", 'Seconds, or such as "2 min" or "1/30 s".'),
    "seed": Option("N", "Of all random numbers."),
    "overrides": Option("SLAVE.NAME=VALUE", "Change a parameter.", "--set"),
    "options": Option("NAME=VALUE", "Change a setting.", "--option"),
    "engine": Option("compiled|fmi", "How slaves are stepped."),
    "speed": Option("X", "Pace it: 1 is real time, 60 a minute a second."),
    "host": Option("ADDRESS", "To listen on. Anyone there may connect."),
    "scheduler": Option("ADDRESS", "Run the cases on this Dask cluster."),
    "workers": Option("N", "Cases at a time. By default, one for each core."),
    "out": Option("DIR", "Where to write."),
    "overwrite": Option("", "Replace what is already there."),
}
"""An attribute of one of these names needs no description of its own."""


class Flags:
    """Each annotated attribute is an argument or a flag. One without a default is required.

    A list or a dictionary needs none, and its flag may be repeated.
    """

    def main(self, name: str) -> None:
        """Do what `cosim NAME` does."""
        raise NotImplementedError

    @classmethod
    def attributes(cls) -> list[Attribute]:
        """The arguments come first, in their order. The flags of the usual names come last."""
        found = []
        for name, hint in get_type_hints(cls, include_extras=True).items():
            kind, own = get_args(hint) if get_origin(hint) is Annotated else (hint, None)
            if get_origin(kind) is not ClassVar and name != "progress":
                empty = {list: (), dict: None}.get(get_origin(kind), _REQUIRED)
                is_needed_folder = name == "out" and kind is Path  # It would inherit None.
                default = _REQUIRED if is_needed_folder else getattr(cls, name, empty)
                about = own or _SHARED.get(name) or Option("", "")
                found.append(Attribute(name, kind, about, default))
        return sorted(
            found,
            key=lambda each: (type(each.description) is Option) * (1 + (each.name in _SHARED)),
        )

    @classmethod
    def of(cls, given: Mapping[str, object]) -> Self:
        flags = cls()
        for name, kind, _, default in cls.attributes():
            value = given.get(name, default)
            if (container := get_origin(kind)) in (list, dict):
                value = (default or ()) if value is None else value
                value = container([value] if isinstance(value, str) else value)
            setattr(flags, name, value)
        return flags

    @classmethod
    def typer_function(cls, name: str, required: Collection[str] = ()) -> Callable[..., None]:
        parameters = [each.for_typer(each.name in required) for each in cls.attributes()]

        def function(**given: object) -> None:
            cls.of({each.name: each.read(given[each.name]) for each in cls.attributes()}).main(name)

        function.__doc__ = inspect.cleandoc(cls.__doc__ or "").partition("\n\n")[0]
        function.__annotations__ = {each.name: each.annotation for each in parameters}
        vars(function)["__signature__"] = inspect.Signature(parameters)
        return function


class RunFlags(Flags):
    """A scenario, with the options that `RunOptions` has in Python."""

    scenario: str
    weather: Path | None = None
    controller: str | None = None
    days: float | None = None
    duration: str | None = None
    start: str | None = None
    step: str | None = None
    seed: int | None = None
    overrides: dict[str, object]


class Attribute(NamedTuple):
    name: str
    kind: object
    description: Argument | Option
    default: Any

    @property
    def flag(self) -> str:
        return getattr(self.description, "flag", "") or f"--{self.name.replace('_', '-')}"

    def for_python(self) -> inspect.Parameter:
        form = (
            inspect.Parameter.KEYWORD_ONLY
            if type(self.description) is Option
            else inspect.Parameter.POSITIONAL_OR_KEYWORD
        )
        return inspect.Parameter(self.name, form, default=self.default, annotation=self.kind)

    def for_typer(self, is_required: bool) -> inspect.Parameter:
        kinds, about = set(get_args(self.kind) or [self.kind]) - {type(None)}, self.description
        kind = kinds.pop() if kinds in ({bool}, {int}, {float}, {Path}) else str
        default = _REQUIRED if is_required else self.default
        if get_origin(self.kind) in (list, dict):
            item = kind if get_origin(self.kind) is list and kind is not bool else str
            kind = list[item]  # type: ignore[valid-type]
            default = None if isinstance(about, Option) else _REQUIRED
        if isinstance(about, Argument):
            marker = typer.Argument(help=about.help)
        else:
            flag = f"{self.flag}/--no-{self.flag[2:]}" if default is True else self.flag
            marker = typer.Option(flag, metavar=about.metavar or None, help=about.help)
        return inspect.Parameter(
            self.name,
            inspect.Parameter.KEYWORD_ONLY,
            default=default,
            annotation=Annotated[kind | None, marker],
        )

    def read(self, given: Any) -> object:
        if get_origin(self.kind) is dict:
            return dict(self.default or {}) | assignments(given, self.flag)
        if getattr(self.description, "many", False):
            values = listed(str(given), self.flag)
            return values if len(values) > 1 else values[0]
        return given
