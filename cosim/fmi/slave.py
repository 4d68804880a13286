"""A slave that is an FMU, driven through FMPy."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import fmpy
import numpy as np
import pythonfmu  # noqa: F401  Imported first, or an FMU's partial copy would stand in for it.
from fmpy import fmi2
from fmpy.fmi1 import FMICallException

from cosim.errors import Problems
from cosim.fmi import log
from cosim.fmi.archive import Archive
from cosim.fmi.recipe import run_values
from cosim.fmi.shutdown import finalise_at_exit
from cosim.model.component import RunContext
from cosim.model.instance import SetupError, read_constants
from cosim.model.ports import Description, Port
from cosim.model.settings import Setting
from cosim.model.slave import Memory, Slave

_FMI_TYPES = {float: "Real", int: "Integer", bool: "Boolean"}
_Transfer = tuple[Any, list[int], list[int], type]
"""For the ports of one FMI type: FMPy's method, their value references, offsets and kind."""


class FmuSlave(Slave):
    def __init__(
        self, archive: Archive, description: Description, start_values: Memory, run: RunContext
    ) -> None:
        self.archive, self.description, self.start_values = archive, description, start_values
        self._run = run
        self._resources = ExitStack()
        self._checked = log.CheckedCalls()

    @classmethod
    def from_settings(
        cls, archive: Archive, settings: Mapping[str, Setting], run: RunContext, place: str
    ) -> FmuSlave:
        ports, problems = archive.ports(), Problems()
        settable = {name: port for name, port in ports.items() if port.causality != "output"}
        given = {name: value for name, value in run_values(run).items() if name in settable}
        given |= read_constants(settable, settings, [], problems, place)
        start = np.array([given.get(name, archive.start(name)) for name in ports], float)
        parameters = {
            name: port.kind(start[port.offset])
            for name, port in ports.items()
            if port.causality == "parameter" and not name.endswith(".lag")
        }
        description = Description(
            archive.model.modelName, ports, parameters | given, frozenset(given)
        )
        if problems.lines:
            raise SetupError(problems.lines, description)
        return cls(archive, description, start, run)

    def initialise(self, memory: Memory) -> None:
        self._cells: Any = memory.data
        log.clear()
        try:
            self._instantiate()
        except Exception as error:  # FMPy raises bare exceptions.
            raise ValueError(
                f"{self.archive.path.name} cannot be loaded: {log.with_messages(error)}"
            ) from None
        fmu, variables = self._fmu, self.archive.variables
        inputs, outputs = self.description.having("input"), self.description.having("output")
        self._setters = self._transfers("set", inputs)
        self._getters = self._transfers("get", outputs)
        values = run_values(self._run) | {
            port.name: memory[port.offset] for port in self.description.having("parameter")
        }
        values |= self.description.parameters
        with self._checked:
            for name, variable in variables.items():
                value = values.get(name)
                if variable.causality == "parameter" and value not in (
                    None,
                    self.archive.start(name),
                ):
                    if variable.type == "Real":
                        fmu.setReal([variable.valueReference], [value])
                    else:
                        setter = fmu.setBoolean if variable.type == "Boolean" else fmu.setInteger
                        setter([variable.valueReference], [int(value)])
            self._set_inputs()
            fmu.setupExperiment(startTime=0.0, stopTime=self._run.duration)
            fmu.enterInitializationMode()
            self._set_inputs()
            fmu.exitInitializationMode()
            self._resources.callback(self._end_simulation)
            self._get_outputs()
        if not self.description.notes:  # Under the fmi engine, the model has given them already.
            self.description.notes += log.warnings()

    def _instantiate(self) -> None:
        folder = tempfile.mkdtemp(prefix="cosim-")
        self._resources.callback(shutil.rmtree, folder, ignore_errors=True)
        fmpy.extract(str(self.archive.path), folder)
        model = self.archive.model
        identifier = model.coSimulation.modelIdentifier
        self._fmu = fmi2.FMU2Slave(
            guid=model.guid, modelIdentifier=identifier, unzipDirectory=folder
        )
        if hasattr(self._fmu.dll, "finalizePythonInterpreter"):
            finalise_at_exit(Path(folder), identifier)
        self._fmu.instantiate(callbacks=log.callbacks(), loggingOn=True)
        self._resources.callback(self._free_instance)

    def _transfers(self, verb: str, ports: list[Port]) -> list[_Transfer]:
        transfers = []
        for kind, fmi_type in _FMI_TYPES.items():
            if chosen := [port for port in ports if port.kind is kind]:
                references = [self.archive.variables[port.name].valueReference for port in chosen]
                method = getattr(self._fmu, verb + fmi_type)
                transfers.append((method, references, [port.offset for port in chosen], kind))
        return transfers

    def _set_inputs(self) -> None:
        cells = self._cells
        for setter, references, offsets, kind in self._setters:
            setter(references, [kind(cells[offset]) for offset in offsets])

    def _get_outputs(self) -> None:
        cells = self._cells
        for getter, references, offsets, kind in self._getters:
            for offset, value in zip(offsets, getter(references), strict=True):
                cells[offset] = kind(value)

    def step(self, t: float, dt: float) -> None:
        with self._checked:
            self._set_inputs()
            self._fmu.doStep(t, dt, fmi2.fmi2False)
            self._get_outputs()

    def get_state(self) -> bytes:
        flags = self.archive.model.coSimulation
        if not (flags.canGetAndSetFMUstate and flags.canSerializeFMUstate):
            raise ValueError(f"{self.archive.path.name} does not offer to serialise its state.")
        with self._checked:
            handle = self._fmu.getFMUstate()
            stored: bytes = self._fmu.serializeFMUstate(handle)
            self._fmu.freeFMUstate(handle)
        return stored

    def set_state(self, state: Any) -> None:
        with self._checked:
            handle = self._fmu.deSerializeFMUstate(state)
            self._fmu.setFMUstate(handle)
            self._fmu.freeFMUstate(handle)

    def _end_simulation(self) -> None:
        if self._checked.worst_status < fmi2.fmi2Error:
            with suppress(FMICallException):
                self._fmu.terminate()

    def _free_instance(self) -> None:
        if (
            self._checked.worst_status < fmi2.fmi2Fatal
        ):  # After that, the standard allows no call at all.
            self._fmu.freeInstance()

    def terminate(self) -> None:
        self._resources.close()

    def validate(self) -> list[str]:
        from fmpy.validation import validate_fmu

        return list(validate_fmu(str(self.archive.path)))
