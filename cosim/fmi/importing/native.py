"""Step a co-simulation FMU from the compiled loop, through its C functions."""

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.errors import InputError
from cosim.fmi.importing.session import Calls, FmuSession
from cosim.kernel.compiler import compile_function
from cosim.kernel.pointers import call_c, members_of, side_table
from cosim.model.slave import NativeStep
from cosim.model.variables import FloatArray

REALS, INTEGERS, BYTES = range(3)
# The columns of a call. Its values' offsets are rows FIRST to FIRST + SIZE of `offsets`.
FUNCTION, REFERENCES, COUNT, BUFFER, SIZE, FIRST, FORM, IS_BOOLEAN = range(8)
_SCALARS = dict.fromkeys(("instance", "do_step", "flag", "answers_address"), "int64") | {
    "stop_time": "float64"
}
_ARRAYS = {
    "values": ("float64", 1),
    "setters": ("int64", 2),
    "getters": ("int64", 2),
    "offsets": ("uint32", 1),
    "reals": ("float64", 1),
    "integers": ("int32", 1),
    "bytes": ("uint8", 1),
    "answers": ("uint8", 1),
}
_MEMBERS = members_of(_SCALARS, _ARRAYS)


class NativeCallError(Exception):
    """Its arguments are what was being called, and the FMI status."""


def _step(fmu: Any, t: float, dt: float) -> None:
    # FMI 3 has more arguments than FMI 1 and 2. In C, a callee ignores those that it lacks.
    values, offsets = fmu.values, fmu.offsets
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
    answers = fmu.answers_address
    status = call_c(
        fmu.do_step, (fmu.instance, t, dt, fmu.flag, answers, answers + 1, answers + 2, answers + 8)
    )
    if status > 1:
        raise NativeCallError("Its step", status)
    if fmu.answers[1] and t + dt < fmu.stop_time * (1 - 1e-12):
        raise ValueError("the FMU asks to end the simulation.")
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
        ]
        self._side_table = side_table(self._arrays)
        # The flag is FMI 1's newStep, and later noSetFMUStatePriorToCurrentPoint.
        scalars = (
            session.fmu.component,
            self._address("DoStep"),
            setup.version == 1,
            answers.ctypes.data,
        )
        self._scalars = np.array([*scalars, setup.stop_time or np.inf], float)
        address = compile_function(_step, _MEMBERS, {}, check_bounds=False).address
        self.step = NativeStep(address, self._scalars.ctypes.data, self._side_table.ctypes.data)

    def _address(self, name: str) -> int:
        setup = self._session.setup
        symbol = (
            f"{setup.identifier}_fmi{name}" if setup.version == 1 else f"fmi{setup.version}{name}"
        )
        if not hasattr(self._session.fmu.dll, symbol):
            raise InputError(f"its binary lacks the function {symbol}.")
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
