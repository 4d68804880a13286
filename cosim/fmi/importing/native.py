"""Step a co-simulation FMU from the compiled loop, through its C functions."""

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.errors import InputError
from cosim.fmi.importing.log import DISCARD, MOST_CHATTER, WARNING
from cosim.fmi.importing.session import Calls, FmuSession
from cosim.kernel.compiler import compile_function
from cosim.kernel.pointers import call_c, members_of, side_table
from cosim.model.slave import NativeStep, SimulationEndedError
from cosim.model.variables import FloatArray

REALS, INTEGERS, BYTES = range(3)
# The columns of a call, with the setters first. Its values' offsets start at `offsets[FIRST]`.
FUNCTION, REFERENCES, COUNT, BUFFER, SIZE, FIRST, FORM, IS_BOOLEAN, COPIES = range(9)
_CONTROL = "final_steps", "warned_steps", "has_ended"
_COUNTS = "logged_remarks", "logged_warnings", "logged_discards", "logged_errors"
_SCALARS = {
    **dict.fromkeys((*_CONTROL, *_COUNTS), "float64"),
    **dict.fromkeys(("instance", "version", "answers_address", "setters"), "int64"),
    **dict.fromkeys(("do_step", "boolean_status", "real_status", "set_logging"), "int64"),
    **dict.fromkeys(("start_time", "per_second"), "float64"),
}
_LAST_SUCCESSFUL_TIME, _TERMINATED = 2, 3
_ARRAYS = {
    "values": ("float64", 1),
    "calls": ("int64", 2),
    "offsets": ("uint32", 1),
    "reals": ("float64", 1),
    "integers": ("int32", 1),
    "bytes": ("uint8", 1),
    "answers": ("uint8", 1),
    "reached": ("float64", 1),
}
_MEMBERS = members_of(_SCALARS, _ARRAYS)


class NativeCallError(Exception):
    """Its arguments are what was being called, and the FMI status."""


def _step(fmu: Any, t: float, dt: float) -> None:
    # FMI 3 has more arguments than FMI 1 and 2. In C, a callee ignores those that it lacks.
    if fmu.has_ended:
        return
    # A member that is read after a store is fetched again, which costs as much as the calls do.
    values, offsets, calls, reals = fmu.values, fmu.offsets, fmu.calls, fmu.reals
    instance, setters, answers = fmu.instance, fmu.setters, fmu.answers_address
    do_step = fmu.do_step
    own_t, own_dt = fmu.start_time + t * fmu.per_second, dt * fmu.per_second
    flag = np.int64((fmu.version == 1) | (fmu.final_steps >= 1))
    fmu.final_steps -= 1
    for row in range(np.uint64(setters)):
        call = calls[row]
        function, arguments = call[FUNCTION], _arguments(instance, call)
        first, form = np.uint64(call[FIRST]), call[FORM]
        for index in range(np.uint64(call[COPIES])):
            value = values[offsets[first + index]]
            if form == REALS:
                reals[index] = value
            elif form == INTEGERS:
                fmu.integers[index] = value
            else:
                fmu.bytes[index] = value
        status = call_c(function, arguments)
        if status > WARNING:
            raise NativeCallError("Setting its inputs", status)
    status = call_c(
        do_step, (instance, own_t, own_dt, flag, answers, answers + 1, answers + 2, answers + 8)
    )
    if status or fmu.answers[1] or fmu.logged_remarks > MOST_CHATTER:
        _attend(fmu, status, own_t + own_dt)
    has_ended = fmu.has_ended
    for row in range(np.uint64(setters), np.uint64(len(calls))):
        call = calls[row]
        first, form, size = np.uint64(call[FIRST]), call[FORM], np.uint64(call[COPIES])
        status = call_c(call[FUNCTION], _arguments(instance, call))
        if status > WARNING:
            raise NativeCallError("Getting its outputs", status)
        for index in range(size):
            if form == REALS:
                value = reals[index]
            else:
                value = float(fmu.integers[index] if form == INTEGERS else fmu.bytes[index])
                value = 1.0 if call[IS_BOOLEAN] and value else value
            values[offsets[first + index]] = value
    if has_ended:
        raise SimulationEndedError((fmu.reached[0] - fmu.start_time) / fmu.per_second)


def _arguments(instance: int, call: NDArray[np.int64]) -> tuple[int, ...]:
    return instance, call[REFERENCES], call[COUNT], call[BUFFER], call[SIZE]


