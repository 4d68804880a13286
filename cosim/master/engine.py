"""Run an assembled plant: the compiled loop, the slaves that Python steps, and snapshots."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cosim.errors import InputError, Problems, RunError, explain, unknown
from cosim.kernel.slave import KernelSlave
from cosim.master.foresight import foresee
from cosim.master.iteration import IteratedLoop
from cosim.master.order import Loop
from cosim.master.plant import Plant
from cosim.master.reward import Reward
from cosim.master.schedule import Schedule, Watch
from cosim.master.startup import LOADING, start_up
from cosim.master.turns import Turns
from cosim.master.walker import SlaveError, Step, Walker
from cosim.model import texts
from cosim.model.graph import End
from cosim.model.instance import where
from cosim.model.settings import describe_bounds
from cosim.model.slave import Memory

ENGINES = ("compiled", "fmi")
Progress = Callable[[str, float], None]
"""Told what is being done, and the share of it that is done."""

_SAMPLE_BUFFER_VALUES = 2_000_000


@dataclass(frozen=True)
class Snapshot:
    """The whole state of a simulation between two steps."""

    _plant: str
    _step: int
    _values: Memory
    _states: dict[str, Any]
    _paused_at: int = 0


def silent(task: str, share: float) -> None:
    pass


def check_engine(name: str, problems: Problems) -> None:
    if name not in ENGINES:
        problems.add("--engine", unknown("engine", name, ENGINES))


class Engine:
    """It takes the plant over, and closes it when it is closed itself or fails to start."""

    def __init__(
        self,
        plant: Plant,
        name: str,
        watch: Watch,
        progress: Progress = silent,
        connect: bool = False,
    ) -> None:
        """Without `connect`, devices are left alone until the first step."""
        self.plant, self.name = plant, name
        self.failure: RunError | None = None
        self._closed = False
        self._held: dict[int, float] = {}
        with ExitStack() as resources:
            resources.callback(plant.close)
            check_engine(name, plant.problems)
            if plant.seat:
                reward = Reward(plant)
                reward.add_to(watch)
            plant.problems.raise_any()
            for oracle in plant.oracles:
                with plant.problems.at(plant.scenario.slaves[oracle].place):
                    foresee(plant, oracle)
            plant.problems.raise_any()
            self._slaves = dict(plant.slaves)
            if name == "fmi":
                from cosim.master.fmi_engine import as_fmus

                self._slaves = as_fmus(plant, resources, progress)
            self._stateful = {
                key: slave
                for key, slave in self._slaves.items()
                if not isinstance(slave, KernelSlave)
            }
            self.schedule = Schedule(plant, self._slaves, watch)
            self.values = self.schedule.values
            start_up(self.schedule, progress, connect)
            self.schedule.take_start_values()
            self._prepare_loop(watch)
            self.turns = Turns(self, plant.seat, reward, self._walk) if plant.seat else None
            progress(LOADING, 1.0)
            self._resources = resources.pop_all()

    def _prepare_loop(self, watch: Watch) -> None:
        columns = len(watch.sampled)
        self._samples = np.empty(
            (max(_SAMPLE_BUFFER_VALUES // columns, 2) if columns else 0, columns)
        )
        self._sample_every = watch.sample_every
        sampled = np.array([self.schedule.index(end) for end in watch.sampled], np.uint32)
        loops = {name: each for each in self.plant.order.loops for name in each.slaves}
        rows: list[str | Loop | None] = [None] * self.plant.coupling.is_jacobi
        for name in self.plant.order.slaves:
            if name not in loops or name == loops[name].slaves[0]:
                rows.append(loops.get(name, name))
        self._walker = self._walker_of(
            rows, self.schedule.tallies() | {"sampled": sampled, "samples": self._samples}
        )
        self._walker["sample_every"] = watch.sample_every

    def _walker_of(self, rows: Sequence[str | Loop | None], more_tables: dict[str, Any]) -> Walker:
        steps: list[tuple[str, Step]] = []
        for row in rows:
            if isinstance(row, Loop):
                inner = self._walker_of(row.slaves, {})
                steps.append(
                    (row.slaves[0], IteratedLoop(row, self.schedule, inner, lambda: self.step).step)
                )
            else:
                name = row or self.plant.order.slaves[0]
                steps.append((name, self._slaves[name].step))
        tables = self.schedule.tables(rows, use_native=self.name == "compiled")
        return Walker(tables | more_tables, steps, self.plant.clock)

    @property
    def step(self) -> int:
        """How many steps are done."""
        return self._walker["step"]

    @property
    def current_slave(self) -> str:
        return self._walker.current

    @property
    def room(self) -> int:
        """How many steps `advance` may take before the samples must be taken."""
        if not len(self._samples):
            return self.plant.clock.steps
        free = len(self._samples) - self._walker["rows"]
        return free * self._sample_every

    def take_samples(self) -> Memory:
        """The rows sampled since the last call. The next `advance` overwrites them."""
        rows = self._walker["rows"]
        self._walker["rows"] = 0
        return self._samples[:rows]

    def advance(self, steps: int) -> None:
        self._check_usable()
        if not 0 <= steps <= min(self.room, self.plant.clock.steps - self.step):
            left = self.plant.clock.seconds(self.plant.clock.steps - self.step)
            raise InputError(f"only {left:g} s of the scenario's duration are left.")
        if self.turns:
            self.turns.plan(steps)
        else:
            self._walk(steps)

    def expect_whole_run(self) -> None:
        """A long one is then at full speed from its first step."""
        self._walker.expect(self.plant.clock.steps)

    def extend(self, steps: int) -> None:
        """Let it run beyond the scenario's duration."""
        self.plant.clock.steps = self._walker["last_step"] = steps

    def hold(self, target: End, value: float | None) -> None:
        """Give an input this value in place of its own, or with None, let it have its own again."""
        index = self.schedule.index(target)
        own = self._held.setdefault(index, self.read(target))
        self._walker.cut(index, value is not None)
        self.values[index] = own if value is None else value

    def pause_at(self, slave: str) -> None:
        """Begin the next step, and stop where this slave has its inputs."""
        self._guarded(self._walker.pause_at, slave)

    @contextmanager
    def trial(self) -> Iterator[None]:
        """Whatever is stepped in the block leaves no trace."""
        before, rows = self.snapshot(), self._walker["rows"]
        self._walker["sample_every"] = self.plant.clock.steps + 1
        try:
            yield
        finally:
            self._walker["sample_every"] = self._sample_every
            self.restore(before)
            self._walker["rows"] = rows

    def _walk(self, steps: int) -> None:
        self._guarded(self._walker.advance, steps)

    def _guarded(self, stepping: Callable[[Any], None], argument: Any) -> None:
        self._check_usable()
        try:
            stepping(argument)
        except SlaveError as fault:
            self.failure = self._diagnose(fault.slave, fault.error)
            raise self.failure from fault.error
        except KeyboardInterrupt:
            self.failure = RunError("The step was interrupted.")
            raise

    def _check_usable(self) -> None:
        if self._closed:
            raise InputError("the simulation is closed.")
        if self.failure:
            raise RunError(f"Restore a snapshot to go on after this: {self.failure}")

    def _diagnose(self, name: str, error: BaseException | None) -> RunError:
        cause = self._slaves[name].explain(error) + where(error) if error else ""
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
            time = plant.clock.start, plant.clock.step, plant.periods, plant.coupling.scheme
            facts = repr((self.name, len(self.values), plant.seed, time, settings, links))
        return hashlib.sha256(facts.encode()).hexdigest()

    def snapshot(self, is_lasting: bool = False) -> Snapshot:
        self._check_usable()
        states = {}
        for name, slave in self._stateful.items():
            with self._blaming(name, "save"):
                state = slave.lasting_state() if is_lasting else slave.get_state()
                if state is not None:
                    states[name] = state
        return Snapshot(
            self._fingerprint, self.step, self.values.copy(), states, self._walker.paused_at
        )

    def restore(self, snapshot: Snapshot) -> None:
        if snapshot._plant != self._fingerprint:
            raise InputError("this snapshot is of another plant, engine or set of parameters.")
        if snapshot._step > self.plant.clock.steps:
            raise InputError("this snapshot is of a time after the scenario's end.")
        self.failure = None
        self._check_usable()
        self.values[:] = snapshot._values
        self._walker.rewind(snapshot._step, snapshot._paused_at)
        for name, state in snapshot._states.items():
            with self._blaming(name, "restore"):
                self._slaves[name].set_state(state)

    @contextmanager
    def _blaming(self, name: str, verb: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            message = f'The slave "{name}" cannot {verb} its state: {explain(error)}'
            fault = RunError(message, name, self.plant.clock.seconds(self.step))
            if verb == "restore":  # The others may have gone back already.
                self.failure = fault
            raise fault from error

    def get_state(self, is_lasting: bool = False) -> dict[str, Any]:
        """A snapshot as plain data. Its fingerprint is left out, as that holds paths."""
        snapshot = self.snapshot(is_lasting)
        return {name: getattr(snapshot, name) for name in ("_step", "_values", "_states")}

    def set_state(self, state: dict[str, Any]) -> None:
        """The caller must know that the state is of an equal plant."""
        self.restore(Snapshot(self._fingerprint, **state))

    def close(self) -> None:
        self._closed = True
        self._resources.close()


def _shown(value: float, end: End) -> str:
    if end.port.kind in texts.TEXT_KINDS:
        return repr(texts.text_of(value))
    if math.isnan(value):
        return "NaN"
    return f"{value:g}" + ("" if end.port.unit in (None, "1") else f" {end.port.unit}")
