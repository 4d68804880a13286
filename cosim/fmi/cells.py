"""Name the cells of a stored state, so that it still fits once a model has gained variables."""

import tomllib
from collections.abc import Sequence
from pathlib import Path

from cosim.model.instance import ModelSlave
from cosim.model.layout import Layout, fields
from cosim.model.mapping import MappedSlave
from cosim.model.slave import Slave
from cosim.model.variables import FloatArray


def cell_names(slave: Slave, of_unnamed_state: bool = False) -> list[str]:
    """Those of today's cells, or those of a state from before states held names."""
    inner = slave.inner if isinstance(slave, MappedSlave) else slave
    sizes, own = dict[str, int](), 0
    if isinstance(inner, ModelSlave):
        layout = inner.instance.layout
        sizes, own = (
            {name: span.stop - span.start for name, span in layout.spans.items()},
            layout.size,
        )
        if of_unnamed_state:
            sizes = {name: sizes.get(name, 1) for name in _released_variables(layout)}
    names = [f"{name}[{index}]" for name, size in sizes.items() for index in range(size)]
    return names + [str(index) for index in range(len(slave.start_values) - own)]


def _released_variables(layout: Layout) -> list[str]:
    """A user's subclass has its own scalars after those of our model, and likewise its arrays."""
    table = tomllib.loads(Path(__file__).with_name("released_layouts.toml").read_text("utf-8"))
    arrays = {field.name for field in layout.fields if field.dimensions}
    for base in type(layout.model).__mro__:
        if (released := table.get(f"{base.__module__}.{base.__name__}")) is not None:
            inherited = {field.name for field in fields(base)}
            added = [name for name in layout.spans if name not in inherited]
            return sorted(released + added, key=arrays.__contains__)
    return list(layout.spans)


def carried_over(
    stored: Sequence[float], stored_names: Sequence[str], start: FloatArray, names: Sequence[str]
) -> Sequence[float]:
    """The stored values in today's cells. A new cell has its start value."""
    if len(stored) != len(stored_names):
        raise ValueError("this is not a state of this FMU.")
    if stored_names == names:
        return stored
    known = dict(zip(stored_names, stored, strict=True))
    return [known.get(name, value) for name, value in zip(names, start, strict=True)]
