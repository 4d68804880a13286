"""The slave inside every exported FMU.

Stored FMUs import `ModelFmu` from here, so that name and place are permanent.

No exception may reach pythonfmu's binary, which would crash some hosts. A fault is logged, and
the next step fails.
"""

import json
import math
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from pythonfmu import Fmi2Slave
from pythonfmu.enums import Fmi2Status

from cosim.errors import explain
from cosim.fmi import state
from cosim.fmi.cells import carried_over, cell_names
from cosim.fmi.recipe import Recipe
from cosim.fmi.shutdown import finalise_at_exit
from cosim.io.plain_data import JsonObject
from cosim.kernel.slave import slave_of
from cosim.model.instance import where
from cosim.model.settings import describe_bounds
from cosim.model.slave import Slave
from cosim.model.variables import UNBOUNDED

STATE_FORMAT = 1


class ExportedFmu(Fmi2Slave):
    """What the FMUs of one model and of a whole plant have in common."""

    def __init__(self, **keywords: object) -> None:
        super().__init__(**keywords)
        self.resources: str = os.fsdecode(self.resources)  # The mended binary gives bytes.
        self._folder = Path(self.resources)
        if (self._folder.parent / "modelDescription.xml").exists():
            # The binary adds the folder at each instantiation, and never takes it off.
            sys.path[:] = [entry for entry in sys.path if entry != self.resources]
        self._given: dict[str, float] = {}
        """The parameters and inputs that the host set before the start."""
        self._fault = ""
        self._running = False
        self._state_marks: dict[str, str] = {}
        """What a state must hold to be one of this FMU."""

    def _reconfigure(self, given: dict[str, float]) -> None:
        if given != self._given:
            self.terminate()
            self._given, self._fault = given, ""

    def _identify(self, identifier: str, names: Iterable[str]) -> None:
        """`names` are the variables, in the order of the value references."""
        self.modelName, self._names = identifier, list(names)
        finalise_at_exit(self._folder.parent, identifier)

    @contextmanager
    def _logging_faults(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._fail(error)

    def _fail(self, error: BaseException) -> None:
        self._fault = explain(error) + where(error)
        self._log_fault()

    def _log_fault(self) -> None:
        self._report(self._fault, Fmi2Status.error)

    def _report(self, message: str, status: Fmi2Status = Fmi2Status.warning) -> None:
        # The host's logger takes the message as a printf format.
        self.log(message.replace("%", " percent"), status)

    def _name(self, reference: int) -> str | None:
        if reference < len(self._names):
            return self._names[reference]
        self._fail(ValueError(f"there is no value reference {reference}."))
        return None

    def get_integer(self, references: Sequence[int]) -> list[int]:
        return [int(value) if math.isfinite(value) else 0 for value in self.get_real(references)]

    def get_boolean(self, references: Sequence[int]) -> list[bool]:
        return [bool(value) for value in self.get_integer(references)]

    def _get_fmu_state(self) -> JsonObject:
        saved = {"format": STATE_FORMAT, "given": dict(self._given), **self._state_marks}
        with self._logging_faults():
            saved |= self._running_state() if self._running else {}
        return saved | {"fault": self._fault}

    def _set_fmu_state(self, saved: JsonObject) -> None:
        with self._logging_faults():
            if saved.get("format") != STATE_FORMAT:
                raise ValueError("this is not a state that this release can restore.")
            if not saved.items() >= self._state_marks.items():
                raise ValueError("this is not a state of this FMU.")
            self._reconfigure(dict(saved["given"]))
            self._fault = ""
            self._run_from(saved)
            self._fault = self._fault or saved["fault"]

    @staticmethod
    def _fmu_state_from_bytes(stored: bytes) -> object:
        try:
            return json.loads(stored)
        except ValueError:
            return {}


class ModelFmu(ExportedFmu):
    def __init__(self, **keywords: object) -> None:
        super().__init__(**keywords)
        self._recipe = Recipe.read(self._folder)
        self._identify(self._recipe.identifier, self._recipe.variables)
        self._slave: Slave | None = None
        self._early_inputs: dict[int, float] | None = None

    def _build(self) -> bool:
        """Set the model up with the values given so far, unless that is done."""
        if self._slave is None and not self._fault:
            with self._logging_faults():
                self._slave = self._new_slave()
        return self._slave is not None

    def _new_slave(self) -> Slave:
        recipe = self._recipe
        values = {name: recipe.variables[name] for name in recipe.settable} | self._given
        slave = slave_of(recipe.build(self._folder, values))
        ports = slave.description.ports
        self._memory = slave.start_values.copy()
        self._cells, self._cell_names = self._memory.data, cell_names(slave)
        self._offsets = [ports[name].offset if name in ports else None for name in self._names]
        inputs = slave.description.having("input")
        self._inputs = {port.offset for port in inputs}
        self._bounded = [port for port in inputs if port.bounds != UNBOUNDED]
        slave.initialise(self._memory)
        return slave

    def enter_initialization_mode(self) -> None:
        self._early_inputs = {}

    def exit_initialization_mode(self) -> None:
        self._running = self._build()
        for reference, value in (self._early_inputs or {}).items() if self._running else ():
            self.set_real([reference], [value])
        if self._slave:
            for remark in (*self._slave.description.notes, *self._slave.description.warnings):
                self._report(remark)

    def do_step(self, current_time: float, step_size: float) -> bool:
        if self._fault or self._slave is None:
            self._log_fault()
            return False
        try:
            for port in self._bounded:
                if not port.bounds[0] <= self._cells[port.offset] <= port.bounds[1]:
                    value, bounds = self._cells[port.offset], describe_bounds(port.bounds)
                    raise ValueError(f"the input {port.name} is {value:g}, but must be {bounds}.")
            self._slave.step(current_time, step_size)
        except (Exception, SystemExit) as error:
            self._fail(error)
        return not self._fault

    def terminate(self) -> None:
        slave, self._slave, self._running = self._slave, None, False
        if slave is not None:
            with self._logging_faults():
                slave.terminate()

    def get_real(self, references: Sequence[int]) -> list[float]:
        if self._running:
            try:
                return [self._cells[self._offsets[reference]] for reference in references]  # type: ignore[index]
            except (IndexError, TypeError):
                pass
        return [self._get(reference) for reference in references]

    def _get(self, reference: int) -> float:
        if (name := self._name(reference)) is None:
            return math.nan
        if not self._running and reference in (self._early_inputs or {}):
            return float((self._early_inputs or {})[reference])
        if name in self._recipe.settable and not (
            self._running and self._offsets[reference] is not None
        ):
            return float(self._given.get(name, self._recipe.variables[name]))
        if not self._build():
            return math.nan
        offset = self._offsets[reference]
        return math.nan if offset is None else self._cells[offset]

    def set_real(self, references: Sequence[int], values: Sequence[float]) -> None:
        for reference, value in zip(references, values, strict=True):
            if (name := self._name(reference)) is None:
                continue
            if self._running and (offset := self._offsets[reference]) in self._inputs:
                self._cells[offset] = float(value)  # type: ignore[call-overload]
            elif self._running or name not in self._recipe.settable:
                self._fail(ValueError(f"{name} cannot be set now."))
            elif self._early_inputs is not None and name in self._recipe.inputs:
                # `initialise` sees constants, but no value from a link, as in the compiled engine.
                self._early_inputs[reference] = value
            else:
                self._reconfigure(self._given | {name: value})

    set_integer = set_boolean = set_real

    def _running_state(self) -> JsonObject:
        assert self._slave
        model = state.encode(self._slave.get_state())
        return {"memory": self._memory.tolist(), "cells": self._cell_names, "model": model}

    def _run_from(self, saved: JsonObject) -> None:
        if "memory" not in saved:
            self.terminate()
        elif self._build() and self._slave is not None:
            self._running = True
            names = saved.get("cells") or cell_names(self._slave, of_unnamed_state=True)
            self._memory[:] = carried_over(
                saved["memory"], names, self._slave.start_values, self._cell_names
            )
            self._slave.set_state(state.decode(saved["model"]))
