"""A run's time, counted in integer ticks so that no step is lost to rounding."""

import hashlib
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cosim import units
from cosim.errors import InputError, Problems
from cosim.model.component import DEFAULT_START, RunContext
from cosim.model.settings import Setting, read_setting
from cosim.scenario.scenario import Scenario
from cosim.units import Ticks
from cosim.units.time import TICKS_PER_SECOND

MOST_STEPS = 10**10
"""Three centuries of seconds. A mistaken unit would else start a run that never ends."""


def _check_count(count: int, step: Ticks) -> None:
    if count > MOST_STEPS:
        raise InputError(
            f"that makes {count:,} steps of {units.span_of_ticks(step)}, "
            f"above the limit of {MOST_STEPS:,}."
        )


@dataclass(frozen=True)
class Clock:
    start: datetime = DEFAULT_START
    step: Ticks = 60 * TICKS_PER_SECOND
    steps: int = 0
    """0 if the scenario's duration or step is wrong."""

    def seconds(self, steps: int) -> float:
        return units.in_seconds(steps * self.step)

    @property
    def duration(self) -> float:
        return self.seconds(self.steps)

    @cached_property
    def start_seconds(self) -> float:
        return RunContext(self.start).start_seconds

    def context(self, slave: str, seed: int) -> RunContext:
        """Each slave's random numbers depend on its name, and on no other slave."""
        own_seed = int.from_bytes(hashlib.sha256(f"{seed} {slave}".encode()).digest()[:4]) >> 1
        return RunContext(self.start, self.duration or None, own_seed)

    def ticks_of(self, steps: NDArray[np.int64]) -> NDArray[np.integer | np.floating]:
        """They are whole, unless the step is not."""
        if isinstance(self.step, int):
            return steps * self.step
        return steps * float(self.step.numerator) / self.step.denominator

    def timestamp(self, steps: int) -> datetime:
        return self.start + timedelta(microseconds=round(steps * self.step))

    def whole_steps(self, value: object) -> int:
        count, rest = divmod(units.ticks(value), self.step)
        if rest:
            raise InputError(
                f"{units.span_of_ticks(units.ticks(value))} is not a whole number of steps of "
                f"{units.span_of_ticks(self.step)}."
            )
        return count

    def period(self, setting: Setting | None) -> Ticks:
        ticks = self.step if setting is None else units.ticks(setting.value)
        if ticks % self.step and self.step % ticks:
            raise InputError(
                f"a period must be a multiple or a divisor of the step, "
                f"{units.span_of_ticks(self.step)}, and {units.span_of_ticks(ticks)} is neither."
            )
        _check_count(self.steps * self.step // ticks, ticks)
        return ticks


def read_clock(scenario: Scenario, problems: Problems) -> Clock:
    given = scenario.simulation
    start = read_setting(given.get("start"), local_time, Clock.start, problems)
    before = len(problems.lines)
    clock = Clock(start, read_setting(given.get("step"), units.ticks, Clock.step, problems))
    if "duration" not in given:
        problems.add(
            f"{scenario.place}, simulation",
            'give a duration, as in duration = "3 d" or with --duration.',
        )
    elif len(problems.lines) == before:
        with problems.at(given["duration"].place):
            _check_count(steps := clock.whole_steps(given["duration"].value), clock.step)
            return replace(clock, steps=steps)
    return clock


def local_time(value: object) -> datetime:
    if isinstance(value, date):
        value = value.isoformat()
    try:
        start = datetime.fromisoformat(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise InputError(f"expected a time such as 2001-01-01T00:00:00, not {value!r}.") from None
    if start.tzinfo:
        raise InputError("give the local standard time, without an offset.")
    if not 1900 <= start.year <= 3000:
        raise InputError(f"the year must lie between 1900 and 3000, not {start.year}.")
    return start
