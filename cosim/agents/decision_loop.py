"""Step a plant from one decision of its agent to the next."""

import math
from collections.abc import Sequence

from numpy.typing import ArrayLike

from cosim.agents.agent_slave import AgentSlave
from cosim.agents.interface import IDLE, Attempt, Decision
from cosim.agents.reward import Reward
from cosim.agents.task import Slots
from cosim.errors import RunError
from cosim.master.engine import Engine, Supervisor
from cosim.scenario.scenario import CONTROLLER


class DecisionLoop(AgentSlave, Supervisor):
    """A planner decides in `advance`. An environment calls `to_decision` and `act` instead."""

    def attach(self, engine: Engine) -> None:
        self.reward, self._engine = Reward(engine.plant), engine
        self.probes = self.reward.probes
        self._slots = Slots(self.interface.timetable, engine.plant.clock)
        self._links = [link for link in engine.plant.links if link.target.slave == CONTROLLER]

    def to_decision(self, stop: int) -> bool:
        """Go on until a decision is due, and wait within its step; or else until `stop`."""
        engine = self._engine
        while (step := engine.step) < min(stop, engine.last_step):
            slot = self._slots.at(step)
            if slot == IDLE:
                self.hold(self.idle, IDLE)
            elif slot != self.slot:
                engine.pause_at(CONTROLLER)
                return True
            engine.take_steps(min(self._slots.end_of(step), stop) - step)
        return False

    def act(self, values: ArrayLike) -> None:
        self.hold(values, self._slots.at(self._engine.step))

    def idle_until(self, stop: int) -> None:
        self.hold(self.idle, IDLE)
        self._engine.take_steps(stop - self._engine.step)

    def latest(self) -> dict[str, float]:
        """What the links would bring the agent now."""
        return {
            link.target.port.name: link.conversion(self._engine.read(link.source))
            for link in self._links
        }

    def advance(self, steps: int) -> None:
        stop = self._engine.step + steps
        while self.planner and self.to_decision(stop):
            names = (each.name for each in self.interface.observations)
            observed = dict(zip(names, self.observed, strict=True))
            slot = self._slots.at(self._engine.step)
            self.act(self.decide(Decision(self.interface, slot, observed, self._attempt)))

    def _attempt(self, values: Sequence[float]) -> Attempt:
        engine, mark = self._engine, self.reward.mark()
        with engine.trial():
            self.act(values)
            try:
                engine.take_steps(self._slots.end_of(engine.step) - engine.step)
                reward = self.reward.since(mark)
            except RunError:
                reward = -math.inf  # If every attempt fails, so does the run itself.
            return Attempt(reward, self.latest())
