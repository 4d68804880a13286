"""What an agent sees, what it can do, and when it decides.

An environment and a trained policy share the functions here, so that the two cannot differ.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim import units
from cosim.errors import InputError
from cosim.units.time import DAY, HALF_TICK, HOUR

IDLE = -1
"""The slot outside the day's decisions."""


@dataclass(frozen=True)
class Observation:
    name: str
    unit: str | None
    low: float
    high: float
    is_cycle: bool = False


@dataclass(frozen=True)
class Action:
    name: str
    unit: str | None
    kind: type
    idle: float
    low: float
    high: float


class Timetable(NamedTuple):
    """In seconds. The day has a slot of one `period` for each decision, from the time `first`."""

    period: float
    first: float
    decisions: int

    def check_step(self, step: float, start: float) -> None:
        """Raise InputError unless every decision falls on the start of a step."""
        if not units.falls_on_steps(step, self.period, DAY, self.first - start % DAY):
            raise InputError(
                f"decisions come every {units.span(self.period)} from {self.first / HOUR:g} h of "
                f"the day, and steps of {units.span(step)} from the run's start would miss them."
            )

    def next_change(self, time: float) -> float:
        """The first time after this one at which a slot begins or ends."""
        midnight = math.floor((time + HALF_TICK) / DAY) * DAY
        edge = max(math.floor((time + HALF_TICK - midnight - self.first) / self.period) + 1, 0)
        return midnight + self.first + (edge * self.period if edge <= self.decisions else DAY)


class Attempt(NamedTuple):
    reward: float
    """Minus infinity if a slave failed."""
    observed: dict[str, float]
    """At the end of the period."""


class Decision(NamedTuple):
    """One that a planner has to make."""

    interface: Interface
    slot: int
    observed: dict[str, float]
    attempt: Callable[[Sequence[float]], Attempt]
    """Runs one period with these actions, and goes back."""


def slot_at(time: float, period: float, first: float, count: int) -> int:
    """A number of its own for each slot, or IDLE. `time` is in seconds since some midnight."""
    day = math.floor((time + HALF_TICK) / DAY)
    today = math.floor((time + HALF_TICK - day * DAY - first) / period)
    return day * count + today if 0 <= today < count else IDLE


def scaled(value: float, low: float, high: float, is_cycle: bool) -> float:
    """Between 0 and 1. A cycle is 1 at its two ends, and 0 in its middle."""
    share = (value - low) / (high - low)
    return (1 + math.cos(2 * math.pi * share)) / 2 if is_cycle else min(max(share, 0.0), 1.0)


@dataclass(frozen=True)
class Interface:
    observations: tuple[Observation, ...]
    actions: tuple[Action, ...]
    choices: tuple[tuple[float, ...], ...]
    """A value for each action, in each choice. Empty if the actions are continuous."""
    timetable: Timetable

    def scaled(self, values: Iterable[float]) -> NDArray[np.float32]:
        pairs = zip(values, self.observations, strict=True)
        return np.array(
            [scaled(value, each.low, each.high, each.is_cycle) for value, each in pairs], np.float32
        )

    def describe(self, choice: int) -> str:
        pairs = list(zip(self.actions, self.choices[choice], strict=True))
        words = [
            action.name if action.kind is bool else f"{action.name} = {value:g}"
            for action, value in pairs
            if value or action.kind is not bool
        ]
        return ", ".join(words) or "all off"
