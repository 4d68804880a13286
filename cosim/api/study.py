"""Run one of a shipped plant's studies."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

from cosim.errors import Problems
from cosim.master.engine import Progress, silent
from cosim.model import registry
from cosim.results import result as files
from cosim.results.report.pages import write_study_report
from cosim.results.result import Result


@dataclass(frozen=True)
class StudyRequest:
    scenario: str | Path | None
    weather: str | Path | None
    overrides: Mapping[str, Any]
    options: Mapping[str, Any]
    seed: int
    progress: Progress


@dataclass
class Section:
    title: str
    text: str = ""
    rows: list[dict[str, Any]] = field(default_factory=list)
    """A table. Its keys are the headings."""
    charts: list[dict[str, Any]] = field(default_factory=list)


@dataclass
class Findings:
    title: str
    kpis: dict[str, float]
    sections: list[Section]
    options: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def study(
    name: str,
    *,
    scenario: str | Path | None = None,
    weather: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int = 0,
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
    request = StudyRequest(
        scenario, weather, overrides or {}, options or {}, seed, progress or silent
    )
    found: Findings = run(request)
    summary = {
        "format": files.FORMAT,
        "command": "study",
        "status": "ok",
        "title": found.title,
        "kpis": found.kpis,
        "tables": {section.title: section.rows for section in found.sections if section.rows},
        "notes": list(dict.fromkeys(found.notes)),
        "warnings": list(dict.fromkeys(found.warnings)),
        "timing": {"total_s": time.perf_counter() - began},
        "provenance": {
            "version": metadata.version("thermal-cosim"),
            "seed": seed,
            "scenario": str(scenario or ""),
            "weather": str(weather or ""),
            "overrides": {key: str(value) for key, value in request.overrides.items()},
            "options": found.options,
        },
    }
    if folder is not None:
        files.clear_folder(folder)
        write_study_report(folder, summary, found.sections)
        files.write_summary(summary, folder)
    return Result(summary, folder)
