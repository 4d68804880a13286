"""A slave that is an FMU: in this process or in a child, stepped by FMPy or by compiled code."""

import math
import re
import shutil
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.errors import InputError, at
from cosim.fmi.importing import energyplus, native, thread_keys
from cosim.fmi.importing.archive import CO_SIMULATION, Archive
from cosim.fmi.importing.isolation import IsolatedSession
from cosim.fmi.importing.model_exchange import ModelExchangeSession
from cosim.fmi.importing.session import Calls, FmuSession, Setup, Values
from cosim.fmi.importing.validation import findings_of
from cosim.fmi.importing.variables import Variables
from cosim.fmi.recipe import run_values
from cosim.model import string_table
from cosim.model.component import RunContext
from cosim.model.ports import Description
from cosim.model.slave import SimulationEndedError, Slave
from cosim.model.variables import FloatArray


@dataclass
class FmuOptions:
    interface: str = CO_SIMULATION
    tolerance: float | None = None
    isolate: bool | None = None
    """None leaves it to what the FMU needs."""
    timeout: float = 300.0
    start_time: float = 0.0
    time_unit: float = 1.0
    """Both in seconds."""


class FmuSlave(Slave):
    def __init__(
        self,
        archive: Archive,
        description: Description,
        start_values: FloatArray,
        run: RunContext,
        name: str,
        variables: Variables | None = None,
        options: FmuOptions | None = None,
    ) -> None:
        self.archive, self.description, self.start_values = archive, description, start_values
        self.variables, self.options = variables or archive.variables, options or FmuOptions()
        self._run, self._name = run, name
        self._flags = archive.flags(self.options.interface)
        self._is_energyplus = energyplus.idf_name(archive) is not None
        self._resources, self._period = ExitStack(), 1.0
        self._warnings: Callable[[], list[str]] = list
        self.can_restore = bool(self._flags.canGetAndSetFMUstate) and not self._is_energyplus
        # pythonfmu offers it for any model, and a try that fails would end the instance.
        self.can_serialise = bool(self._flags.canSerializeFMUstate) and not archive.is_python
        needs_isolation = (
            self._flags.canBeInstantiatedOnlyOncePerProcess
            # Python FMUs with one module name all run the first, and a second instance can crash.
            or (archive.is_python and not archive.is_ours)
            or thread_keys.are_running_out()
        )
        wanted = self.options.isolate
        self.is_isolated = self._is_energyplus or bool(
            needs_isolation if wanted is None else wanted
        )

    def check_period(self, period: float) -> None:
        self._period = period
        if self._is_energyplus:
            self.description.warnings += energyplus.check(self.archive, self._run, period)
        if self.options.interface != CO_SIMULATION:
            return
        if not self._flags.canHandleVariableCommunicationStepSize and not _divides(
            period, self._run.duration
        ):
            raise InputError(
                "it cannot vary its step, so the duration must be a whole number of its periods."
            )
        own = float(self._flags.fixedInternalStepSize or 0) * self.options.time_unit
        if own and not _divides(own, period):
            raise InputError(
                f"its period must be a multiple of its internal step, {own:g} s. "
                "Give it such a `period`, or give the run such a --step."
            )

    def initialise(self, memory: FloatArray) -> None:
        self._cells: Any = memory.data
        kind = FmuSession if self.options.interface == CO_SIMULATION else ModelExchangeSession
        if self._is_energyplus:
            kind = energyplus.EnergyPlusSession
        if self.is_isolated:
            self._session: Any = IsolatedSession(self.options.timeout, energyplus.fatal_error)
            setup = self._setup(self._session.home / "fmu")
        else:
            home = Path(tempfile.mkdtemp(prefix="cosim-"))
            self._resources.callback(shutil.rmtree, home, ignore_errors=True)
            self._session = kind(setup := self._setup(home / "fmu"))
        self._resources.callback(self._session.close)
        self.archive.unpack(setup.folder)
        with at(f"{self.archive.path.name} cannot be loaded"):
            if self.is_isolated:
                self._session.start(kind, setup)
            self._session.open(self._read_inputs())
        if type(self._session) is FmuSession and native.can_call(self._session):
            offsets = [offset for offset, _ in self._inputs] + self._outputs
            self._native = native.NativeFmu(self._session, memory, offsets)
            self.native = self._native.step

    def _setup(self, folder: Path) -> Setup:
        model, ports = self.archive.model, self.description.ports
        inputs, order = self.variables.calls(port.name for port in self.description.having("input"))
        self._inputs = [(ports[name].offset, ports[name].kind) for name in order]
        outputs, order = self.variables.calls(
            port.name for port in self.description.having("output")
        )
        self._outputs = [ports[name].offset for name in order]
        start = self.options.start_time
        if self._is_energyplus:
            start = energyplus.start_time(self.archive, self._run)
        tolerance = max(self.archive.default_experiment("tolerance") or 0, 0) or None
        if self.options.interface != CO_SIMULATION:
            # The solver starts afresh at each step, and its errors add up over the steps.
            tolerance = min(tolerance or 1, 1e-8)
        structure, starts = self._start_calls()
        unit, names = self.options.time_unit, [each.name for each in model.logCategories]
        stop = None if self._run.duration is None else (start + self._run.duration) / unit
        if stop and (self._period % 1 or start % 1 or unit != 1):
            stop += 4 * math.ulp(abs(stop) + abs(start))  # 0.2 + 0.1 is beyond 0.3.
        return Setup(
            folder=folder,
            name=self._name,
            version=self.archive.version,
            guid=model.guid,
            identifier=self._flags.modelIdentifier,
            is_python=self.archive.is_python,
            is_ours=self.archive.is_ours,
            log_categories=[
                name for name in names if re.search("warn|discard|error|fatal", name, re.I)
            ],
            can_serialise=bool(self._flags.canSerializeFMUstate),
            time_unit=unit,
            start_time=start / unit,
            stop_time=stop,
            tolerance=self.options.tolerance or tolerance,
            structure=structure,
            starts=starts,
            inputs=inputs,
            outputs=outputs,
            states=model.numberOfContinuousStates,
            indicators=model.numberOfEventIndicators,
            needs_completed_step=bool(getattr(self._flags, "needsCompletedIntegratorStep", False)),
        )

    def _start_calls(self) -> tuple[list[tuple[Calls, Values]], list[tuple[Calls, Values]]]:
        """What differs from the FMU's own start values, in its order. Structure comes apart."""
        variables = self.variables
        values = variables.starts | run_values(self._run) | self.description.parameters
        for stream in self.description.streams:
            if lag := self.description.ports.get(f"{stream}.lag"):
                values[lag.name] = self._cells[lag.offset]
        structure: list[tuple[Calls, Values]] = []
        starts: list[tuple[Calls, Values]] = []
        for names in variables.elements.values():
            port = variables.settable.get(names[0]) if names else None
            if (
                port
                and port.causality != "input"
                and any(values[name] != variables.starts[name] for name in names)
            ):
                is_structural = variables.owners[port.name].causality == "structuralParameter"
                calls = variables.calls(names)[0]
                (structure if is_structural else starts).append(
                    (calls, [port.kind(values[name]) for name in names])
                )
        return structure, starts

    def _read_inputs(self) -> Values:
        cells = self._cells
        return [
            cells[offset] if kind is float else string_table.from_cell(cells[offset], kind)
            for offset, kind in self._inputs
        ]

    def _write_outputs(self, values: Values) -> None:
        cells = self._cells
        for offset, value in zip(self._outputs, values, strict=True):
            cells[offset] = value if type(value) is float else string_table.to_cell(value)

    def settle(self, is_last: bool) -> None:
        with at(f"{self.archive.path.name} failed to initialise"):
            if not is_last:
                outputs = self._session.exchange(self._read_inputs())
            else:
                outputs = self._session.begin(self._read_inputs())
                self._warnings = self._session.warnings
                # Ours log their notes too. Under the fmi engine, the model has given them.
                remarks = self._session.warnings(True) if self.archive.is_ours else []
                if not (self.description.notes or self.description.warnings):
                    self.description.notes += remarks
        if outputs is not None:
            self._write_outputs(outputs)

    def step(self, t: float, dt: float) -> None:
        outputs, end = self._session.step(t, dt, self._read_inputs())
        self._write_outputs(outputs)
        if end is not None:
            raise SimulationEndedError(end)

    def warnings(self) -> list[str]:
        with suppress(InputError):  # Its process may have ended.
            return self.description.warnings + self._warnings()
        return self.description.warnings

    def explain(self, error: BaseException) -> str:
        if isinstance(error, native.NativeCallError):
            return str(self._session.failed(*error.args))
        return super().explain(error)

    def get_state(self) -> object:
        if not self.can_restore:
            raise InputError(f"{self.archive.path.name} does not offer to save its state.")
        return self._session.save(None)

    def lasting_state(self) -> object:
        if not (self.can_serialise and self.can_restore):
            raise InputError(f"{self.archive.path.name} cannot serialise its state.")
        return self._session.save(None, False)

    def set_state(self, state: object) -> None:
        self._session.restore(state)

    def checkpoint(self) -> None:
        self._checkpoint = self._session.save("checkpoint")

    def terminate(self) -> None:
        logged = self.warnings()[len(self.description.warnings) :]
        self._warnings = lambda: logged
        self._resources.close()

    def validate(self) -> list[str]:
        return findings_of(self.archive)


def _divides(part: float, whole: float | None) -> bool:
    return whole is None or abs(whole / part - round(whole / part)) < 1e-9 * max(whole / part, 1)
