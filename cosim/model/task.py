"""Read a scenario's [task] against the ports of its slaves."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from cosim.errors import Problems, unknown
from cosim.model import texts, units
from cosim.model.agent import DAY, Action, Interface, Observation, Timetable
from cosim.model.ports import Description
from cosim.model.scenario import CONTROLLER, Scenario
from cosim.model.settings import Setting

RESERVED = ("file", "outside_range", "observed", "acted")
"""A trained policy has variables of these names."""
_MOST_CHOICES = 10_000
_Item = TypeVar("_Item")


class _UnloadedError(Exception):
    """The source failed to load, and that is reported."""


def read_interface(
    scenario: Scenario, descriptions: Mapping[str, Description], step: float, problems: Problems
) -> Interface | None:
    """None if there is a mistake. It goes to `problems`."""
    task, own = scenario.task, Problems()
    if missing := [key for key in ("observations", "actions", "reward") if key not in task]:
        cause = f"an agent needs a [task] with {', '.join(missing)}. See docs/learning.md."
        problems.add(scenario.place, cause)
        return None
    try:
        seen = _each(
            task["observations"], own, lambda item: _observed(item, scenario, descriptions)
        )
    except _UnloadedError:
        return None
    observations = tuple(itertools.chain(*seen))
    actions = _each(task["actions"], own, _action)
    names = [each.name for each in observations] + [action.name for action, _ in actions]
    for name in names:
        if names.count(name) > 1 or name in RESERVED:
            own.add(f"{scenario.place}, task", f'the name "{name}" is taken. Choose another.')
    choices: tuple[tuple[float, ...], ...] = ()
    if not own.lines:
        with own.at(task.get("choices", task["actions"]).place):
            choices = _choices(actions, task.get("choices"))
    timetable = _timetable(scenario, step, own)
    for line in own.lines:
        problems.add("", line)
    if own.lines:
        return None
    return Interface(observations, tuple(action for action, _ in actions), choices, timetable)


def tables(setting: Setting) -> list[Setting]:
    """The entries of a list of tables, each with its own place."""
    if isinstance(setting.value, list) and setting.value:
        return [
            replace(setting, value=item, place=f"{setting.place}[{index}]")
            for index, item in enumerate(setting.value, 1)
        ]
    return [setting]


def check_keys(item: Any, known: Sequence[str]) -> None:
    if not isinstance(item, dict):
        raise ValueError(f"expected a table with keys out of {', '.join(known)}; not {item!r}.")
    for key in item:
        if key not in known:
            raise ValueError(unknown("key", key, known))
    for key in ("name", "unit", "input"):
        if not isinstance(item.get(key, ""), str):
            raise ValueError(f"`{key}` must be a text, not {item[key]!r}.")


def _each(setting: Setting, problems: Problems, read: Callable[[Any], _Item]) -> list[_Item]:
    items = []
    for entry in tables(setting):
        with problems.at(entry.place):
            items.append(read(entry.value))
    return items


def _name(item: dict[str, Any]) -> str:
    name: str = item.get("name", "")
    if not re.fullmatch(r"[^\W\d]\w*", name):
        raise ValueError(f"give a `name` of letters, digits and underscores, not {name!r}.")
    return name


def _range(value: Any, unit: str | None, key: str) -> tuple[float, float]:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError(f"`{key}` must be [lowest, highest], not {value!r}.")
    low, high = (units.number(end, unit) for end in value)
    if not 0 < high - low < math.inf:
        raise ValueError(f"`{key}` must rise, and {value!r} does not.")
    return low, high


def _observed(
    item: Any, scenario: Scenario, descriptions: Mapping[str, Description]
) -> list[Observation]:
    """One for each element, if the source is an array."""
    check_keys(item, ("name", "range", "cycle"))
    name = _name(item)
    if name not in scenario.observations:
        raise ValueError(f"[observations] has {unknown('entry', name, scenario.observations)}")
    source = scenario.observations[name].value
    slave, _, key = source.partition(".")
    if slave == CONTROLLER:
        raise ValueError(f"{source} is the agent's own output.")
    if slave not in scenario.slaves:
        raise ValueError(f'"{name}" is {source}, but there is no slave "{slave}".')
    if slave not in descriptions:
        raise _UnloadedError
    groups = descriptions[slave].groups
    if key not in groups:
        raise ValueError(f'"{name}" is {source}, but {slave} has {unknown("output", key, groups)}')
    found = []
    for port in groups[key]:
        if port.kind in texts.TEXT_KINDS or (port.name != key and port.name[-1] != "]"):
            raise ValueError(f"{source} is not a number, nor an array of numbers.")
        if "cycle" in item and "range" in item:
            raise ValueError("give `range` or `cycle`, not both.")
        if "cycle" in item:
            low, high = _range([0, item["cycle"]], port.unit, "cycle")
        elif "range" in item or port.kind is bool:
            low, high = _range(item.get("range", [0, 1]), port.unit, "range")
        else:
            raise ValueError(f'give the `range` of "{name}", as in range = [0, 100].')
        element = name + port.name.removeprefix(key)
        found.append(Observation(element, port.unit, low, high, "cycle" in item))
    return found


def _action(item: Any) -> tuple[Action, list[float]]:
    """With its values, which are none if it is continuous."""
    check_keys(item, ("name", "values", "limits", "unit", "idle", "input"))
    name, unit = _name(item), units.spelling(item["unit"]) if "unit" in item else None
    if unit is not None:
        units.in_base_units(unit)
    if ("values" in item) == ("limits" in item):
        raise ValueError("give either its `values` or its `limits`.")
    kind: type = float
    if "limits" in item:
        values, (low, high) = [], _range(item["limits"], unit, "limits")
    elif not isinstance(item["values"], list) or not item["values"]:
        raise ValueError(f"`values` must be a list such as [0, 1], not {item['values']!r}.")
    else:
        kinds = set(map(type, item["values"]))
        if unit is None and kinds in ({bool}, {int}):
            kind = kinds.pop()
        values = [_value(value, kind, unit) for value in item["values"]]
        low, high = min(values), max(values)
    idle = _value(item["idle"], kind, unit) if "idle" in item else [*values, low][0]
    return Action(name, "1" if kind is bool else unit, kind, idle, low, high), values


def _value(value: Any, kind: type, unit: str | None) -> float:
    if kind is bool and value not in (True, False):
        raise ValueError(f"expected true or false, not {value!r}.")
    if unit is None and isinstance(value, str):
        raise ValueError(
            f'expected a number, not "{value}". For units, give the action its `unit`.'
        )
    number = float(value) if kind is bool else units.number(value, unit)
    if kind is int and not number.is_integer():
        raise ValueError(f"expected a whole number like its values, not {value!r}.")
    return number


def _choices(
    actions: list[tuple[Action, list[float]]], given: Setting | None
) -> tuple[tuple[float, ...], ...]:
    offered = [values for _, values in actions]
    if not any(offered) and given is None:
        return ()
    if not all(offered):
        raise ValueError("to choose between actions, each needs `values`, not `limits`.")
    if given is None:
        if (count := math.prod(map(len, offered))) > _MOST_CHOICES:
            raise ValueError(f"these make {count:,} choices. List fewer under `choices`.")
        return tuple(itertools.product(*offered))
    choices = []
    for row in given.value if isinstance(given.value, list) and given.value else [given.value]:
        if not isinstance(row, list) or len(row) != len(actions):
            raise ValueError(f"a choice is a list of {len(actions)} values, not {row!r}.")
        choices.append(
            tuple(
                _value(value, action.kind, action.unit)
                for value, (action, _) in zip(row, actions, strict=True)
            )
        )
        for value, (action, values) in zip(choices[-1], actions, strict=True):
            if value not in values:
                raise ValueError(f"in {row!r}, {value:g} is not a value of {action.name}.")
    return tuple(choices)


def _timetable(scenario: Scenario, step: float, problems: Problems) -> Timetable:
    task, period, first = scenario.task, step, 0.0
    if setting := task.get("period"):
        with problems.at(setting.place):
            period = units.ticks(setting.value) / units.TICKS_PER_SECOND
    if setting := task.get("first_decision"):
        with problems.at(setting.place):
            first = units.number(setting.value, "s")
            if not 0 <= first < DAY:
                raise ValueError(f'expected a time of day such as "8 h", not {setting.value!r}.')
    fitting = math.floor((DAY - first) / period + 1e-9)
    count = task["decisions"].value if "decisions" in task else fitting
    place = task["decisions"].place if "decisions" in task else f"{scenario.place}, task"
    if type(count) is not int or not 1 <= count <= fitting:
        problems.add(place, f"a day has room for {fitting} decisions, and needs at least one.")
    elif "decisions" not in task and abs(first + count * period - DAY) > 1e-6:
        problems.add(place, "the periods do not fill the day. Say how many `decisions` it has.")
    return Timetable(period, first, count)
