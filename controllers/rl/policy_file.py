"""A trained policy as it is stored: what it sees and does, and the weights of its network."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cosim import InputError
from cosim.extend import (
    DAY,
    Action,
    Arrays,
    Interface,
    JsonObject,
    Observation,
    Timetable,
    read_archive,
    write_archive,
)

FORMAT = 1
Layers = list[tuple[NDArray[np.float32], NDArray[np.float32]]]
"""The weights, with a row for each neuron, and the biases. All but the last have a ReLU."""
_KINDS = {kind.__name__: kind for kind in (float, int, bool)}


@dataclass
class StoredPolicy:
    interface: Interface
    layers: Layers
    origin: dict[str, object]
    """How it was trained."""

    def write(self, path: Path) -> None:
        arrays: Arrays = {}
        for index, (weights, biases) in enumerate(self.layers):
            arrays |= {f"weights_{index}": weights, f"biases_{index}": biases}
        description = plain_interface(self.interface) | {"origin": self.origin}
        write_archive(path, "policy", FORMAT, description, arrays)

    @classmethod
    def read(cls, path: Path) -> StoredPolicy:
        """Raises InputError."""
        stored, arrays = read_archive(path, "policy", FORMAT)
        try:
            layers = [
                (arrays[f"weights_{index}"], arrays[f"biases_{index}"])
                for index in range(len(arrays) // 2)
            ]
            policy = cls(_interface(stored), layers, dict(stored["origin"]))
            policy._check()
        except (KeyError, TypeError, ValueError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise InputError(f"{path} is damaged: {cause}.") from None
        return policy

    def _check(self) -> None:
        interface, width = self.interface, len(self.interface.observations)
        for weights, biases in self.layers:
            if weights.shape != (biases.size, width) or biases.ndim != 1:
                raise InputError("its layers do not fit each other")
            if not (np.isfinite(weights).all() and np.isfinite(biases).all()):
                raise InputError("a weight is not a finite number")
            width = len(biases)
        shape = np.array(interface.choices, float).shape
        if not self.layers or shape != (width, len(interface.actions)):
            raise InputError("its network does not fit its choices")
        if not all(0 < each.high - each.low < math.inf for each in interface.observations):
            raise InputError("the range of an observation does not rise")
        period, first, count = interface.timetable
        if not (period > 0 and count > 0 and 0 <= first <= DAY + 1e-6 - count * period):
            raise InputError("its decisions do not fit in a day")


def plain_interface(interface: Interface) -> dict[str, object]:
    return {
        "observations": [asdict(each) for each in interface.observations],
        "actions": [asdict(each) | {"kind": each.kind.__name__} for each in interface.actions],
        "choices": [list(choice) for choice in interface.choices],
        "timetable": interface.timetable._asdict(),
    }


def _interface(stored: JsonObject) -> Interface:
    return Interface(
        tuple(Observation(**each) for each in stored["observations"]),
        tuple(Action(**each | {"kind": _KINDS[each["kind"]]}) for each in stored["actions"]),
        tuple(map(tuple, stored["choices"])),
        Timetable(**stored["timetable"]),
    )
