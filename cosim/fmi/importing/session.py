"""One instance of an FMU, of any version, behind a few calls that take plain data.

A child process can therefore hold it as well as this one can.
"""

from __future__ import annotations

import ctypes
import functools
import math
import os
import re
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
import pythonfmu  # noqa: F401  Imported first, or an FMU's partial copy would stand in for it.
from fmpy import fmi1, fmi2, fmi3
from fmpy.fmi1 import FMICallException

from cosim.errors import InputError
from cosim.fmi.importing import log
from cosim.fmi.importing.location import plain_path
from cosim.fmi.importing.thread_keys import ThreadKeys
from cosim.fmi.importing.variables import Call
from cosim.fmi.shutdown import finalise_at_exit
from cosim.model.ports import PortValue
from cosim.model.slave import SimulationEndedError

Calls = Sequence[Call]
Values = list[PortValue]
SavedState = tuple[bytes | str, float]
"""The serialised state or the key of its handle, and the session's own state."""
# The cells of a session's `control`, which compiled code shares.
FINAL_STEPS, WARNED_STEPS, HAS_ENDED = range(3)
Method = TypeVar("Method", bound=Callable[..., object])


@dataclass
class Setup:
    folder: Path
    """Where the FMU is unpacked."""
    name: str
    version: int
    guid: str
    identifier: str
    is_python: bool
    is_ours: bool
    log_categories: list[str]
    """Those for warnings and errors, if it declares any."""
    can_serialise: bool
    time_unit: float
    """In seconds. The start and the stop time are in this unit."""
    start_time: float
    stop_time: float | None
    tolerance: float | None
    structure: list[tuple[Calls, Values]]
    starts: list[tuple[Calls, Values]]
    inputs: Calls
    outputs: Calls
    states: int = 0
    indicators: int = 0
    needs_completed_step: bool = False


def checked(method: Method) -> Method:
    """Raise InputError, with the log, if an FMI call fails or the FMU logs an error."""

    @functools.wraps(method)
    def call(session: FmuSession, *arguments: object) -> object:
        session.log.messages.clear()
        try:
            result = method(session, *arguments)
        except FMICallException as error:
            raise InputError(session.failed(error.function, error.status)) from None
        if session.log.messages and session.setup.is_python and session.log.has_error():
            raise InputError(session.log.after("The FMU reports an error."))
        if session.log.counts[log.OK] > log.MOST_CHATTER:
            session.log.counts[log.OK] = -math.inf
            session.set_logging(False)
        return result

    return cast(Method, call)


