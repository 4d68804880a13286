"""The command that compares runs."""

from pathlib import Path
from typing import Annotated

import cosim
from cosim.cli import terminal
from cosim.cli.flags import Argument, Flags, Option
from cosim.results import figures
from cosim.results.folder import REPORT


class Compare(Flags):
    """Set the KPIs of finished runs side by side."""

    runs: Annotated[list[str], Argument("The folders of two or more runs.")]
    out: Annotated[Path | None, Option("DIR", "Where to write a report.")] = None
    overwrite: bool = False

    def main(self, name: str) -> None:
        summary = cosim.compare(**vars(self)).summary
        first, *others = summary["runs"].values()
        rows, labels = [], summary["kpi_labels"]
        for kpi in labels:
            row = [kpi, figures.shown(first[kpi], kpi, labels) if kpi in first else "-"]
            for run in others:
                row.append(figures.shown(run[kpi], kpi, labels) if kpi in run else "-")
                row.append(
                    figures.change(run[kpi], first[kpi]) if kpi in run and kpi in first else ""
                )
            rows.append(row)
        base, *names = summary["runs"]
        headings = ["KPI", base, *(heading for name in names for heading in (name, "change"))]
        terminal.print_table(headings, rows, numeric=range(1, len(headings)))
        terminal.print_remarks(summary["notes"], summary["warnings"])
        if self.out is not None:
            print(f"\nReport: {self.out / REPORT}")
