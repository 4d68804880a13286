"""Step a co-simulation FMU from the compiled loop, through its C functions."""

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.errors import InputError
from cosim.fmi.importing.log import DISCARD, ERROR, MOST_CHATTER, OK, WARNING
from cosim.fmi.importing.session import FINAL_STEPS, HAS_ENDED, WARNED_STEPS, Calls, FmuSession
from cosim.kernel.compiler import compile_function
from cosim.kernel.pointers import call_c, members_of, side_table
from cosim.model.slave import NativeStep, SimulationEndedError
from cosim.model.variables import FloatArray

REALS, INTEGERS, BYTES = range(3)
# The columns of a call. Its values' offsets are rows FIRST to FIRST + SIZE of `offsets`.
FUNCTION, REFERENCES, COUNT, BUFFER, SIZE, FIRST, FORM, IS_BOOLEAN = range(8)
_SCALARS = {
    **dict.fromkeys(("instance", "version", "answers_address"), "int64"),
    **dict.fromkeys(("do_step", "boolean_status", "real_status", "set_logging"), "int64"),
    **dict.fromkeys(("start_time", "per_second"), "float64"),
}
_LAST_SUCCESSFUL_TIME, _TERMINATED = 2, 3
_ARRAYS = {
    "values": ("float64", 1),
    "setters": ("int64", 2),
    "getters": ("int64", 2),
    "offsets": ("uint32", 1),
    "reals": ("float64", 1),
    "integers": ("int32", 1),
    "bytes": ("uint8", 1),
    "answers": ("uint8", 1),
    "reached": ("float64", 1),
    "control": ("float64", 1),
    "messages": ("float64", 1),
}
_MEMBERS = members_of(_SCALARS, _ARRAYS)


class NativeCallError(Exception):
    """Its arguments are what was being called, and the FMI status."""


def _step(fmu: Any, t: float, dt: float) -> None:
    # FMI 3 has more arguments than FMI 1 and 2. In C, a callee ignores those that it lacks.
    values, offsets, control = fmu.values, fmu.offsets, fmu.control
    if control[HAS_ENDED]:
        return
    for call in fmu.setters:
        for index in range(call[SIZE]):
            value = values[offsets[call[FIRST] + index]]
            if call[FORM] == REALS:
                fmu.reals[index] = value
            elif call[FORM] == INTEGERS:
                fmu.integers[index] = value
            else:
                fmu.bytes[index] = value
        status = call_c(
            call[FUNCTION], (fmu.instance, call[REFERENCES], call[COUNT], call[BUFFER], call[SIZE])
        )
        if status > 1:
            raise NativeCallError("Setting its inputs", status)
    answers, own_t, own_dt = (
        fmu.answers_address,
        fmu.start_time + t * fmu.per_second,
        dt * fmu.per_second,
    )
    control[FINAL_STEPS] -= 1
    flag = np.int64(fmu.version == 1 or control[FINAL_STEPS] >= 0)
    status = call_c(
        fmu.do_step,
        (fmu.instance, own_t, own_dt, flag, answers, answers + 1, answers + 2, answers + 8),
    )
    if status or fmu.answers[1] or fmu.messages[OK] > MOST_CHATTER:
        _attend(fmu, status, own_t + own_dt)
    for call in fmu.getters:
        status = call_c(
            call[FUNCTION], (fmu.instance, call[REFERENCES], call[COUNT], call[BUFFER], call[SIZE])
        )
        if status > 1:
            raise NativeCallError("Getting its outputs", status)
        for index in range(call[SIZE]):
            if call[FORM] == REALS:
                value = fmu.reals[index]
            else:
                value = float(fmu.integers[index] if call[FORM] == INTEGERS else fmu.bytes[index])
            values[offsets[call[FIRST] + index]] = 1.0 if call[IS_BOOLEAN] and value else value
    if control[HAS_ENDED]:
        raise SimulationEndedError((fmu.reached[0] - fmu.start_time) / fmu.per_second)


def _attend(fmu: Any, status: int, end: float) -> None:
    """To all that is rare after a step, as `FmuSession` does."""
    answers = fmu.answers_address
    fmu.control[WARNED_STEPS] += status == WARNING
    if fmu.messages[OK] > MOST_CHATTER and fmu.set_logging:
        call_c(fmu.set_logging, (fmu.instance, 0, 0, 0))
    fmu.messages[OK] = -np.inf if fmu.messages[OK] > MOST_CHATTER else fmu.messages[OK]
    has_ended = status <= DISCARD and fmu.answers[1] != 0
    if status == DISCARD and fmu.version == 2 and fmu.boolean_status:
        has_ended = call_c(fmu.boolean_status, (fmu.instance, _TERMINATED, answers + 4)) <= WARNING
        has_ended, fmu.reached[0] = has_ended and fmu.answers[4:8].any(), end
        if has_ended and fmu.real_status:
            call_c(fmu.real_status, (fmu.instance, _LAST_SUCCESSFUL_TIME, answers + 8))
    fmu.control[HAS_ENDED], fmu.answers[1] = has_ended, 0
    if has_ended and fmu.messages[ERROR]:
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
        self._session, self._first = session, 0
        self._references: list[NDArray[np.uint32]] = []
        self._buffers = [np.zeros(size, dtype) for dtype in (np.float64, np.int32, np.uint8)]
        answers = np.zeros(16, np.uint8)
        tables = self._table("Set", setup.inputs), self._table("Get", setup.outputs)
        self._arrays: list[NDArray[np.generic]] = [
            memory,
            *tables,
            np.array(offsets, np.uint32),
            *self._buffers,
            answers,
            answers[8:].view(np.float64),
            session.control,
            session.log.counts,
        ]
        self._side_table = side_table(self._arrays)
        optional = ("GetBooleanStatus", "GetRealStatus", "SetDebugLogging")
        functions = self._address("DoStep"), *(self._address(name, False) for name in optional)
        scalars = session.fmu.component, setup.version, answers.ctypes.data, *functions
        self._scalars = np.array([*scalars, setup.start_time, 1 / setup.time_unit], float)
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
            form = _form(fmi_type, self._session.setup.version) or REALS
            self._references.append(np.array(references, np.uint32))
            where = (
                self._references[-1].ctypes.data,
                len(references),
                self._buffers[form].ctypes.data,
            )
            rows.append(
                [
                    self._address(verb + fmi_type),
                    *where,
                    size,
                    self._first,
                    form,
                    fmi_type == "Boolean",
                ]
            )
            self._first += size
        return np.array(rows, np.int64).reshape(-1, 8)
