"""The one interface through which the master drives kernels, Python classes and FMUs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim.model.ports import Description

Memory = NDArray[np.float64]


class NativeStep(NamedTuple):
    """The addresses with which compiled code steps a slave without Python."""

    function: int
    memory: int
    arrays: int


class Slave(ABC):
    """A model with its parameters set.

    Its ports live in a block of the master's memory. `step` reads the inputs there and leaves
    the outputs there.
    """

    description: Description
    start_values: Memory
    """What the block holds before the slave is initialised."""
    native: NativeStep | None = None
    can_restore = True

    @abstractmethod
    def initialise(self, memory: Memory) -> None:
        """Take this block, which holds the start values and the master's settings."""

    @abstractmethod
    def step(self, t: float, dt: float) -> None:
        """Advance from `t` to `t + dt`. Any exception is a failed step."""

    @abstractmethod
    def get_state(self) -> Any:
        """Whatever changes during a run and is not in the block."""

    @abstractmethod
    def set_state(self, state: Any) -> None:
        """Go back to a state from `get_state`. The block is already restored."""

    @abstractmethod
    def terminate(self) -> None:
        """Release everything. It is safe at any stage, and more than once."""

    def validate(self) -> list[str]:
        """The findings of checks that are too slow for every run."""
        return []
