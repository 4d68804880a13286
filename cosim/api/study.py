"""Run one of a shipped plant's studies."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.cases.batch import Machines, case_folder
from cosim.errors import Problems
from cosim.master.engine import Progress, silent
from cosim.model import registry
from cosim.results import result as files
from cosim.results.findings import publish
from cosim.results.result import Result


@dataclass(frozen=True)
class StudyRequest:
    scenario: str | Path | None
    weather: str | Path | None
    overrides: Mapping[str, Any]
    options: Mapping[str, Any]
    seed: int
    progress: Progress
    store: Path
    """For the outcomes of its cases."""
    machines: Machines
    overwrite: bool


def study(
    name: str,
    *,
    scenario: str | Path | None = None,
    weather: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int = 0,
    scheduler: str | None = None,
    workers: int | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> Result:
    """Run `district` or `prognosis`, on its shipped plant or on your extension of that.

    The summary's `tables` holds each of the report's tables as a list of rows.
    """
    began, problems, folder = time.perf_counter(), Problems(), None if out is None else Path(out)
    with problems.at(""):
        run = registry.study(name)
    with problems.at("--out"):
        if folder is not None:
            files.check_folder(folder, overwrite)
    problems.raise_any()
    machines, given = Machines(scheduler, workers), overrides or {}
    with case_folder(folder) as store:
        found = run(
            StudyRequest(
                scenario,
                weather,
                given,
                options or {},
                seed,
                progress or silent,
                store,
                machines,
                overwrite,
            )
        )
    sources = {
        "seed": seed,
        "scenario": str(scenario or ""),
        "weather": str(weather or ""),
        "overrides": {key: str(value) for key, value in given.items()},
    }
    return publish(found, "study", sources, began, folder)
