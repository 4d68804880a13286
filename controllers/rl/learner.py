"""What the training asks of an algorithm."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controllers.rl.network import Network, part
from cosim.extend import Arrays


class Experience(NamedTuple):
    """A row for each decision."""

    observations: NDArray[np.float32]
    choices: NDArray[np.int64]
    rewards: NDArray[np.float32]
    successors: NDArray[np.float32]
    discounts: NDArray[np.float32]
    """Of the successor's value. It is 0 where the return ends."""


class Learner(ABC):
    """`progress` is the share of the training that is done."""

    network: Network
    """Its highest output is the trained agent's choice."""
    parts: dict[str, Any]
    """All that a checkpoint holds, each with `get_state` and `set_state`."""

    def __init__(self) -> None:
        self.losses: list[float] = []

    @abstractmethod
    def choose(self, observations: NDArray[np.float32], progress: float) -> NDArray[np.int64]: ...

    @abstractmethod
    def record(
        self, experience: Experience, day_ended: bool, is_last: bool, progress: float
    ) -> None:
        """Take one decision of each environment. Nothing may be left pending after the last."""

    def rehearse(self, progress: float) -> None:  # noqa: B027
        """Learn from what is recorded. The plants step meanwhile."""

    def get_state(self) -> Arrays:
        return {
            f"{owner}.{name}": array
            for owner, each in self.parts.items()
            for name, array in each.get_state().items()
        }

    def set_state(self, arrays: Arrays) -> None:
        for owner, each in self.parts.items():
            each.set_state(part(arrays, owner))
