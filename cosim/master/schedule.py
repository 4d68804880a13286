"""Lay a plant out in one array, and write the tables that the loop walks."""

import sys
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from cosim import units
from cosim.errors import InputError
from cosim.kernel.loop_tables import COLUMNS, IN_PYTHON, LINKS_ONLY, LoopArray, LoopTables
from cosim.master.observer import Probe
from cosim.model.slave import Slave, Transfer
from cosim.model.variables import UNBOUNDED, FloatArray
from cosim.plant.graph import Link, PortReference
from cosim.plant.order import Loop
from cosim.plant.plant import Plant

_TALLY_STARTS = {"integrals": (0.0,), "finals": (0.0,), "extremes": (np.inf, -np.inf)}
_TALLY_OF = {
    "integral": ("integrals", 1),
    "final": ("finals", 1),
    "minimum": ("extremes", 1),
    "maximum": ("extremes", 2),
}


class MasterSchedule:
    def __init__(self, plant: Plant, slaves: Mapping[str, Slave], probes: Sequence[Probe]) -> None:
        self.plant, self.slaves = plant, slaves
        self.blocks: dict[str, slice] = {}
        self._start: list[float] = []
        for name in plant.order.slaves:
            first = len(self._start)
            self._start += slaves[name].start_values.tolist()
            self.blocks[name] = slice(first, len(self._start))
        self.links_into: dict[str, list[Link]] = {name: [] for name in slaves}
        for link in plant.links:
            self.links_into[link.target.slave].append(link)
        self._lagged_outlets = {
            (link.source.slave, link.source.stream)
            for link in plant.order.lagged
            if plant.circuits.is_stored(link) and not plant.coupling.is_jacobi
        }
        for name, description in plant.descriptions.items():
            for stream in description.streams:
                if lag := description.ports.get(f"{stream}.lag"):
                    ticks = plant.interval(name) if (name, stream) in self._lagged_outlets else 0
                    self._start[self.index(PortReference(name, lag))] = units.in_seconds(ticks)
        self.guards = {name: self._guards(name) for name in plant.order.slaves}
        self._means = {name: self._mean_rows(name) for name in plant.order.slaves}
        # The rows of the loop's tallies, by port: its cell, and those that the loop keeps for it.
        self._tallies: dict[str, dict[str, list[int]]] = {name: {} for name in _TALLY_STARTS}
        cells = [self._probe_cell(probe) for probe in probes]
        self.values: FloatArray = np.array(self._start)
        for probe, cell in zip(probes, cells, strict=True):
            probe.cell = self.values[cell : cell + 1]

    def _probe_cell(self, probe: Probe) -> int:
        table, column = _TALLY_OF[probe.statistic]
        rows, name = self._tallies[table], str(probe.port)
        if name not in rows:
            rows[name] = [self.index(probe.port), *map(self._slot, _TALLY_STARTS[table])]
        return rows[name][column]

    def restart_probes(self) -> None:
        for table in ("integrals", "extremes"):
            for _, *cells in self._tallies[table].values():
                self.values[cells] = _TALLY_STARTS[table]

    def index(self, end: PortReference) -> int:
        return int(self.blocks[end.slave].start + end.port.offset)

    def _slot(self, start: float) -> int:
        self._start.append(start)
        return len(self._start) - 1

    def _guards(self, name: str) -> list[PortReference]:
        """What is checked after a step: the outputs, and inputs that could break a bound."""
        inputs = [
            link.target
            for link in self.links_into[name]
            if link.target.port.bounds != UNBOUNDED
            and (link.target.port.bounds, link.target.port.unit)
            != (link.source.port.bounds, link.source.port.unit)
        ]
        return inputs + [
            PortReference(name, port) for port in self.plant.descriptions[name].having("output")
        ]

    def _mean_rows(self, name: str) -> list[tuple[int, int, int]]:
        if self.plant.periods[name] >= self.plant.clock.step:
            return []
        description = self.plant.descriptions[name]
        pairs = [(port, port) for port in description.having("output") if _is_power(port.unit)]
        for stream, (temperature, flow) in description.streams.items():
            if flow.causality == "output" and (name, stream) not in self._lagged_outlets:
                pairs += [(flow, flow), (temperature, flow)]
        return [
            (
                self.index(PortReference(name, port)),
                self.index(PortReference(name, weight)),
                self._slot(0.0),
            )
            for port, weight in pairs
        ]

    def cells_of(self, names: Sequence[str]) -> NDArray[np.int64]:
        """The indices of all that these slaves change in a step."""
        cells = [
            index
            for name in names
            for index in range(self.blocks[name].start, self.blocks[name].stop)
        ]
        return np.array(cells + [row[-1] for name in names for row in self._means[name]], np.int64)

    def take_start_values(self) -> None:
        """Call it once the slaves are initialised."""
        means = (row for rows in self._means.values() for row in rows)
        for index, *_, copy in (*means, *self._tallies["finals"].values()):
            self.values[copy] = self.values[index]

    def tallies(self) -> LoopTables:
        return {
            name: _table(list(rows.values()), 1 + len(_TALLY_STARTS[name]))
            for name, rows in self._tallies.items()
        }

    def tables(self, rows: Sequence[str | Loop | None], use_native: bool) -> LoopTables:
        """The loop's tables. A row is a slave, an iterated loop, or None for Jacobi's exchange."""
        plant, step = self.plant, self.plant.clock.step
        slaves = [[0] * COLUMNS]
        copies, conversions, factors = [], [], []
        guards: list[PortReference] = []
        means: list[tuple[int, int, int]] = []

        def add(transfers: Iterable[Transfer], first: int = 0, may_copy: bool = False) -> int:
            for source, target, conversion in transfers:
                if may_copy and conversion == units.Conversion():
                    copies.append((source, target))
                else:
                    conversions.append((first + source, first + target))
                    factors.append(conversion)
            return len(conversions)

        for row in rows:
            links = plant.links if row is None else []
            if isinstance(row, str) and not plant.coupling.is_jacobi:
                links = [
                    link for link in self.links_into[row] if link not in plant.coupling.iterated
                ]
            add(
                (
                    Transfer(self.index(link.source), self.index(link.target), link.conversion)
                    for link in links
                ),
                may_copy=True,
            )
            if isinstance(row, str):
                slave, first, period = self.slaves[row], self.blocks[row].start, plant.periods[row]
                call = slave.native if use_native and slave.native else (IN_PYTHON, 0, 0)
                timing = max(period // step, 1), max(step // period, 1)
                converted = add(slave.inward, first), add(slave.outward, first)
                guards += self.guards[row]
                means += self._means[row]
            else:
                call = (LINKS_ONLY if row is None else IN_PYTHON), 0, 0
                timing, converted = (1, 1), (len(conversions), len(conversions))
            slaves.append([*call, *timing, len(copies), *converted, len(guards), len(means), 0, 0])
        largest = sys.float_info.max
        return {
            "values": self.values,
            "slaves": np.array(slaves, np.int64),
            "copies": _table(copies, 2),
            "conversions": _table(conversions, 2),
            "factors": _table(factors, 2, np.float64),
            "guards": np.array([self.index(end) for end in guards], np.uint32),
            "limits": _table([end.port.bounds for end in guards], 2, np.float64).clip(
                -largest, largest
            ),
            "means": _table(means, 3),
        }


def _table(rows: Sequence[Sequence[float]], columns: int, dtype: type = np.uint32) -> LoopArray:
    return np.array(rows, dtype).reshape(-1, columns)


def _is_power(unit: str | None) -> bool:
    try:
        return unit is not None and units.in_base_units(unit)[0] == units.in_base_units("W")[0]
    except InputError:
        return False
