"""Initialise the slaves, and carry their start values along the links."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cosim.errors import Problems
from cosim.master.schedule import Schedule

_MOST_SWEEPS = 20
LOADING = "Compiling or loading models"


def start_up(schedule: Schedule, progress: Callable[[str, float], None]) -> None:
    """Raises InputError."""
    plant, values, problems = schedule.plant, schedule.values, Problems()
    for done, (name, slave) in enumerate(schedule.slaves.items()):
        progress(LOADING, done / (len(schedule.slaves) + 1))
        with problems.at(plant.scenario.slaves[name].place):
            slave.initialise(values[schedule.blocks[name]])
    problems.raise_any()

    def sweep(is_last: bool, along_lagged: bool = True) -> None:
        for name in plant.order.slaves:
            for link in schedule.links_into[name]:
                value = link.conversion(values[schedule.index(link.source)])
                low, high = link.target.port.bounds
                # An output that its model first sets in a step starts at 0, which may not fit.
                if low <= value <= high and (along_lagged or link not in plant.order.lagged):
                    values[schedule.index(link.target)] = value
            with problems.at(plant.scenario.slaves[name].place):
                schedule.slaves[name].settle(is_last)
            problems.raise_any()

    sweep(False, along_lagged=False)  # No FMU's output is known before it is first read.
    first, change = values.copy(), np.inf
    for _ in range(_MOST_SWEEPS):
        before = values.copy()
        sweep(False)
        finite = np.isfinite(before)
        previous, change = change, np.abs(values[finite] - before[finite]).max(initial=0)
        if change <= 1e-12:
            break
    else:
        if not change < previous:  # An algebraic loop that diverges is left at its start values.
            values[:] = first
            sweep(True, along_lagged=False)
            return
    sweep(True)
