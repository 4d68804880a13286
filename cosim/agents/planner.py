"""The controllers that decide on a scenario's task from outside the loop."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

from cosim.agents.decision_loop import DecisionLoop
from cosim.agents.interface import Decision, Interface
from cosim.agents.task import read_interface
from cosim.model.component import RunContext, declarations
from cosim.model.instance import Instance, as_refusal
from cosim.model.ports import Description
from cosim.model.slave import Slave
from cosim.plant.clock import Clock
from cosim.plant.loading import TaskModel
from cosim.scenario.scenario import CONTROLLER, Scenario


class Agent(TaskModel):
    """Leaves the decisions to whoever steps the plant, such as an environment."""

    @classmethod
    def slave(
        cls,
        scenario: Scenario,
        others: Mapping[str, Slave],
        ports: Mapping[str, Description],
        clock: Clock,
        run: RunContext,
    ) -> Slave | None:
        entry, problems, instance = scenario.slaves[CONTROLLER], scenario.problems, None
        if (interface := read_interface(scenario, ports, clock)) is None:
            return None
        settings = entry.parameters if declarations(cls) else {}
        for name in [name for name in entry.parameters if name not in settings]:
            problems.add(
                entry.parameters[name].place, "this controller has no settings but the [task]."
            )
        if entry.period:
            problems.add(entry.period.place, "this controller has the period of the [task].")
        if issubclass(cls, Planner):
            with problems.at(""):
                instance = Instance(cls, settings, run, entry.place, entry.source.value)
                with problems.at(entry.place), as_refusal(cls):
                    cast(Planner, instance.model).check(interface)
            for name in (name for name, slave in others.items() if not slave.can_restore):
                problems.add(entry.place, f'it must try choices, but "{name}" cannot go back.')
        return DecisionLoop(entry.source.value, interface, instance)


class Planner(Agent):
    """A controller that may try the actions of the scenario's task on the plant itself.

    It may have parameters, and outputs that are single numbers.
    """

    memory: tuple[Any, ...] = ()
    """All that it keeps between decisions, besides its outputs. Snapshots hold it."""

    def check(self, interface: Interface) -> None:
        """Raise InputError if it cannot work on this task."""

    def decide(self, decision: Decision) -> Sequence[float]:
        """A value for each of the task's actions."""
        raise NotImplementedError
