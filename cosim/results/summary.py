"""What every command's summary.json has."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from cosim.io import installation
from cosim.io.atomic import write_atomically
from cosim.io.plain_data import plain
from cosim.results.folder import SUMMARY

SUMMARY_FORMAT = 1
Summary = dict[str, Any]


def new_summary(
    command: str,
    title: str,
    kpis: Mapping[str, float],
    provenance: Mapping[str, object],
    notes: Iterable[str] = (),
    warnings: Iterable[str] = (),
    **more: object,
) -> Summary:
    """`more` are the command's own keys. They may replace the `status`."""
    return {
        "format": SUMMARY_FORMAT,
        "command": command,
        "status": "ok",
        "title": title,
        "kpis": dict(kpis),
        "notes": list(notes),
        "warnings": list(warnings),
        **more,
        "provenance": {"version": installation.version(), **provenance},
    }


def write_summary(summary: Summary, folder: Path) -> None:
    text = json.dumps(plain(summary), indent=1, ensure_ascii=False)
    write_atomically(folder / SUMMARY, text + "\n")
