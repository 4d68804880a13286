"""Run any controller, and tell what each of the task's decisions earned."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from cosim.agents.interface import IDLE, Interface
from cosim.agents.reward import Reward
from cosim.agents.task import Slots
from cosim.io.plain_data import JsonObject
from cosim.master.start import start_engine
from cosim.plant.plant import Plant
from cosim.results.kpis import Kpis


class TaskPeriod(NamedTuple):
    """One of the task's periods, or the idle time between two."""

    start: datetime
    is_decision: bool
    reward: float
    """As in an environment, a decision earns all that comes until the next."""
    values: dict[str, float]
    """Of the outputs that were asked for, in its first step."""
    share: float
    """Of the run that is done."""


class Evaluation:
    """Mistakes go to the plant's problems, and `start` raises them. Close the plant afterwards."""

    def __init__(self, plant: Plant, interface: Interface) -> None:
        self.plant, self._kpis, self._reward = plant, Kpis(plant), Reward(plant)
        self._slots = Slots(interface.timetable, plant.clock)
        self.has_decision = self._slots.at(0) != IDLE or self._slots.end_of(0) < plant.clock.steps

    def start(self) -> None:
        """Only one thread at a time may assemble or start a plant."""
        self._engine = start_engine(self.plant, [self._kpis, self._reward])

    def periods(self, outputs: Sequence[str]) -> Iterator[TaskPeriod]:
        """Step to the end. Raises RunError."""
        engine, slots, clock, mark = self._engine, self._slots, self.plant.clock, None
        while (step := engine.step) < engine.last_step:
            is_decision = slots.at(step) != IDLE
            mark = self._reward.mark() if is_decision else mark
            engine.advance(1)
            values = {name: engine.read(self.plant.outputs[name]) for name in outputs}
            engine.advance(min(slots.end_of(step), engine.last_step) - step - 1)
            is_over = engine.step == engine.last_step or slots.at(engine.step) != IDLE
            reward = self._reward.since(mark) if mark is not None and is_over else 0.0
            yield TaskPeriod(
                clock.timestamp(step), is_decision, reward, values, engine.step / clock.steps
            )

    def figures(self) -> JsonObject:
        """The `kpis`, `kpi_labels` and `alert_hours` so far, as a run's summary has them."""
        return self._kpis.figures(self._engine.step)
