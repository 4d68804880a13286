from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import cosim
from cosim.cli import terminal
from cosim.cli.options import Overwrite
from cosim.results import figures
from cosim.results.result import REPORT


def command(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="The folders of two or more runs.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write a report.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Set the KPIs of finished runs side by side."""
    summary = cosim.compare(folders, out=out, overwrite=overwrite).summary
    first, *others = summary["runs"].values()
    rows = []
    for kpi in summary["kpi_labels"]:
        row = [kpi, figures.kpi(first[kpi], kpi) if kpi in first else "-"]
        for run in others:
            row.append(figures.kpi(run[kpi], kpi) if kpi in run else "-")
            row.append(figures.change(run[kpi], first[kpi]) if kpi in run and kpi in first else "")
        rows.append(row)
    base, *names = summary["runs"]
    headings = ["KPI", base, *(heading for name in names for heading in (name, "change"))]
    terminal.print_table(headings, rows, numeric=range(1, len(headings)))
    terminal.print_remarks(summary["notes"], summary["warnings"])
    if out is not None:
        print(f"\nReport: {out / REPORT}")
