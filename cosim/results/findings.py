"""What a study found, as a summary and a report."""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

from cosim.results import result as files
from cosim.results.report.pages import write_study_report
from cosim.results.result import Result
from cosim.results.table import write_table


@dataclass
class Section:
    title: str
    text: str = ""
    rows: list[dict[str, Any]] = field(default_factory=list)
    """A table. Its keys are put into words as the headings. None is an empty cell."""
    charts: list[dict[str, Any]] = field(default_factory=list)
    headings: dict[str, str] = field(default_factory=dict)
    """For the keys that are users' names, or need other words."""
    exact: list[str] = field(default_factory=list)
    """The keys whose values are shown as they were given."""


@dataclass
class Findings:
    title: str
    kpis: dict[str, float]
    sections: list[Section]
    options: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    table: list[dict[str, Any]] = field(default_factory=list)
    """The rows of results.csv and results.parquet."""
    more: dict[str, Any] = field(default_factory=dict)
    """Further keys of the summary."""


def publish(
    found: Findings, command: str, sources: dict[str, Any], began: float, folder: Path | None
) -> Result:
    """`began` is a reading of `time.perf_counter`."""
    summary = {
        "format": files.FORMAT,
        "command": command,
        "status": "ok",
        "title": found.title,
        "kpis": found.kpis,
        "tables": {section.title: section.rows for section in found.sections if section.rows},
        "notes": list(dict.fromkeys(found.notes)),
        "warnings": list(dict.fromkeys(found.warnings)),
        "timing": {"total_s": time.perf_counter() - began},
        "provenance": {
            "version": metadata.version("thermal-cosim"),
            **sources,
            "options": found.options,
        },
    } | found.more
    if folder is None:
        return Result(summary, None, write_table(found.table, None) if found.table else None)
    with files.filling(folder):
        if found.table:
            write_table(found.table, folder)
        write_study_report(folder, summary, found.sections)
        files.write_summary(summary, folder)
    return Result(summary, folder)
