"""The stepping loop of both engines.

It walks tables, so it is compiled once for all plants. It calls a kernel through its address.
For any other slave it returns to Python, and is resumed where it stopped.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from cosim.kernel.pointers import call_step
from cosim.model.units import TICKS_PER_SECOND

# Why the loop returned.
REACHED_STOP, SLAVE_DUE, BAD_VALUE = range(3)
# Fused code has stepped the slave at `position`, and leaves its checks and the rest to the loop.
IN_DOUBT = 3

# The columns of `slaves`. Each *_END is where the slave's rows end in another table. Its rows of
# `conversions` are those before its step, and then those after it.
FUNCTION, MEMORY, ARRAYS, EVERY, SUBSTEPS = range(5)
COPIES_END, INWARD_END, OUTWARD_END, GUARDS_END, MEANS_END = range(5, 10)
# If not 0, the address of code that does all for the rows from this one up to FUSED_END.
FUSED, FUSED_END = range(10, 12)
COLUMNS = 12
# What stands for FUNCTION in a row that has no address.
IN_PYTHON, LINKS_ONLY = 0, -1

SCALARS = {
    "step": "int64",
    "stop": "int64",
    "last_step": "int64",
    "step_ticks": "int64",
    "position": "int64",
    "substep": "int64",
    "status": "int64",
    "t": "float64",
    "dt": "float64",
    "sample_every": "int64",
    "rows": "int64",
    "own_address": "int64",
}
ARRAY_TYPES = {
    "values": ("float64", 1),
    "slaves": ("int64", 2),
    "copies": ("uint32", 2),
    "conversions": ("uint32", 2),
    "factors": ("float64", 2),
    "guards": ("uint32", 1),
    "limits": ("float64", 2),
    "means": ("uint32", 2),
    "integrals": ("uint32", 2),
    "finals": ("uint32", 2),
    "extremes": ("uint32", 2),
    "sampled": ("uint32", 1),
    "samples": ("float64", 2),
}


def advance(plan: Any, _t: float, _dt: float) -> None:
    """Step until `plan.stop`. Row 0 of `slaves` is zeros, so that each row has one before it."""
    values, slaves, copies = plan.values, plan.slaves, plan.copies
    guards, limits = plan.guards, plan.limits
    cells = np.int64(values.ctypes.data)
    resuming = plan.status == SLAVE_DUE
    position = plan.position
    step_dt = plan.step_ticks / TICKS_PER_SECOND
    while plan.step < plan.stop:
        step_t = plan.step * plan.step_ticks / TICKS_PER_SECOND
        while position < len(slaves):
            slave, before = slaves[position], slaves[position - 1]
            is_plain = slave[EVERY] == 1 and slave[SUBSTEPS] == 1
            if resuming:
                resuming = False
            elif slave[FUSED]:
                call_step(slave[FUSED], plan.own_address, cells, step_t, step_dt)
                position = slave[FUSED_END]
                if plan.status == IN_DOUBT:
                    position, resuming, plan.status = plan.position, True, REACHED_STOP
                continue
            elif is_plain or plan.step % slave[EVERY] == 0:
                plan.position = position
                for row in range(np.uint64(before[COPIES_END]), np.uint64(slave[COPIES_END])):
                    values[copies[row, 1]] = values[copies[row, 0]]
                if slave[INWARD_END] > before[OUTWARD_END]:
                    _convert(plan, before[OUTWARD_END], slave[INWARD_END])
                t, dt = step_t, step_dt
                if not is_plain:
                    t, dt = _begin_own_period(plan, slave, before)
                if slave[FUNCTION] == IN_PYTHON:
                    plan.t, plan.dt, plan.status = t, dt, SLAVE_DUE
                    return
                if slave[FUNCTION] != LINKS_ONLY:
                    call_step(slave[FUNCTION], slave[MEMORY], slave[ARRAYS], t, dt)
            else:
                position += 1
                continue
            if slave[OUTWARD_END] > slave[INWARD_END]:
                _convert(plan, slave[INWARD_END], slave[OUTWARD_END])
            for row in range(np.uint64(before[GUARDS_END]), np.uint64(slave[GUARDS_END])):
                if not limits[row, 0] <= values[guards[row]] <= limits[row, 1]:
                    plan.status = BAD_VALUE
                    return
            if is_plain or _end_own_period(plan, slave, before):
                position += 1
        position = 1
        plan.step += 1
        if slaves[0, FUSED]:
            call_step(slaves[0, FUSED], plan.own_address, cells, step_t, step_dt)
        else:
            _tally(plan, step_dt)
        if len(plan.sampled) and plan.step % plan.sample_every == 0:
            _sample(plan)
    plan.position, plan.status = 1, REACHED_STOP


def _convert(plan: Any, first: int, end: int) -> None:
    values, conversions, factors = plan.values, plan.conversions, plan.factors
    for row in range(first, end):
        values[conversions[row, 1]] = (
            values[conversions[row, 0]] * factors[row, 0] + factors[row, 1]
        )


def _begin_own_period(plan: Any, slave: Any, before: Any) -> tuple[float, float]:
    values, means = plan.values, plan.means
    if plan.substep == 0:
        for row in range(before[MEANS_END], slave[MEANS_END]):
            # The slave gets back its own last value, where the others saw the mean.
            values[means[row, 0]] = values[means[row, 2]]
            values[means[row, 2]] = 0.0
    ticks = min(slave[EVERY], plan.last_step - plan.step) * plan.step_ticks // slave[SUBSTEPS]
    start = plan.step * plan.step_ticks + plan.substep * ticks
    return start / TICKS_PER_SECOND, ticks / TICKS_PER_SECOND


def _end_own_period(plan: Any, slave: Any, before: Any) -> bool:
    """Whether the master's step is done. Powers and streams are then shown as their means.

    A row of `means` holds a value's index, its weight's index and a scratch index. An unweighted
    value names itself as its weight, and the row of a flow comes just before its temperature's.
    """
    values, means = plan.values, plan.means
    for row in range(before[MEANS_END], slave[MEANS_END]):
        index, weight, scratch = means[row]
        values[scratch] += values[index] * (1.0 if weight == index else values[weight])
    plan.substep += 1
    if plan.substep < slave[SUBSTEPS]:
        return False
    plan.substep = 0
    for row in range(before[MEANS_END], slave[MEANS_END]):
        index, weight, scratch = means[row]
        total = slave[SUBSTEPS] * (1.0 if weight == index else values[weight])
        last = values[index]
        if total > 0:
            values[index] = values[scratch] / total
        values[scratch] = last
    return True


def _tally(plan: Any, dt: float) -> None:
    values, integrals, finals, extremes = plan.values, plan.integrals, plan.finals, plan.extremes
    for row in range(len(integrals)):
        values[integrals[row, 1]] += values[integrals[row, 0]] * dt
    for row in range(len(finals)):
        values[finals[row, 1]] = values[finals[row, 0]]
    for row in range(len(extremes)):
        index, low, high = extremes[row]
        values[low] = min(values[low], values[index])
        values[high] = max(values[high], values[index])


def _sample(plan: Any) -> None:
    values, sampled, sample = plan.values, plan.sampled, plan.samples[plan.rows]
    for column in range(len(sampled)):
        sample[column] = values[sampled[column]]
    plan.rows += 1
