"""The whole state of a simulation, and what must be equal for it to fit another."""

import hashlib
from dataclasses import dataclass

import numpy as np

from cosim.model.variables import FloatArray
from cosim.plant.plant import Plant


@dataclass(frozen=True)
class Snapshot:
    """The whole state of a simulation between two steps."""

    _plant: str
    _step: int
    _values: FloatArray
    _states: dict[str, object]
    _paused_at: int = 0
    _ending: tuple[str, float] | None = None


def identity_of(plant: Plant, engine: str, cells: int) -> str:
    with np.printoptions(threshold=10**9, floatmode="unique"):
        settings = [
            (name, each.model, each.parameters) for name, each in plant.descriptions.items()
        ]
        links = [link.label for link in plant.links]
        time = plant.clock.start, plant.clock.step, plant.periods, plant.coupling.scheme
        facts = repr((engine, cells, plant.seed, time, settings, links))
    return hashlib.sha256(facts.encode()).hexdigest()
