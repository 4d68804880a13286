"""Name the cells of a stored state, so that it still fits once a model has gained variables."""

from __future__ import annotations

from collections.abc import Sequence

from cosim.kernel.slave import KernelSlave
from cosim.model.mapping import MappedSlave
from cosim.model.python_slave import PythonSlave
from cosim.model.slave import Memory, Slave


def cell_names(slave: Slave, of_unnamed_state: bool = False) -> list[str]:
    """The first states held no names. They lack the variables in a model's `_added_variables`."""
    inner = slave.inner if isinstance(slave, MappedSlave) else slave
    names, own = [], 0
    if isinstance(inner, KernelSlave | PythonSlave):
        layout, lacking = inner.instance.layout, inner.instance.model._added_variables
        own = layout.size
        names = [
            f"{name}[{index}]"
            for name, span in layout.spans.items()
            if not (of_unnamed_state and name in lacking)
            for index in range(span.stop - span.start)
        ]
    return names + [str(index) for index in range(len(slave.start_values) - own)]


def carried_over(
    stored: Sequence[float], stored_names: Sequence[str], start: Memory, names: Sequence[str]
) -> Sequence[float]:
    """The stored values in today's cells. A new cell has its start value."""
    if len(stored) != len(stored_names):
        raise ValueError("this is not a state of this FMU.")
    if stored_names == names:
        return stored
    known = dict(zip(stored_names, stored, strict=True))
    return [known.get(name, value) for name, value in zip(names, start, strict=True)]
