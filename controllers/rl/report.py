"""The report of a training."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import cycle
from pathlib import Path

import numpy as np

from controllers.rl.trials import AGENT, Trial
from cosim.extend import CONTROLLER, Action, Interface, JsonObject, charts, write_page

_MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
_SMOOTHING_DAYS = 7
_CONDITION_COLOURS = ("#DCEFE6", "#E69F00", "#B5301F")
_MOST_TIMES_OF_DAY = 24


def write_training_report(
    interface: Interface,
    tests: Mapping[str, Mapping[str, Trial]],
    folder: Path,
    summary: JsonObject,
) -> None:
    curve = summary["training"]["curve"]
    drawn = {
        "learning": _curve(curve["decisions"], curve["daily_reward"], "Reward a day"),
        "loss": _curve(curve["decisions"], curve["loss"], "Loss"),
    }
    choices = []
    for number, runs in enumerate(tests.values()):
        drawn[f"timeline-{number}"] = _timeline(runs)
        for index, action in enumerate(interface.actions):
            drawn[f"action-{number}-{index}"] = _action_map(runs[AGENT], action)
        choices.append(_choice_shares(runs[AGENT], interface))
    write_page(
        folder,
        Path(__file__).with_name("training.html"),
        summary=summary,
        charts=drawn,
        actions=interface.actions,
        observations=interface.observations,
        choices=choices,
    )


def _curve(decisions: list[int], values: list[float | None], title: str) -> charts.Figure:
    trace = {
        "x": decisions,
        "y": values,
        "mode": "lines" if len(values) > 30 else "lines+markers",
        "line": {"color": charts.COLOURS[4], "width": 1.6},
        "hovertemplate": "%{y:.4~r}<extra></extra>",
    }
    return charts.figure(
        [trace], 300, title, showlegend=False, xaxis={"title": {"text": "Decisions"}}
    )


def _timeline(runs: Mapping[str, Trial]) -> charts.Figure:
    """Each controller's daily reward, under a band for each stage that fails."""
    traces: list[charts.Figure] = []
    for (name, trial), colour in zip(
        runs.items(), cycle((charts.COLOURS[4], *charts.COLOURS[:4], *charts.COLOURS[5:]))
    ):
        daily: dict[str, float] = defaultdict(float)
        day = ""
        for start, is_decision, reward in zip(
            trial.starts, trial.is_decision, trial.rewards, strict=True
        ):
            day = start.date().isoformat() if is_decision else day
            if day:
                daily[day] += reward
        totals = list(daily.values())
        means = [
            float(np.mean(totals[max(index - _SMOOTHING_DAYS // 2, 0) :][: _window(index)]))
            for index in range(len(totals))
        ]
        line = {"color": colour, "width": 2.6 if name == AGENT else 1.4}
        traces.append(
            {
                "name": charts.as_text(name),
                "x": list(daily),
                "y": means,
                "mode": "lines",
                "line": line,
            }
            | {"hovertemplate": "%{y:.4~r}"}
        )
    agent = runs[AGENT]
    stages = {
        charts.as_text(name.removesuffix(".condition")): values
        for name, values in agent.series.items()
        if not name.startswith(f"{CONTROLLER}.") and any(values)
    }
    layout: charts.Figure = {"xaxis": {"type": "date"}}
    if stages:
        edges = [start.isoformat() for start in agent.starts]
        traces.append(
            {
                "type": "heatmap",
                "x": [*edges, edges[-1]],
                "y": list(stages),
                "z": list(stages.values()),
                "zmin": 0,
                "zmax": 2,
                "colorscale": list(zip((0, 0.5, 1), _CONDITION_COLOURS, strict=True)),
                "showscale": False,
                "ygap": 3,
                "yaxis": "y2",
                "hoverinfo": "skip",
            }
        )
        split = 1 - min(0.07 * len(stages), 0.5)
        layout["yaxis"] = {"domain": [0, split - 0.03]}
        layout["yaxis2"] = {"domain": [split, 1], "automargin": True, "type": "category"}
    return charts.figure(traces, 440, "Reward a day", **layout)


def _window(index: int) -> int:
    return min(index + 1 + _SMOOTHING_DAYS // 2, _SMOOTHING_DAYS)


def _action_map(trial: Trial, action: Action) -> charts.Figure:
    """The action's mean, by the time of the decision and the month."""
    values = trial.series[f"{CONTROLLER}.{action.name}"]
    rows = [
        (start, value)
        for start, value, is_decision in zip(trial.starts, values, trial.is_decision, strict=True)
        if is_decision
    ]
    clock = "%H:%M" if len({start.time() for start, _ in rows}) <= _MOST_TIMES_OF_DAY else "%H:00"
    cells = defaultdict(list)
    for start, value in rows:
        cells[start.strftime(clock), start.month].append(value)
    times, months = (sorted(set(keys)) for keys in zip(*cells, strict=True))
    is_switch = action.kind is bool
    heatmap = {
        "type": "heatmap",
        "x": [_MONTHS[month - 1] for month in months],
        "y": times,
        "z": [
            [np.mean(cells[time, month]) if cells[time, month] else None for month in months]
            for time in times
        ],
        "zmin": 0 if is_switch else action.low,
        "zmax": 1 if is_switch else action.high,
        "colorscale": [[0, "#F3F6F9"], [1, charts.COLOURS[4]]],
        "colorbar": {"thickness": 10, "outlinewidth": 0, "tickformat": ".0%" * is_switch},
        "xgap": 1,
        "ygap": 1,
        "hovertemplate": f"%{{x}}, %{{y}}: %{{z:{'.0%' if is_switch else '.3~r'}}}<extra></extra>",
    }
    axis = {"type": "category", "showgrid": False}
    return charts.figure(
        [heatmap], 270, "", hovermode="closest", showlegend=False, xaxis=axis,
        yaxis=axis | {"autorange": "reversed"}, margin={"l": 50, "r": 60, "t": 28, "b": 30},
    )  # fmt: skip


def _choice_shares(trial: Trial, interface: Interface) -> list[tuple[int, str, float]]:
    """The number, the meaning and the share of each choice that was made, commonest first."""
    columns = [trial.series[f"{CONTROLLER}.{action.name}"] for action in interface.actions]
    counts = Counter(
        interface.choices.index(tuple(values))
        for is_decision, *values in zip(trial.is_decision, *columns, strict=True)
        if is_decision
    )
    return [
        (choice, interface.describe(choice), count / counts.total())
        for choice, count in counts.most_common()
    ]
