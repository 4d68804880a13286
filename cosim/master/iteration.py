"""Solve an algebraic loop within a step: guess its lagged inputs, step, roll back, and repeat."""

from collections.abc import Callable

import numpy as np

from cosim.master.loop_driver import LoopDriver, SlaveError
from cosim.master.schedule import MasterSchedule
from cosim.model.slave import SimulationEndedError
from cosim.plant.order import Loop


class IteratedLoop:
    def __init__(
        self,
        loop: Loop,
        schedule: MasterSchedule,
        driver: LoopDriver,
        step_number: Callable[[], int],
    ) -> None:
        self._loop, self._driver, self._step_number = loop, driver, step_number
        self._coupling, self._values = schedule.plant.coupling, schedule.values
        self._slaves = {name: schedule.slaves[name] for name in loop.slaves}
        self._cells = schedule.cells_of(loop.slaves)
        self._sources = np.array([schedule.index(link.source) for link in loop.links])
        self._targets = np.array([schedule.index(link.target) for link in loop.links])
        self._scale, self._offset = np.array([link.conversion for link in loop.links]).T
        self._low, self._high = np.array([link.target.port.bounds for link in loop.links]).T

    def step(self, t: float, dt: float) -> None:
        """Anderson's acceleration. It solves a linear loop of n values in at most n + 2 passes."""
        saved = self._values[self._cells]
        self._each("checkpoint")
        guess = self._answer()
        answers, residuals = [], []
        for count in range(self._coupling.max_iterations):
            if count:
                self._values[self._cells] = saved
                self._each("roll_back")
            self._values[self._targets] = guess = guess.clip(self._low, self._high)
            self._driver.rewind(self._step_number())
            self._driver.advance(1)
            answers.append(self._answer())
            residuals.append(answers[-1] - guess)
            size = np.maximum(np.abs(answers[-1]), 1.0)
            misses = np.abs(residuals[-1]) / size
            if misses.max() <= self._coupling.tolerance:
                if self._driver.ending:
                    raise SimulationEndedError(*self._driver.ending[::-1])
                return
            guess = answers[-1]
            if count:
                recent = slice(-len(guess) - 1, None)
                changes = np.diff(residuals[recent], axis=0) / size
                weights = np.linalg.lstsq(changes.T, residuals[-1] / size, rcond=1e-12)[0]
                guess = guess - weights @ np.diff(answers[recent], axis=0)
        worst = int(misses.argmax())
        link = self._loop.links[worst]
        cause = (
            f"the loop of {', '.join(self._loop.slaves)} did not converge in {len(answers)} "
            f"iterations. {link.target} was given {answers[-1][worst] - residuals[-1][worst]:.9g}, "
            f"but {link.source} then answered {answers[-1][worst]:.9g}."
        )
        raise SlaveError(link.target.slave, ValueError(cause))

    def _answer(self) -> np.ndarray:
        return np.asarray(self._values[self._sources] * self._scale + self._offset)

    def _each(self, method: str) -> None:
        for name, slave in self._slaves.items():
            try:
                getattr(slave, method)()
            except Exception as error:
                raise SlaveError(name, error) from error
