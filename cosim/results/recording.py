"""Which variables a run records, and how often."""

import numpy as np
from numpy.typing import NDArray

from cosim.master.observer import Observer
from cosim.model.settings import read_setting
from cosim.model.variables import FloatArray
from cosim.plant.plant import Plant
from cosim.results.recorder import Recorder


class Recording(Observer):
    """Mistakes under [record] go to the plant's problems. Without a `recorder`, it drops rows."""

    def __init__(self, plant: Plant) -> None:
        self.recorder: Recorder | None = None
        every = plant.scenario.record.get("every") if plant.clock.steps else None
        self.sampled = plant.recorded()
        self.every = read_setting(every, plant.clock.whole_steps, 1, plant.problems)

    def receive(self, steps: NDArray[np.int64], columns: FloatArray) -> None:
        if self.recorder:
            self.recorder.write(steps, columns)
