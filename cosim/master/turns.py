"""Step a plant from one decision of the agent in its seat to the next."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from cosim.errors import RunError
from cosim.master.clock import Clock
from cosim.master.reward import Reward
from cosim.master.seat import Seat
from cosim.model.agent import DAY, IDLE, Attempt, Timetable, Turn, slot_at
from cosim.model.component import RunContext
from cosim.model.scenario import CONTROLLER

if TYPE_CHECKING:
    from cosim.master.engine import Engine


class Slots:
    """A timetable in steps."""

    def __init__(self, timetable: Timetable, clock: Clock) -> None:
        self._timetable, self._clock = timetable, clock
        self._start = RunContext(clock.start).start_seconds % DAY

    def at(self, step: int) -> int:
        return slot_at(self._start + self._clock.seconds(step), *self._timetable)

    def end_of(self, step: int) -> int:
        """The step at which this one's slot, or its idle time, is over."""
        change = self._timetable.next_change(self._start + self._clock.seconds(step))
        return min(round((change - self._start) / self._clock.seconds(1)), self._clock.steps)


class Turns:
    """`walk` takes steps with the actions as they stand."""

    def __init__(
        self, engine: Engine, seat: Seat, reward: Reward, walk: Callable[[int], None]
    ) -> None:
        self.seat, self._engine, self._reward, self._walk = seat, engine, reward, walk
        self._slots = Slots(seat.interface.timetable, engine.plant.clock)

    def to_decision(self, stop: int) -> bool:
        """Go on until a decision is due, and wait within its step; or else until `stop`."""
        engine, seat = self._engine, self.seat
        while (step := engine.step) < stop:
            slot = self._slots.at(step)
            if slot == IDLE:
                seat.act(seat.idle, IDLE)
            elif slot != seat.slot:
                engine.pause_at(CONTROLLER)
                return True
            self._walk(min(self._slots.end_of(step), stop) - step)
        return False

    def act(self, values: Any) -> None:
        self.seat.act(values, self._slots.at(self._engine.step))

    def idle_until(self, stop: int) -> None:
        self.seat.act(self.seat.idle, IDLE)
        self._walk(stop - self._engine.step)

    def mark(self) -> list[float]:
        return self._reward.mark(self._engine.schedule)

    def earned_since(self, mark: list[float]) -> float:
        return self._reward.between(mark, self.mark())

    def plan(self, steps: int) -> None:
        """Take these steps with the seat's planner deciding."""
        stop, seat = self._engine.step + steps, self.seat
        while seat.planner and self.to_decision(stop):
            names = (each.name for each in seat.interface.observations)
            observed = dict(zip(names, seat.observed, strict=True))
            slot = self._slots.at(self._engine.step)
            self.act(seat.decide(Turn(seat.interface, slot, observed, self._attempt)))

    def _attempt(self, values: Sequence[float]) -> Attempt:
        engine, mark = self._engine, self.mark()
        with engine.trial():
            self.act(values)
            try:
                self._walk(self._slots.end_of(engine.step) - engine.step)
                reward = self.earned_since(mark)
            except RunError:
                reward = -math.inf  # If every attempt fails, so does the run itself.
            links = engine.schedule.links_into[CONTROLLER]
            return Attempt(
                reward,
                {
                    link.target.port.name: link.conversion(engine.read(link.source))
                    for link in links
                },
            )
