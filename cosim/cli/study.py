"""Run one of the studies that packages add."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cosim.cli.command import BatchCommand
from cosim.cli.flags import Argument, Option
from cosim.errors import InputError, unknown
from cosim.io import installation

if TYPE_CHECKING:
    from cosim.results.findings import Findings


class Study(BatchCommand):
    """Run a study, on its shipped plant or on your extension of that.

    The summary's `tables` holds each of the report's tables as a list of rows.
    """

    name: Annotated[str, Argument(f"One of: {', '.join(installation.entry_points('studies'))}.")]
    scenario: Annotated[
        str | Path | None, Option("FILE", "Your extension of the study's plant.")
    ] = None
    weather: str | Path | None = None
    overrides: dict[str, object]
    options: dict[str, object]
    seed: int = 0

    def run(self) -> Findings:
        if self.name not in (studies := installation.entry_points("studies")):
            raise InputError(unknown("study", self.name, studies))
        self.batch()  # Its options are checked even if the study has no cases.
        found: Findings = installation.load("studies", self.name)(self)
        found.provenance |= {
            "scenario": str(self.scenario or ""),
            "weather": str(self.weather or ""),
            "overrides": {key: str(value) for key, value in self.overrides.items()},
        }
        return found