def _attend(fmu: Any, status: int, end: float) -> None:
    """To all that is rare after a step, as `FmuSession` does."""
    answers = fmu.answers_address
    fmu.warned_steps += status == WARNING
    if fmu.logged_remarks > MOST_CHATTER:
        fmu.logged_remarks = -np.inf
        if fmu.set_logging:
            call_c(fmu.set_logging, (fmu.instance, 0, 0, 0))
    has_ended = status <= DISCARD and fmu.answers[1] != 0
    if status == DISCARD and fmu.version == 2 and fmu.boolean_status:
        has_ended = call_c(fmu.boolean_status, (fmu.instance, _TERMINATED, answers + 4)) <= WARNING
        has_ended, fmu.reached[0] = has_ended and fmu.answers[4] != 0, end
        if has_ended and fmu.real_status:
            call_c(fmu.real_status, (fmu.instance, _LAST_SUCCESSFUL_TIME, answers + 8))
    fmu.has_ended, fmu.answers[1] = has_ended, 0
    if has_ended and fmu.logged_errors:
        raise NativeCallError("Its step", max(status, DISCARD))
    if status > WARNING and not has_ended:
        raise NativeCallError("Its step", status)


def _form(fmi_type: str, version: int) -> int | None:
    boolean = INTEGERS if version == 2 else BYTES
    return {
        "Real": REALS,
        "Float64": REALS,
        "Integer": INTEGERS,
        "Int32": INTEGERS,
        "Boolean": boolean,
    }.get(fmi_type)


def can_call(session: FmuSession) -> bool:
    setup = session.setup
    return all(
        _form(call[0], setup.version) is not None for call in (*setup.inputs, *setup.outputs)
    )


class NativeFmu:
    """`offsets` are those of the inputs and then the outputs. It must outlive the stepping."""

    def __init__(self, session: FmuSession, memory: FloatArray, offsets: Sequence[int]) -> None:
        setup, size = session.setup, max(len(offsets), 1)
        self._session, self._memory, self._offsets, self._first = session, memory, offsets, 0
        self._references: list[NDArray[np.uint32]] = []
        self._buffers = [np.zeros(size, dtype) for dtype in (np.float64, np.int32, np.uint8)]
        answers = np.zeros(16, np.uint8)
        calls = np.vstack([self._table("Set", setup.inputs), self._table("Get", setup.outputs)])
        self._arrays: list[NDArray[np.generic]] = [
            memory,
            calls,
            np.array(offsets, np.uint32),
            *self._buffers,
            answers,
            answers[8:].view(np.float64),
        ]
        self._side_table = side_table(self._arrays)
        optional = ("GetBooleanStatus", "GetRealStatus", "SetDebugLogging")
        functions = self._address("DoStep"), *(self._address(name, False) for name in optional)
        scalars = session.fmu.component, setup.version, answers.ctypes.data, len(setup.inputs)
        times = setup.start_time, 1 / setup.time_unit
        self._scalars = np.hstack([session.control, session.log.counts, scalars, functions, times])
        # From here on, the session and the compiled code keep one account.
        session.control, session.log.counts, _ = np.split(
            self._scalars, [len(_CONTROL), len(_CONTROL) + len(_COUNTS)]
        )
        address = compile_function(_step, _MEMBERS, {}, check_bounds=False).address
        self.step = NativeStep(address, self._scalars.ctypes.data, self._side_table.ctypes.data)

    def _address(self, name: str, is_needed: bool = True) -> int:
        setup = self._session.setup
        symbol = (
            f"{setup.identifier}_fmi{name}" if setup.version == 1 else f"fmi{setup.version}{name}"
        )
        if not hasattr(self._session.fmu.dll, symbol):
            if is_needed:
                raise InputError(f"its binary lacks the function {symbol}.")
            return 0
        return ctypes.cast(self._session.fmu.dll[symbol], ctypes.c_void_p).value or 0

    def _table(self, verb: str, calls: Calls) -> NDArray[np.int64]:
        rows = []
        for fmi_type, references, size in calls:
            form, first = _form(fmi_type, self._session.setup.version) or REALS, self._first
            buffer, copies, own = self._buffers[form], size, self._offsets[first : first + size]
            if form == REALS and size and list(own) == list(range(own[0], own[0] + size)):
                buffer, copies = self._memory[own[0] :], 0  # The FMU can use the cells themselves.
            self._references.append(np.array(references, np.uint32))
            where = self._references[-1].ctypes.data, len(references), buffer.ctypes.data
            function, is_boolean = self._address(verb + fmi_type), fmi_type == "Boolean"
            rows.append([function, *where, size, first, form, is_boolean, copies])
            self._first += size
        return np.array(rows, np.int64).reshape(-1, COPIES + 1)