class FmuSession:
    """Co-simulation. The order of the methods is the order of the calls."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.log = setup, log.Log()
        self.fmu: Any = None
        self._worst_status = log.OK
        self._is_running = self._may_go_back = False
        self.control = np.array([math.inf, 0.0, 0.0])
        """For how many more steps no earlier state will be restored; how many steps returned a
        warning; and whether the FMU has ended the simulation."""
        self._handles: dict[str, object] = {}
        if setup.is_python:  # Its failures show only in its log, which therefore stays on.
            self.log.counts[log.OK] = -math.inf
        self._thread_keys = ThreadKeys(setup.guid)

    def failed(self, function: str, status: int) -> str:
        self._worst_status = max(self._worst_status, status)
        word = {log.DISCARD: "discard", log.ERROR: "error", log.FATAL: "fatal"}.get(status, status)
        return self.log.after(f'{function} returned the status "{word}".')

    @checked
    def open(self, inputs: Values) -> None:
        """Instantiate it, set its start values, and enter initialisation mode."""
        setup = self.setup
        try:
            with self._thread_keys.watching():
                self._instantiate()
        except Exception as error:  # FMPy raises bare exceptions.
            raise InputError(self.log.after(_load_fault(error))) from None
        if setup.structure:
            self.fmu.enterConfigurationMode()
            for calls, values in setup.structure:
                self._set(calls, values)
            self.fmu.exitConfigurationMode()
        for calls, values in setup.starts:
            self._set(calls, values)
        if setup.version != 2 or setup.is_ours:  # FMI 2 takes none yet. Ours take constants.
            self._set(setup.inputs, inputs)
        if setup.version == 2:
            self.fmu.setupExperiment(setup.tolerance, setup.start_time, setup.stop_time)
            self.fmu.enterInitializationMode()
        elif setup.version == 3:
            self.fmu.enterInitializationMode(setup.tolerance, setup.start_time, setup.stop_time)

    def _fmpy_class(self) -> type:
        return (fmi1.FMU1Slave, fmi2.FMU2Slave, fmi3.FMU3Slave)[self.setup.version - 1]

    def _instantiate(self) -> None:
        setup, home, folder = self.setup, Path.cwd(), plain_path(self.setup.folder)
        name, callbacks = setup.name, None
        if setup.version < 3:
            name, callbacks = self.log.callbacks(setup.version, name)
        try:
            fmu = _lenient(self._fmpy_class())(
                guid=setup.guid,
                modelIdentifier=setup.identifier,
                unzipDirectory=str(folder),
                instanceName=name,
            )
        finally:
            os.chdir(home)  # FMPy does not come back if the library fails to load.
        prefix = f"{setup.identifier}_fmi" if setup.version == 1 else f"fmi{setup.version}"
        if not hasattr(fmu.dll, prefix + ("Terminate" + "Slave" * (setup.version == 1))):
            raise InputError(f"its binary does not hold the functions of FMI {setup.version}")
        if hasattr(fmu.dll, "finalizePythonInterpreter"):
            finalise_at_exit(folder, setup.identifier)
        # Some give no reason for a failure unless logging is on.
        options: dict[str, object] = {"loggingOn": setup.is_python or not setup.log_categories}
        if setup.version == 3:
            options["logMessage"] = lambda _, status, category, text: self.log.add(status, text)
        else:
            options["functions" if setup.version == 1 else "callbacks"] = callbacks
        fmu.instantiate(**options)
        if not fmu.component:
            raise InputError("Failed to instantiate model")
        self.fmu = fmu
        if not options["loggingOn"]:
            self.set_logging(True)

    def set_logging(self, is_on: bool) -> None:
        with suppress(FMICallException):  # The FMU works without.
            if self.setup.version == 1:
                self.fmu.fmi1SetDebugLogging(self.fmu.component, b"\1" if is_on else b"\0")
            else:
                self.fmu.setDebugLogging(is_on, self.setup.log_categories if is_on else [])

    @checked
    def exchange(self, inputs: Values) -> Values | None:
        """In initialisation mode, set the inputs and read the outputs. FMI 1 has no such mode."""
        self._set(self.setup.inputs, inputs)
        return None if self.setup.version == 1 else self._get()

    @checked
    def begin(self, inputs: Values) -> Values:
        """End the initialisation, and return the outputs."""
        self._set(self.setup.inputs, inputs)
        if self.setup.version == 1:
            self.fmu.initialize(self.setup.start_time, self.setup.stop_time)
        else:
            self.fmu.exitInitializationMode()
        self._is_running = True
        try:
            self._begun()
        except SimulationEndedError:
            raise InputError(
                self.log.after("it ends the simulation before the first step.")
            ) from None
        return self._get()

    def warnings(self, forget: bool = False) -> list[str]:
        found, silent = self.log.warnings(), int(self.control[WARNED_STEPS])
        if forget:
            self.log.forget_warnings()
        return found or [f"{silent:,} of its steps returned a warning, with no message."] * bool(
            silent
        )

    def _begun(self) -> None:
        pass

    @checked
    def step(self, t: float, dt: float, inputs: Values) -> tuple[Values, float | None]:
        """The outputs; and if the FMU ends the simulation, the seconds at which it does."""
        start, unit, end = self.setup.start_time, self.setup.time_unit, None
        if not self.control[HAS_ENDED]:  # Sub-steps may follow the end.
            self.control[FINAL_STEPS] -= 1
            try:
                self._advance(start + t * (1 / unit), dt * (1 / unit), inputs)
            except SimulationEndedError as request:
                if self.log.counts[log.ERROR]:  # That is how pythonfmu's FMUs fail.
                    raise InputError(self.log.after("It ends after an error.")) from None
                self.control[HAS_ENDED], end = 1, (request.args[0] - start) * unit
        return self._get(), end

    @property
    def _is_final(self) -> bool:
        """FMI's noSetFMUStatePriorToCurrentPoint. Some FMUs take a step without it as a trial."""
        return bool(self.control[FINAL_STEPS] >= 0)

    def _advance(self, t: float, dt: float, inputs: Values) -> None:
        """In the FMU's own time."""
        fmu, version = self.fmu, self.setup.version
        self._set(self.setup.inputs, inputs)
        flags, reached = [ctypes.c_bool() for _ in range(3)], ctypes.c_double(t + dt)
        answers = [*map(ctypes.byref, flags), ctypes.byref(reached)] if version == 3 else []
        flag = b"\1" if version == 1 else self._is_final  # For FMI 1, it says that the step is new.
        try:
            # FMPy's own doStep drops the status, and FMI 3's answers if that is "discard".
            status = getattr(fmu, f"fmi{version}DoStep")(fmu.component, t, dt, flag, *answers)
            self.control[WARNED_STEPS] += status == log.WARNING
        except FMICallException as error:
            if error.status != log.DISCARD or not (flags[1] or self._has_terminated(reached)):
                raise
            flags[1].value = True
        if flags[1]:
            raise SimulationEndedError(reached.value)

    def _has_terminated(self, reached: ctypes.c_double) -> bool:
        with suppress(FMICallException):
            if self.setup.version == 2 and self.fmu.getBooleanStatus(fmi2.fmi2Terminated):
                with suppress(FMICallException):
                    reached.value = self.fmu.getRealStatus(fmi2.fmi2LastSuccessfulTime)
                return True
        return False

    def _set(self, calls: Calls, values: Values) -> None:
        first = 0
        for fmi_type, references, size in calls:
            setter, part = getattr(self.fmu, f"set{fmi_type}"), values[first : first + size]
            if fmi_type == "Boolean" and self.setup.version == 1:  # FMPy takes one at a time.
                for reference, value in zip(references, part, strict=True):
                    setter([reference], [value])
            else:
                setter(references, part)
            first += size

    def _get(self) -> Values:
        values: Values = []
        for fmi_type, references, size in self.setup.outputs:
            getter = getattr(self.fmu, f"get{fmi_type}")
            part = getter(references, size) if self.setup.version == 3 else getter(references)
            if fmi_type == "String":
                part = [
                    item.decode(errors="replace") if isinstance(item, bytes) else item or ""
                    for item in part
                ]
            elif fmi_type in ("Boolean", "Binary"):
                part = [bool(item) if fmi_type == "Boolean" else item or b"" for item in part]
            values += part
        return values

    @checked
    def save(self, key: str | None, is_for_here: bool = True) -> SavedState:
        """Without a key, the state is serialised if it can be. A key's earlier state is dropped.

        A key is for an iteration, which only ever goes back by the step that follows.
        """
        self._may_go_back |= key is None and is_for_here
        if is_for_here:
            self.control[FINAL_STEPS] = not self._may_go_back
        handle = self.fmu.getFMUState()
        if key is None and self.setup.can_serialise:
            stored = self.fmu.serializeFMUState(handle)
            self.fmu.freeFMUState(handle)
            return stored, self._own_state()
        key = key or uuid.uuid4().hex
        if key in self._handles:
            self.fmu.freeFMUState(self._handles[key])
        self._handles[key] = handle
        return key, self._own_state()

    @checked
    def restore(self, state: SavedState) -> None:
        stored, own = state
        if isinstance(stored, bytes):
            handle = self.fmu.deserializeFMUState(stored)
            self.fmu.setFMUState(handle)
            self.fmu.freeFMUState(handle)
        elif stored in self._handles:
            self.fmu.setFMUState(self._handles[stored])
        else:
            raise InputError("it cannot serialise its state, so only its own snapshots fit it.")
        self._worst_status, self.control[HAS_ENDED] = log.OK, 0
        self.control[FINAL_STEPS] = max(self.control[FINAL_STEPS], not self._may_go_back)
        self._restore_own_state(own)

    def _own_state(self) -> float:
        return 0.0

    def _restore_own_state(self, state: float) -> None:
        pass

    def close(self) -> None:
        fmu, self.fmu = self.fmu, None
        if fmu is None or self._worst_status >= log.FATAL:  # The standard then allows no call.
            return
        with suppress(FMICallException):
            for handle in self._handles.values():
                fmu.freeFMUState(handle)
            if self._is_running and self._worst_status < log.ERROR:
                fmu.terminate()
        fmu.freeInstance()
        self._thread_keys.take_back()


@functools.cache
def _lenient(fmpy_class: Any) -> Any:
    """FMPy insists on every function, but FMUs leave out those that their flags do not promise."""

    def load_functions(fmu: Any) -> None:
        library = fmu.dll

        class Library:
            def __getattr__(self, name: str) -> object:
                return getattr(library, name, lambda *arguments: log.ERROR)

        fmu.dll = Library()
        fmpy_class._loadFunctions(fmu)
        fmu.dll = library

    return type(fmpy_class.__name__, (fmpy_class,), {"_loadFunctions": load_functions})


def _load_fault(error: Exception) -> str:
    if missing := re.search(r"(\S+): cannot open shared object file", str(error)):
        return f"its binary needs the shared library {missing[1]}, which is not installed."
    return f"{str(error).rstrip('.')}."
