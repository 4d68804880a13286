"""The base classes of models."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any

from cosim.model.variables import Declaration, File, Parameter, Table

if TYPE_CHECKING:
    from cosim.model.agent import Interface, Turn

DEFAULT_START = datetime(2001, 1, 1)


@dataclass(frozen=True)
class RunContext:
    """What a model may know of the run when it initialises."""

    start: datetime = DEFAULT_START
    """The local standard time at t = 0."""
    duration: float | None = None
    """In seconds, if it is known."""
    seed: int = 0
    """This slave's own seed, drawn from the run's seed and the slave's name."""
    notes: list[str] = field(default_factory=list)
    """Append what a reader of the results must know, such as that an input is generated."""
    warnings: list[str] = field(default_factory=list)
    """Append what may make the results wrong, such as an input that contradicts itself."""

    @property
    def start_seconds(self) -> float:
        """The start, in seconds since the midnight that began 1970."""
        return (self.start - datetime(1970, 1, 1)).total_seconds()


class Model:
    """What kernel and Python models share."""

    _added_variables: tuple[str, ...] = ()
    """Those that a released model has gained since FMU states were stored without names."""
    _has_timetable = False
    """True for a controller that keeps its own times, and so takes over no other's period."""
    _is_device = False
    """True for real hardware."""
    _has_failed = False
    """True for a device that has stopped answering."""

    def initialise(self, run: RunContext) -> None:
        """Read files, check parameters and set the first state. This is plain Python.

        Raise ValueError to refuse the parameters.
        """

    def step(self, t: float, dt: float) -> None:
        """Advance from `t` to `t + dt`, in seconds from the start, and set the outputs."""
        raise NotImplementedError

    def _check_period(self, period: float) -> None:
        """Raise ValueError if the model cannot be stepped every so many seconds."""

    def _connect(self) -> None:
        """For a device: make contact, and set the first outputs. A check never calls it."""

    def _element_ports(self) -> Mapping[str, Sequence[tuple[str, str | None]]]:
        """For an array whose elements are ports of their own: each one's name and unit."""
        return {}

    def _foresight(self) -> tuple[str, float, float] | None:
        """For an oracle: the input whose future it needs, the interval, and how far ahead."""
        return None

    def _foresee(self, start: float, means: Any) -> None:
        """Take that input's mean in each interval, from `start` in seconds since 1970."""

    def _element_kinds(self) -> Mapping[str, type]:
        """Those of these ports that are not real."""
        return {}


class Component(Model):
    """A kernel model: Numba compiles `step`, with the methods and functions that it calls."""

    _checks_indices = True
    """False, in a class itself, if `initialise` has checked all that its indices come from."""


class PythonComponent(Model):
    """A model whose `step` is plain Python, free to use any library and any attribute."""

    can_restore = True
    """False for a model of something that cannot go back in time, such as another program."""

    def get_state(self) -> Any:
        """A copy of all that changes during a run. Override it if an attribute cannot be copied."""
        declared = declarations(type(self))
        return copy.deepcopy(
            {
                name: value
                for name, value in vars(self).items()
                if not isinstance(declared.get(name), Parameter | File | Table)
            }
        )

    def set_state(self, state: Any) -> None:
        """Go back to a state from `get_state`."""
        declared = declarations(type(self))
        for name in vars(self).keys() - state.keys() - declared.keys():
            delattr(self, name)
        vars(self).update(copy.deepcopy(state))

    def terminate(self) -> None:
        """Release what `initialise` opened."""


class Planner(Model):
    """A controller that may try the actions of the scenario's task on the plant itself.

    It may have parameters, and outputs that are single numbers.
    """

    _has_timetable = True
    memory: tuple[Any, ...] = ()
    """All that it keeps between decisions, besides its outputs. Snapshots hold it."""

    def check(self, interface: Interface) -> None:
        """Raise ValueError if it cannot work on this task."""

    def decide(self, turn: Turn) -> Sequence[float]:
        raise NotImplementedError


def declarations(model: type[Model]) -> dict[str, Any]:
    """A model's variables by name, inherited ones first."""
    return {
        name: value
        for base in reversed(model.__mro__)
        for name, value in vars(base).items()
        if isinstance(value, Declaration)
    }
