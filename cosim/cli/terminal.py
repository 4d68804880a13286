"""Progress and tables. Users' names are never read as Rich's markup."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.table import Table

from cosim.results import figures

_SECONDS_BETWEEN_LINES = 5


@contextmanager
def progress() -> Iterator[Callable[[str, float], None]]:
    """A bar on a terminal. In a log, a line for each task and then one every few seconds."""
    if not sys.stderr.isatty():
        yield _progress_lines()
        return
    from rich import progress as bars

    columns = (
        bars.SpinnerColumn(),
        "{task.description}",
        bars.BarColumn(),
        bars.TaskProgressColumn(),
    )
    with bars.Progress(
        *columns, bars.TimeElapsedColumn(), console=Console(stderr=True), transient=True
    ) as bar:
        row = bar.add_task("Starting", total=1.0)

        def update(task: str, share: float) -> None:
            if task != bar.tasks[0].description:
                bar.reset(row, description=task)
            bar.update(row, completed=share)

        yield update


def _progress_lines() -> Callable[[str, float], None]:
    last_shown: dict[str, float] = {}

    def update(task: str, share: float) -> None:
        is_new = task not in last_shown
        if is_new or time.monotonic() - last_shown[task] > _SECONDS_BETWEEN_LINES:
            print(f"{task}..." if is_new else f"{task}... {share:.0%}", file=sys.stderr, flush=True)
            last_shown[task] = time.monotonic()

    return update


def console() -> Console:
    # In a pipe, a wide page keeps each row on one line.
    return Console(
        markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 200
    )


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], numeric: Iterable[int] = ()
) -> None:
    table = Table(box=None, header_style="bold", pad_edge=False)
    right = set(numeric)
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="right" if index in right else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    console().print(table)


def print_kpis(summary: Mapping[str, Any]) -> None:
    labels = summary["kpi_labels"]
    rows = [
        (labels[name]["label"], figures.kpi(value, name), figures.unit(labels[name]["unit"]), name)
        for name, value in summary["kpis"].items()
    ]
    print_table(("KPI", "Value", "", "Key"), rows, numeric=[1])


def print_remarks(notes: Iterable[str], warnings: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {note}")
    for warning in warnings:
        print(f"Warning: {warning}")
