"""The controller's place in a plant, when an agent or a planner decides from outside the loop."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from cosim.agents.interface import IDLE, Decision, Interface
from cosim.kernel.loop_tables import LINKS_ONLY
from cosim.model.instance import Instance
from cosim.model.ports import Description, Port
from cosim.model.slave import NativeStep, Slave
from cosim.model.variables import FloatArray


class Deciding(Protocol):
    """What this slave needs of a planner."""

    memory: tuple[object, ...]

    def decide(self, decision: Decision) -> Sequence[float]: ...


class AgentSlave(Slave):
    """It has the links of a trained policy, so both step at the same place and see the same.

    Its block holds the observations, the actions, a planner's outputs, and the slot that the
    actions are for.
    """

    native = NativeStep(LINKS_ONLY, 0, 0)
    is_compiled = True

    def __init__(self, name: str, interface: Interface, instance: Instance | None) -> None:
        self.interface = interface
        self.planner = cast(Deciding, instance.model) if instance else None
        self.idle = [action.idle for action in interface.actions]
        self._count = len(interface.observations)
        ports = [
            Port(each.name, "input", offset, float, each.unit, required=True)
            for offset, each in enumerate(interface.observations)
        ] + [
            Port(each.name, "output", offset, each.kind, each.unit)
            for offset, each in enumerate(interface.actions, self._count)
        ]
        own = instance.description if instance else Description(name, {})
        self._outputs = [
            replace(port, offset=offset)
            for offset, port in enumerate(own.having("output"), len(ports))
        ]
        self.description = replace(
            own,
            ports={port.name: port for port in ports + self._outputs},
            actions={each.name: (each.low, each.high, each.idle) for each in interface.actions},
        )
        self.start_values = np.array(
            [0.0] * self._count + self.idle + [0.0] * len(self._outputs) + [IDLE]
        )

    def initialise(self, memory: FloatArray) -> None:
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

    def hold(self, values: ArrayLike, slot: int) -> None:
        self._memory[self._count : self._count + len(self.idle)], self._memory[-1] = values, slot

    def decide(self, decision: Decision) -> Sequence[float]:
        """Ask the planner. Its outputs live in the block, where snapshots find them."""
        assert self.planner
        for port in self._outputs:
            setattr(self.planner, port.name, port.kind(self._memory[port.offset]))
        values = self.planner.decide(decision)
        for port in self._outputs:
            self._memory[port.offset] = getattr(self.planner, port.name)
        return values

    def step(self, t: float, dt: float) -> None:
        pass

    def get_state(self) -> object:
        return self.planner.memory if self.planner else None

    def set_state(self, state: object) -> None:
        if self.planner:
            self.planner.memory = cast(tuple[object, ...], state)
