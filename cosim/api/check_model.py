"""Test a model of one's own for what the master relies on."""

import os
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cosim import units
from cosim.errors import InputError, Problems, at
from cosim.model import string_table
from cosim.model.component import RunContext
from cosim.model.ports import Port
from cosim.model.settings import Setting
from cosim.model.slave import SimulationEndedError
from cosim.model.variables import FloatArray
from cosim.plant.loading import load_slave
from cosim.scenario.loading import entry_of
from cosim.scenario.scenario import SlaveEntry

_STEPS = 48
_TYPICAL = {"degC": (10.0, 80.0), "kg/s": (0.0, 0.3), "W/m2": (0.0, 900.0), "W": (0.0, 5000.0)}


@dataclass
class Conformance:
    faults: list[str] = field(default_factory=list)
    """Empty if the model passes."""
    remarks: list[str] = field(default_factory=list)


class _StepError(Exception):
    pass


class _Trial:
    """One instance, stepped with inputs that depend only on a seed and the step's number."""

    def __init__(self, entry: SlaveEntry, dt: float) -> None:
        self.slave, self._dt = load_slave(entry, RunContext(duration=_STEPS * dt)), dt
        self.memory, problems = self.slave.start_values.copy(), Problems()
        description = self.slave.description
        self.outputs = description.having("output")
        self._free = [
            port
            for port in description.having("input")
            if port.name not in description.given and port.kind not in string_table.TEXT_KINDS
        ]
        with problems.at(entry.place):
            self.slave.check_period(dt)
            self.slave.initialise(self.memory)
            self.slave.settle(is_last=True)
        if problems.lines:
            self.close()
        problems.raise_any()

    def step(self, number: int, seed: int = 0) -> FloatArray:
        random = np.random.default_rng([seed, number])
        for port in self._free:
            self.memory[port.offset] = _draw(port, self.slave.start_values[port.offset], random)
        try:
            with suppress(SimulationEndedError):
                self.slave.step(number * self._dt, self._dt)
        except Exception as error:
            raise _StepError(self._at(number, self.slave.explain(error).rstrip("."))) from None
        values = self.memory[[port.offset for port in self.outputs]]
        for port, value in zip(self.outputs, values, strict=True):
            if not (np.isfinite(value) and port.bounds[0] <= value <= port.bounds[1]):
                raise _StepError(self._at(number, f"{port.name} is {value:g}"))
        return values

    def _at(self, number: int, cause: str) -> str:
        inputs = ", ".join(f"{port.name} = {self.memory[port.offset]:g}" for port in self._free)
        return f"Stepping: at t = {number * self._dt:g} s, {cause}." + f" Inputs: {inputs}." * bool(
            inputs
        )

    def differing(self, found: list[FloatArray], expected: list[FloatArray]) -> str:
        differs = np.asarray(np.not_equal(found, expected).any(axis=0))
        return ", ".join(
            [port.name for port, flag in zip(self.outputs, differs, strict=True) if flag][:5]
        )

    def close(self) -> None:
        self.slave.terminate()


def _draw(port: Port, start: float, random: np.random.Generator) -> float:
    """A plausible value. One in four is the lowest, so that zero flow is tried."""
    low, high = sorted((0.5 * start, 1.5 * start)) if start else (0.0, 1.0)
    for unit, (least, most) in _TYPICAL.items():
        with suppress(InputError):
            if port.unit is not None and not units.is_difference(port.unit):
                convert = units.conversion(unit, port.unit)
                low, high = convert(least), convert(most)
    value = low if random.random() < 0.25 else random.uniform(low, high)
    if port.items:
        return float(port.items[random.integers(len(port.items))][1])
    if port.kind is bool:
        return float(random.random() < 0.5)
    return float(np.clip(value if port.kind is float else round(value), *port.bounds))


def check_model(
    model: str | Path, *, parameters: Mapping[str, object] | None = None, step: float | str = 60
) -> Conformance:
    """Test a slave type, `file.py:Class` or an FMU: its units, determinism and state restore.

    Inputs vary at random, except those that `parameters` holds. Bad input raises InputError.
    """
    settings = {name: Setting(value, f"--set {name}") for name, value in (parameters or {}).items()}
    entry, found = entry_of(Setting(str(model), ""), settings), Conformance()
    if entry.kind == "fmu" and os.name == "posix":  # A crash is then a finding.
        entry.options["isolate"] = Setting(True, "")
    with at("--step"):
        dt = units.seconds(step)
    try:
        with closing(_Trial(entry, dt)) as trial:
            found.faults += _unit_faults(trial)
            found.remarks += [f"FMPy's validator: {text}" for text in trial.slave.validate()]
            expected = [trial.step(number) for number in range(_STEPS)]
            found.remarks += trial.slave.warnings()
        found.faults += _repeat_faults(entry, dt, expected)
        if not trial.slave.can_restore:
            found.remarks.append(
                "It cannot restore its state: no snapshots, and no iterated loops."
            )
        elif not any(fault.startswith("Determinism") for fault in found.faults):
            found.faults += _restore_faults(entry, dt, expected)
    except _StepError as error:
        found.faults.append(str(error))
    return found


def _unit_faults(trial: _Trial) -> Iterator[str]:
    ports = [*trial.slave.description.having("input"), *trial.outputs]
    if bare := [port.name for port in ports if port.unit is None]:
        yield f"Units: none is stated for {', '.join(bare)}. A scenario has to state them."
    for port in ports:
        try:
            units.in_base_units(port.unit or "1")
        except InputError as error:
            yield f"Units: for {port.name}, {error}"
    for fields in trial.slave.description.streams.values():
        for port, unit in zip(fields, ("degC", "kg/s"), strict=True):
            try:
                units.conversion(port.unit, unit)
            except InputError:
                yield f"Units: {port.name} is in {units.label(port.unit)}, unlike {unit}."


def _repeat_faults(entry: SlaveEntry, dt: float, expected: list[FloatArray]) -> Iterator[str]:
    with closing(_Trial(entry, dt)) as trial:
        if names := trial.differing([trial.step(number) for number in range(_STEPS)], expected):
            yield f"Determinism: a second run with the same inputs gives another {names}."
            return
    with closing(_Trial(entry, dt)) as trial, closing(_Trial(entry, dt)) as other:
        found = [(other.step(number, seed=1), trial.step(number))[1] for number in range(_STEPS)]
        if names := trial.differing(found, expected):
            yield f"Determinism: a second instance beside it changes its {names}."


def _restore_faults(entry: SlaveEntry, dt: float, expected: list[FloatArray]) -> Iterator[str]:
    half = _STEPS // 2
    with closing(_Trial(entry, dt)) as trial:
        for number in range(half):
            trial.step(number)
        try:
            memory, state = trial.memory.copy(), trial.slave.get_state()
            for seed in (1, 0, 0):  # A detour, and then twice, as a saved state must not change.
                found = [trial.step(number, seed) for number in range(half, _STEPS)]
                if not seed and (names := trial.differing(found, expected[half:])):
                    yield f"Restore: from a saved state, the same inputs give another {names}."
                    return
                trial.memory[:] = memory
                trial.slave.set_state(state)
        except _StepError:
            raise
        except Exception as error:
            yield f"Restore: {trial.slave.explain(error)}"
