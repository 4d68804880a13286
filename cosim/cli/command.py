"""A command that a package adds. One class gives its options, its Python call and its work."""

from __future__ import annotations

import inspect
import time
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, cast

from cosim.cli import terminal
from cosim.cli.flags import Flags
from cosim.io.plain_data import plain
from cosim.io.progress import Progress, silent
from cosim.results.folder import check_folder
from cosim.results.result import Result
from cosim.results.summary import Summary

if TYPE_CHECKING:
    from cosim.results.findings import Findings
    from cosim.sweeps.batch import Batch


class Command(Flags):
    """Its attributes are the arguments of `cosim NAME`, and of `cosim.NAME(...)` in Python."""

    out: Path | None = None
    """The command line always asks for it. Declare it as `Path`, and so does the Python call."""
    overwrite: bool = False
    progress: Progress
    products: ClassVar[Sequence[str]] = ()
    """Its files in `out` besides the usual ones, which only `overwrite` may replace."""

    def run(self) -> Findings:
        """Do the work. Raise InputError for a mistake of the user's, and RunError if it fails."""
        raise NotImplementedError

    def check_out(self) -> None:
        """Raise InputError if results in `out` would be lost. It is called before `run`."""
        if self.out is not None:
            check_folder(self.out, self.overwrite, self.products)

    def show(self, summary: Summary) -> None:
        """Print the outcome on the command line."""
        terminal.print_findings(summary)

    def advice(self) -> str:
        """How to go on, after Ctrl-C or a failure."""
        return terminal.resume_advice(cast(Path, self.out), self.overwrite)

    @classmethod
    @cache
    def python_call(cls, name: str) -> Callable[..., Result]:
        progress = inspect.Parameter("progress", inspect.Parameter.KEYWORD_ONLY, default=None)
        signature = inspect.Signature([*(each.for_python() for each in cls.attributes()), progress])

        def call(*arguments: object, **keywords: object) -> Result:
            given = signature.bind(*arguments, **keywords).arguments
            return cls.of(given)._published(name, given.get("progress") or silent)

        call.__module__, call.__name__, call.__qualname__ = "cosim", name, name
        call.__doc__, vars(call)["__signature__"] = cls.__doc__, signature
        return call

    def main(self, name: str) -> None:
        with terminal.stoppable(self.advice), terminal.progress() as progress:
            summary = self._published(name, progress).summary
        self.show(summary)
        terminal.finish(summary, cast(Path, self.out))

    def _published(self, name: str, progress: Progress) -> Result:
        from cosim.results.findings import publish

        began, given = time.perf_counter(), plain(vars(self))
        self.out, self.progress = None if self.out is None else Path(self.out), progress
        self.check_out()
        found = self.run()
        found.provenance = given | found.provenance
        return publish(found, name, began, self.out)


class BatchCommand(Command):
    """One that runs many cases, on the local cores or on a cluster."""

    scheduler: str | None = None
    workers: int | None = None

    def batch(self) -> Batch:
        from cosim.sweeps.batch import Batch

        return Batch(self.out, self.scheduler, self.workers, self.overwrite, self.progress)
