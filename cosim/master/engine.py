"""Run an assembled plant: the compiled loop, the slaves that Python steps, and snapshots."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cosim.errors import InputError, Problems, RunError, explain, unknown
from cosim.kernel.compiler import compile_function
from cosim.kernel.pointers import Member, side_table
from cosim.master import loop
from cosim.master.plant import Plant
from cosim.master.schedule import Schedule, Watch
from cosim.model.graph import End
from cosim.model.instance import where
from cosim.model.settings import describe_bounds
from cosim.model.slave import Memory, Slave

ENGINES = ("compiled", "fmi")
Progress = Callable[[str, float], None]
"""Told what is being done, and the share of it that is done."""

_SLOT = {name: index for index, name in enumerate(loop.SCALARS)}
_MEMBERS = (
    *(Member(name, dtype, 0, _SLOT[name]) for name, dtype in loop.SCALARS.items()),
    *(Member(name, *form, row) for row, (name, form) in enumerate(loop.ARRAY_TYPES.items())),
)
_SAMPLE_BUFFER_VALUES = 2_000_000


@dataclass(frozen=True)
class Snapshot:
    """The whole state of a simulation between two steps."""

    _plant: str
    _step: int
    _values: Memory
    _states: dict[str, Any]


def silent(task: str, share: float) -> None:
    pass


def check_engine(name: str, problems: Problems) -> None:
    if name not in ENGINES:
        problems.add("--engine", unknown("engine", name, ENGINES))


class Engine:
    """It takes the plant over, and closes it when it is closed itself or fails to start."""

    def __init__(self, plant: Plant, name: str, watch: Watch, progress: Progress = silent) -> None:
        self.plant, self.name = plant, name
        self.failure: RunError | None = None
        self._closed = False
        with ExitStack() as resources:
            resources.callback(plant.close)
            check_engine(name, plant.problems)
            plant.problems.raise_any()
            self._slaves = dict(plant.slaves)
            if name == "fmi":
                from cosim.master.fmi_engine import as_fmus

                self._slaves = as_fmus(plant, resources, progress)
            self.schedule = Schedule(plant, self._slaves, watch)
            self.values = self.schedule.values
            self._initialise(progress)
            self._prepare_loop(watch)
            progress("Compiling or loading models", 1.0)
            self._resources = resources.pop_all()

    def _initialise(self, progress: Progress) -> None:
        problems = Problems()
        for done, (name, slave) in enumerate(self._slaves.items()):
            progress("Compiling or loading models", done / (len(self._slaves) + 1))
            with problems.at(self.plant.scenario.slaves[name].place):
                slave.initialise(self.values[self.schedule.blocks[name]])
        problems.raise_any()

    def _prepare_loop(self, watch: Watch) -> None:
        columns = len(watch.sampled)
        self._samples = np.empty(
            (max(_SAMPLE_BUFFER_VALUES // columns, 2) if columns else 0, columns)
        )
        self._sample_every = watch.sample_every
        self._tables = self.schedule.tables() | {
            "sampled": np.array([self.schedule.index(end) for end in watch.sampled], np.uint32),
            "samples": self._samples,
        }
        self._side_table = side_table([self._tables[name] for name in loop.ARRAY_TYPES])
        self._cursor = np.zeros(len(_SLOT))
        clock = self.plant.clock
        self._set(last_step=clock.steps, step_ticks=clock.step, position=1)
        self._set(sample_every=watch.sample_every)
        self._loop = compile_function(loop.advance, _MEMBERS, {}, check_bounds=False).call
        self._in_order: list[tuple[str, Slave]] = [
            (name, self._slaves[name]) for name in self.plant.order.slaves
        ]

    def _set(self, **scalars: int) -> None:
        for name, value in scalars.items():
            self._cursor[_SLOT[name]] = value

    @property
    def step(self) -> int:
        """How many steps are done."""
        return int(self._cursor[_SLOT["step"]])

    @property
    def current_slave(self) -> str:
        """The slave that is being stepped, or that failed."""
        return self._in_order[int(self._cursor[_SLOT["position"]]) - 1][0]

    @property
    def room(self) -> int:
        """How many steps `advance` may take before the samples must be taken."""
        if not len(self._samples):
            return self.plant.clock.steps
        free = len(self._samples) - int(self._cursor[_SLOT["rows"]])
        return free * self._sample_every

    def take_samples(self) -> Memory:
        """The rows sampled since the last call. The next `advance` overwrites them."""
        rows = int(self._cursor[_SLOT["rows"]])
        self._set(rows=0)
        return self._samples[:rows]

    def advance(self, steps: int) -> None:
        self._check_usable()
        if not 0 <= steps <= min(self.room, self.plant.clock.steps - self.step):
            left = self.plant.clock.seconds(self.plant.clock.steps - self.step)
            raise InputError(f"only {left:g} s of the scenario's duration are left.")
        self._set(stop=self.step + steps)
        addresses = self._cursor.ctypes.data, self._side_table.ctypes.data
        cursor = self._cursor.data
        status, position, t, dt = (_SLOT[name] for name in ("status", "position", "t", "dt"))
        try:
            self._loop(*addresses, 0.0, 0.0)
            while cursor[status] == loop.SLAVE_DUE:
                self._in_order[int(cursor[position]) - 1][1].step(cursor[t], cursor[dt])
                self._loop(*addresses, 0.0, 0.0)
        except (Exception, SystemExit) as error:
            self.failure = self._diagnose(error)
            raise self.failure from error
        except KeyboardInterrupt:
            self.failure = RunError("The step was interrupted.")
            raise
        if cursor[status] == loop.BAD_VALUE:
            self.failure = self._diagnose(None)
            raise self.failure

    def _check_usable(self) -> None:
        if self._closed:
            raise InputError("the simulation is closed.")
        if self.failure:
            raise RunError(f"Restore a snapshot to go on after this: {self.failure}")

    def _diagnose(self, error: BaseException | None) -> RunError:
        name = self.current_slave
        cause = explain(error) + where(error) if error else ""
        for end in self.schedule.guards[name]:
            value, (low, high) = self.read(end), end.port.bounds
            is_input = end.port.causality == "input"
            if (is_input or not error) and not (math.isfinite(value) and low <= value <= high):
                cause = f"its {end.port.causality} {end.port.name} is {_shown(value, end)}"
                cause += f", but must be {describe_bounds((low, high))}" * math.isfinite(value)
                break
        inputs = ", ".join(
            f"{port.name} = {_shown(self.read(End(name, port)), End(name, port))}"
            for port in self.plant.descriptions[name].having("input")
        )
        clock = self.plant.clock
        time = clock.seconds(self.step)
        return RunError(
            f'The slave "{name}" failed in the step from t = {time:.12g} s to '
            f"{clock.seconds(self.step + 1):.12g} s ({clock.timestamp(self.step)}): "
            f"{cause.rstrip('.')}." + (f"\nIts inputs were: {inputs}." if inputs else ""),
            name,
            time,
        )

    def read(self, end: End) -> float:
        return float(self.values[self.schedule.index(end)])

    @cached_property
    def _fingerprint(self) -> str:
        """What must be equal for a snapshot to fit."""
        plant = self.plant
        with np.printoptions(threshold=10**9, floatmode="unique"):
            settings = [
                (name, item.model, item.parameters) for name, item in plant.descriptions.items()
            ]
            links = [link.label for link in plant.links]
            time = plant.clock.start, plant.clock.step, plant.periods
            facts = repr((self.name, len(self.values), plant.seed, time, settings, links))
        return hashlib.sha256(facts.encode()).hexdigest()

    def snapshot(self) -> Snapshot:
        self._check_usable()
        states = {}
        for name, slave in self._in_order:
            if slave.native is None:
                try:
                    states[name] = slave.get_state()
                except Exception as error:
                    message = f'The slave "{name}" cannot save its state: {explain(error)}'
                    raise RunError(message, name, self.plant.clock.seconds(self.step)) from error
        return Snapshot(self._fingerprint, self.step, self.values.copy(), states)

    def restore(self, snapshot: Snapshot) -> None:
        if snapshot._plant != self._fingerprint:
            raise InputError("this snapshot is of another plant, engine or set of parameters.")
        self.failure = None
        self._check_usable()
        self.values[:] = snapshot._values
        for name, state in snapshot._states.items():
            self._slaves[name].set_state(state)
        self._set(step=snapshot._step, position=1, substep=0, status=loop.REACHED_STOP, rows=0)

    def close(self) -> None:
        self._closed = True
        self._resources.close()


def _shown(value: float, end: End) -> str:
    if math.isnan(value):
        return "NaN"
    return f"{value:g}" + ("" if end.port.unit in (None, "1") else f" {end.port.unit}")
