"""The command that runs a grid of cases."""

import os
from functools import partial
from pathlib import Path
from typing import Annotated

import cosim
from cosim.cli import terminal
from cosim.cli.flags import Flags, Option
from cosim.cli.values import listed
from cosim.errors import InputError


class Sweep(Flags):
    """Run a scenario for every combination of values, and write one table and one report."""

    scenario: str
    out: Annotated[Path, Option("DIR", "Where to write. Its finished cases are not run again.")]
    vary: Annotated[list[str], Option("SLAVE.NAME=A,B,C", "A parameter's values.")]
    weather: Annotated[list[str], Option("FILE,...", "One or more.")]
    controller: Annotated[list[str], Option("NAME|FILE,...", "One or more.")]
    seed: Annotated[list[str], Option("N,...", "One or more.")]
    days: float | None = None
    duration: str | None = None
    start: str | None = None
    step: str | None = None
    overrides: dict[str, object]
    engine: str = "compiled"
    files: Annotated[list[str], Option("FILE", "One that a model reads unasked.", "--file")]
    scheduler: str | None = None
    workers: int | None = None
    overwrite: Annotated[bool, Option("", "Run every case anew.")] = False

    def main(self, name: str) -> None:
        axes, given = dict[str, list[object]](), dict(vars(self))
        for text in self.vary:
            axis, equals, values = (part.strip() for part in text.partition("="))
            if not equals or not axis:
                raise InputError(f"--vary {text}: expected NAME=A,B,C.")
            axes.setdefault(axis, []).extend(_values(axis, values, f"--vary {axis}"))
        for axis in ("weather", "controller", "seed"):
            own = [value for text in given.pop(axis) for value in _values(axis, text, f"--{axis}")]
            if len(own) > 1:
                axes.setdefault(axis, []).extend(own)
            elif own:
                given[axis] = own[0]
        advice = partial(terminal.resume_advice, self.out, self.overwrite)
        with terminal.stoppable(advice), terminal.progress() as progress:
            summary = cosim.sweep(**given | {"vary": axes}, progress=progress).summary
        terminal.print_cases(summary)
        terminal.finish(summary, self.out)


def _values(name: str, text: str, flag: str) -> list[object]:
    if name in ("weather", "controller") and os.path.exists(text):  # noqa: PTH110
        return [text]  # Its name may hold a comma.
    values = listed(text, flag)
    if name == "seed" and any(type(value) is not int for value in values):
        raise InputError(f'{flag}: expected whole numbers such as 0,1,2, not "{text}".')
    return list(map(str, values)) if name in ("weather", "controller") else values
