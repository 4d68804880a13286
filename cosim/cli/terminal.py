"""Progress and tables. Users' names are never read as Rich's markup."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import typer
from rich.console import Console
from rich.table import Table

from cosim.errors import RunError
from cosim.io.progress import Progress
from cosim.results import figures
from cosim.results.folder import CSV, REPORT
from cosim.results.summary import Summary

_SECONDS_BETWEEN_LINES = 5
_MOST_ROWS, _MOST_KPIS = 40, 5


@contextmanager
def progress() -> Iterator[Progress]:
    """A bar on a terminal. In a log, a line for each task and then one every few seconds."""
    if not sys.stderr.isatty():
        yield _progress_lines()
        return
    from rich import progress as bars

    columns = (
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
    )
    with bars.Progress(
        *columns, bars.TimeElapsedColumn(), console=Console(stderr=True), transient=True
    ) as bar:
        row = bar.add_task("Starting", total=1.0)

        def update(task: str, share: float) -> None:
            if _name(task) != _name(bar.tasks[0].description):
                bar.reset(row)
            bar.update(row, completed=share, description=task)

        yield update


def _name(task: str) -> str:
    """What follows a colon is its status."""
    return task.partition(": ")[0]


def _progress_lines() -> Progress:
    last_shown: dict[str, float] = {}

    def update(task: str, share: float) -> None:
        is_new = _name(task) not in last_shown
        if is_new or time.monotonic() - last_shown[_name(task)] > _SECONDS_BETWEEN_LINES:
            print(f"{task}..." if is_new else f"{task}... {share:.0%}", file=sys.stderr, flush=True)
            last_shown[_name(task)] = time.monotonic()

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


def print_kpis(summary: Summary) -> None:
    labels = {name: figures.label_of(name) for name in summary["kpis"]} | summary.get(
        "kpi_labels", {}
    )
    rows = [
        (
            labels[name]["label"],
            figures.shown(value, name, labels),
            figures.unit(labels[name]["unit"]),
            name,
        )
        for name, value in summary["kpis"].items()
    ]
    print_table(("KPI", "Value", "", "Key"), rows, numeric=[1])


def print_remarks(notes: Iterable[str], warnings: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {note}")
    for warning in warnings:
        print(f"Warning: {warning}")


def print_findings(summary: Summary) -> None:
    """A sweep's first cases; or else the tables; or else the KPIs."""
    if "case_keys" in summary:
        return print_cases(summary)
    print(summary["title"])
    print_remarks(summary["notes"], summary["warnings"])
    for title, rows in summary["tables"].items():
        print(f"\n{title}")
        labels = summary["table_labels"][title]
        _print_rows(rows, {key: label["label"] for key, label in labels.items()}, labels)
    if not summary["tables"]:
        print()
        print_kpis(summary)


def _print_rows(
    rows: Sequence[Mapping[str, object]],
    headings: Mapping[str, str],
    labels: Mapping[str, Mapping[str, str]],
) -> None:
    numeric = [index for index, key in enumerate(headings) if not isinstance(rows[0][key], str)]
    cells = ([figures.shown(row[key], key, labels) for key in headings] for row in rows)
    print_table(list(headings.values()), cells, numeric)


def print_cases(summary: Summary) -> None:
    """The start of a sweep's table."""
    count, seconds = summary["kpis"]["cases"], summary["timing"]["total_s"]
    print(f"{summary['title']}: {count:,} cases in {seconds:.1f} s")
    print_remarks(summary["notes"], summary["warnings"])
    rows = summary["tables"]["Cases"]
    keys = list(rows[0])[:-1]
    axes = keys[: keys.index("status")]
    varying = [key for key in keys[len(axes) + 1 :] if len({row[key] for row in rows} - {None}) > 1]
    shown = [*axes, "status", *(varying or keys[len(axes) + 1 :])[:_MOST_KPIS]]
    print()
    exact = [row | {axis: str(row[axis]) for axis in axes} for row in rows[:_MOST_ROWS]]
    _print_rows(exact, {key: key for key in shown}, summary["table_labels"]["Cases"])
    for row in [row for row in rows if row["error"]][:_MOST_KPIS]:
        case = ", ".join(f"{axis} = {row[axis]}" for axis in axes)
        print(f"With {case}: {row['error']}", file=sys.stderr)


def finish(summary: Summary, out: Path) -> None:
    """Name the files. It exits with 1 if a case failed."""
    print()
    print(f"The whole table: {out / CSV}\n" * (out / CSV).exists() + f"Report: {out / REPORT}")
    if summary["status"] != "ok":
        raise typer.Exit(1)


@contextmanager
def stoppable(advice: Callable[[], str]) -> Iterator[None]:
    """Around a command's work. `advice` says how to go on after a stop."""
    try:
        yield
    except (RunError, KeyboardInterrupt) as error:
        print(f"{str(error) or 'Interrupted.'}\n{advice()}".rstrip(), file=sys.stderr)
        raise typer.Exit(1) from None


def resume_advice(out: Path, overwrite: bool) -> str:
    """For a command that keeps each finished case."""
    can_resume = (out / "cases").is_dir() and not overwrite
    return f"The same command goes on from the finished cases in {out}." * can_resume
