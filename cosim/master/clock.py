"""A run's time, counted in integer ticks so that no step is lost to rounding."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date, datetime, timedelta

from cosim.errors import Problems
from cosim.model import units
from cosim.model.component import DEFAULT_START
from cosim.model.scenario import Scenario
from cosim.model.settings import Setting

MOST_STEPS = 10**10
"""Three centuries of seconds. A mistaken unit would else start a run that never ends."""


def _check_count(count: int, step: int) -> None:
    if count > MOST_STEPS:
        raise ValueError(
            f"that makes {count:,} steps of {units.span(step)}, above the limit of {MOST_STEPS:,}."
        )


@dataclass
class Clock:
    start: datetime = DEFAULT_START
    step: int = 60 * units.TICKS_PER_SECOND
    steps: int = 0
    """0 if the scenario's duration or step is wrong."""

    def seconds(self, steps: int) -> float:
        return steps * self.step / units.TICKS_PER_SECOND

    def timestamp(self, steps: int) -> datetime:
        return self.start + timedelta(microseconds=steps * self.step)

    def whole_steps(self, value: object) -> int:
        count, rest = divmod(units.ticks(value), self.step)
        if rest:
            raise ValueError(
                f"{units.span(units.ticks(value))} is not a whole number of steps of "
                f"{units.span(self.step)}."
            )
        return count

    def period(self, setting: Setting | None) -> int:
        ticks = self.step if setting is None else units.ticks(setting.value)
        if ticks % self.step and self.step % ticks:
            raise ValueError(
                f"a period must be a multiple or a divisor of the step, {units.span(self.step)}, "
                f"and {units.span(ticks)} is neither."
            )
        _check_count(self.steps * self.step // ticks, ticks)
        return ticks


def read_clock(scenario: Scenario, problems: Problems) -> Clock:
    clock = Clock()
    if start := scenario.simulation.get("start"):
        with problems.at(start.place):
            clock.start = local_time(start.value)
    before = len(problems.lines)
    if step := scenario.simulation.get("step"):
        with problems.at(step.place):
            clock.step = units.ticks(step.value)
    duration = scenario.simulation.get("duration")
    if duration is None:
        problems.add(f"{scenario.place}, simulation", 'give a duration, as in duration = "3 d".')
    elif len(problems.lines) == before:
        with problems.at(duration.place):
            steps = clock.whole_steps(duration.value)
            _check_count(steps, clock.step)
            clock.steps = steps
    return clock


def local_time(value: object) -> datetime:
    if isinstance(value, date):
        value = value.isoformat()
    try:
        start = datetime.fromisoformat(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise ValueError(f"expected a time such as 2001-01-01T00:00:00, not {value!r}.") from None
    if start.tzinfo:
        raise ValueError("give the local standard time, without an offset.")
    if not 1900 <= start.year <= 3000:
        raise ValueError(f"the year must lie between 1900 and 3000, not {start.year}.")
    return start
