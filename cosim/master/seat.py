"""The controller's place in a plant, when an agent or a planner decides from outside the loop."""

from __future__ import annotations

from typing import Any

import numpy as np

from cosim.master import loop
from cosim.model.agent import IDLE, Interface
from cosim.model.component import Planner
from cosim.model.ports import Description, Port
from cosim.model.slave import Memory, NativeStep, Slave


class Seat(Slave):
    """It has the links of a trained policy, so both step at the same place and see the same.

    Its block holds the observations, the actions, and the slot that the actions are for.
    """

    native = NativeStep(loop.LINKS_ONLY, 0, 0)

    def __init__(self, name: str, interface: Interface, planner: Planner | None) -> None:
        self.interface, self.planner = interface, planner
        self.idle = [action.idle for action in interface.actions]
        self._count = len(interface.observations)
        ports = [
            Port(each.name, "input", offset, float, each.unit, required=True)
            for offset, each in enumerate(interface.observations)
        ] + [
            Port(each.name, "output", offset, each.kind, each.unit)
            for offset, each in enumerate(interface.actions, self._count)
        ]
        self.description = Description(name, {port.name: port for port in ports})
        self.start_values = np.array([0.0] * self._count + self.idle + [IDLE])

    def initialise(self, memory: Memory) -> None:
        self._memory = memory

    @property
    def observed(self) -> list[float]:
        values: list[float] = self._memory[: self._count].tolist()
        return values

    def show(self, observed: list[float]) -> None:
        self._memory[: self._count] = observed

    @property
    def slot(self) -> int:
        return int(self._memory[-1])

    def act(self, values: Any, slot: int) -> None:
        self._memory[self._count : -1], self._memory[-1] = values, slot

    def step(self, t: float, dt: float) -> None:
        pass

    def get_state(self) -> None:
        return None

    def set_state(self, state: Any) -> None:
        pass

    def terminate(self) -> None:
        pass
