"""Set the outcomes of a sweep out as one table and its charts."""

import json
import shutil
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path

from cosim.io.plain_data import JsonObject, plain
from cosim.results import figures
from cosim.results.findings import Findings, Section
from cosim.results.folder import CSV, PARQUET, REPORT, SUMMARY
from cosim.results.kpis import BALANCE_ERROR
from cosim.results.report.charts import as_text, lines
from cosim.results.table import TableRow
from cosim.sweeps.case import Case
from cosim.sweeps.runner import Outcome

TABLE = "Cases"
_MOST_CURVES, _MOST_CHARTS, _MOST_REMARKS = 10, 12, 20


def tabulate(title: str, cases: list[Case], outcomes: list[Outcome]) -> Findings:
    axes = list(cases[0].label)
    labels = {
        name: label for each in outcomes for name, label in each.get("kpi_labels", {}).items()
    }
    # A KPI may have any name, and the table's own columns keep theirs.
    columns = {name: name + "_kpi" * (name in (*axes, "status", "error")) for name in labels}
    rows = [
        plain(case.label)
        | {"status": "ok" if outcome["status"] == "ok" else "failed"}
        | {column: outcome.get("kpis", {}).get(name) for name, column in columns.items()}
        | {"error": _blamed(outcome.get("error", ""), axes)}
        for case, outcome in zip(cases, outcomes, strict=True)
    ]
    headings = {axis: axis for axis in axes} | {
        columns[name]: ", ".join(filter(None, (label["label"], figures.unit(label["unit"]))))
        for name, label in labels.items()
    }
    formats = {
        columns[name]: label["format"] for name, label in labels.items() if "format" in label
    }
    failed = sum(row["status"] != "ok" for row in rows)
    reused = sum(outcome["reused"] for outcome in outcomes)
    charted = {key: headings[key] for key in columns.values() if key != BALANCE_ERROR}
    sections = [
        Section(TABLE, "", rows, headings=headings, formats=dict.fromkeys(axes, "exact") | formats),
        *_charts(rows, axes, charted),
    ]
    more: JsonObject = {"case_keys": [each["key"] for each in outcomes if each["status"] == "ok"]}
    if failed:
        message = f"{failed:,} of {len(rows):,} cases failed. The table gives each one's error."
        more |= {"status": "failed", "error": {"message": message}}
    return Findings(
        title,
        {"cases": len(rows), "failed_cases": failed, "reused_cases": reused},
        sections,
        [f"{reused:,} of {len(rows):,} cases were kept from before."] * bool(reused)
        + remarks(cases, outcomes, "notes")
        + _alerts(outcomes),
        [more["error"]["message"] for _ in range(bool(failed))]
        + remarks(cases, outcomes, "warnings"),
        rows,
        more=more,
    )


def _blamed(error: str, axes: list[str]) -> str:
    for axis in axes:
        error = error.replace(f"--set {axis}:", f"--vary {axis}:")
    return error


def remarks(cases: list[Case], outcomes: list[Outcome], kind: str) -> list[str]:
    """Each once, with its cases unless all that ran have it."""
    owners: dict[str, list[Case]] = {}
    for case, outcome in zip(cases, outcomes, strict=True):
        for text in dict.fromkeys(outcome.get(kind, ())):
            owners.setdefault(text, []).append(case)
    worded = [
        text
        if len(own) == sum(kind in outcome for outcome in outcomes)
        else f"With {own[0]}" + f", and {len(own) - 1:,} more" * (len(own) > 1) + f": {text}"
        for text, own in owners.items()
    ]
    rest = [f"{len(worded) - _MOST_REMARKS:,} more are in the files under cases."]
    return worded[:_MOST_REMARKS] + rest * (len(worded) > _MOST_REMARKS)


def _alerts(outcomes: list[Outcome]) -> list[str]:
    hours: dict[str, list[float]] = {}
    for outcome in outcomes:
        for label, value in outcome.get("alert_hours", {}).items():
            hours.setdefault(label, []).extend([value] * bool(value))
    return [
        f"In {len(values):,} of {len(outcomes):,} cases, {label} for up to {max(values):.1f} h."
        for label, values in hours.items()
        if values
    ]


def _charts(rows: list[TableRow], axes: list[str], charted: dict[str, str]) -> list[Section]:
    """Each KPI against the axis with the most values, with a curve for each setting of the rest."""
    across = max(axes, key=lambda axis: len({repr(row[axis]) for row in rows}))
    others = [axis for axis in axes if axis != across]
    curves: dict[str, list[TableRow]] = {}
    for row in rows:
        curves.setdefault(", ".join(f"{axis} = {row[axis]}" for axis in others), []).append(row)
    is_numeric = across != "seed" and all(type(row[across]) in (int, float) for row in rows)
    shown = {
        name: sorted(points, key=lambda row: row[across]) if is_numeric else points
        for name, points in list(curves.items())[:_MOST_CURVES]
    }
    varying = [key for key in charted if len({row[key] for row in rows} - {None}) > 1]
    drawn = []
    for key in varying[:_MOST_CHARTS]:
        points = {
            name: (
                [row[across] if is_numeric else as_text(str(row[across])) for row in own],
                [row[key] for row in own],
            )
            for name, own in shown.items()
        }
        drawn.append(lines(points, as_text(across), as_text(charted[key]), ""))
        drawn[-1]["layout"]["xaxis"]["type"] = "linear" if is_numeric else "category"
        drawn[-1]["layout"]["showlegend"] = bool(others)
        if across in ("seed", "weather", "controller"):  # Nothing lies between two of these.
            for trace in drawn[-1]["data"]:
                trace["mode"] = "markers"
    text = "A KPI that is the same in all cases has no chart."
    text += f" The first {_MOST_CURVES} of {len(curves):,} curves are drawn." * (
        len(curves) > _MOST_CURVES
    )
    text += f" The first {_MOST_CHARTS} KPIs are drawn." * (len(varying) > _MOST_CHARTS)
    return [Section(f"Against {across}", text, charts=drawn)] if drawn else []


def earlier_keys(folder: Path) -> set[str] | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        return set(json.loads((folder / SUMMARY).read_text("utf-8"))["case_keys"])
    return None


def set_earlier_aside(folder: Path, found: Findings, more: Iterable[str] = ()) -> None:
    """Keep the folder's table and report, if they have cases that the new ones lack."""
    if not (earlier_keys(folder) or set()) - set(found.more["case_keys"]):
        return
    aside = next(path for index in count(1) if not (path := folder / f"earlier-{index}").exists())
    aside.mkdir()
    for name in (REPORT, PARQUET, CSV, *more, SUMMARY):
        if (folder / name).exists():
            shutil.move(folder / name, aside)
    found.notes.append(f"The folder's earlier table and report are now in {aside.name}.")
