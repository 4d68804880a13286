"""Compare a catalogue of tanks for a CHP."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from cosim.cases.batch import Machines, case_folder
from cosim.cases.case import plain
from cosim.errors import Problems
from cosim.master.engine import silent
from cosim.model import registry
from cosim.results import result as files
from cosim.results.findings import publish
from cosim.results.result import Result


@dataclass(frozen=True, kw_only=True)
class SizingRequest:
    scenario: str | Path
    demand: str | Path | None
    column: str | None
    temperature: str | None
    known: list[str]
    unit: str | None
    zeros: str
    time_zone: str | None
    peak: float | str | None
    start: str | date | None
    days: float | None
    model: str | None
    catalogue: str | Path | None
    controller: str | Path | None
    weather: str | Path | None
    overrides: dict[str, Any]
    seed: int
    overwrite: bool


def size(
    scenario: str | Path,
    *,
    demand: str | Path | None = None,
    column: str | None = None,
    temperature: str | None = None,
    known: str | Sequence[str] = (),
    unit: str | None = None,
    zeros: str = "auto",
    time_zone: str | None = None,
    peak: float | str | None = None,
    start: str | date | None = None,
    days: float | None = None,
    model: str | None = None,
    catalogue: str | Path | None = None,
    controller: str | Path | None = None,
    weather: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    seed: int = 0,
    scheduler: str | None = None,
    workers: int | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> Result:
    """The coverage with each tank, for `campus` or your extension of it. See `cosim size`.

    `frame()` of the result is the table. Raises InputError, or RunError if a case fails.
    """
    began, problems, folder = time.perf_counter(), Problems(), None if out is None else Path(out)
    machines = Machines(scheduler, workers)
    with problems.at("--out"):
        if folder is not None:
            files.check_folder(folder, overwrite)
    problems.raise_any()
    request = SizingRequest(
        scenario=scenario,
        demand=demand,
        column=column,
        temperature=temperature,
        known=[known] if isinstance(known, str) else list(known),
        unit=unit,
        zeros=zeros,
        time_zone=time_zone,
        peak=peak,
        start=start,
        days=days,
        model=model,
        catalogue=catalogue,
        controller=controller,
        weather=weather,
        overrides=dict(overrides or {}),
        seed=seed,
        overwrite=overwrite,
    )
    with case_folder(folder) as store:
        found = registry.provided("size")(request, store, machines, progress or silent)
    return publish(found, "size", plain(vars(request)), began, folder)
