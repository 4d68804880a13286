"""A slave whose step function is compiled."""

from __future__ import annotations

import inspect
import re
import sys
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from cosim.errors import InputError
from cosim.io import installation
from cosim.model.component import PythonComponent
from cosim.model.instance import Instance, ModelSlave
from cosim.model.layout import fields
from cosim.model.python_slave import PythonSlave
from cosim.model.slave import NativeStep
from cosim.model.variables import FloatArray, Input, Parameter, Table

if TYPE_CHECKING:
    from cosim.kernel.compiler import Compiled


class KernelSlave(ModelSlave):
    """All of its state is in its block."""

    is_compiled = True

    def compile(self) -> Compiled:
        """Raises InputError if Numba cannot."""
        model: type = type(self.instance.model)
        return _compile_model(model)

    def initialise(self, memory: FloatArray) -> None:
        from cosim.kernel.pointers import side_table

        layout = self.instance.layout
        self._memory = memory
        self._arrays = [
            np.ascontiguousarray(layout.value(field), dtype=float)
            if field.read_only
            else memory[layout.spans[field.name]]
            for field in layout.fields
            if field.dimensions
        ]
        self._table = side_table(self._arrays)
        self._call, address = self.compile()
        self._addresses = memory.ctypes.data, self._table.ctypes.data
        self.native = NativeStep(address, *self._addresses)

    def step(self, t: float, dt: float) -> None:
        self._call(*self._addresses, t, dt)


def slave_of(instance: Instance) -> ModelSlave:
    is_python = isinstance(instance.model, PythonComponent)
    return PythonSlave(instance) if is_python else KernelSlave(instance)


@cache
def _compile_model(model: type) -> Compiled:
    from numba.core.errors import NumbaError, UnsupportedBytecodeError

    from cosim.kernel.compiler import compile_function
    from cosim.kernel.pointers import Member

    scalars = sum(not field.dimensions for field in fields(model))
    members = tuple(
        Member(
            field.name,
            np.dtype(field.kind).name,
            field.dimensions,
            index - scalars if field.dimensions else index,
            isinstance(field.declared, Input | Parameter | Table),
        )
        for index, field in enumerate(fields(model))
    )
    methods = dict(inspect.getmembers(model, inspect.isfunction))
    try:
        return compile_function(methods["step"], members, methods, _checks_indices(model))
    except InputError as error:
        raise InputError(f"{model.__name__}.step cannot be compiled: {error}") from None
    except (NumbaError, UnsupportedBytecodeError) as error:
        raise InputError(
            f"{model.__name__}.step cannot be compiled: {_cause(error)} Declare every attribute "
            "that it uses, and keep to numbers, math and NumPy; or derive the class from "
            "cosim.PythonComponent, whose step is plain Python."
        ) from None


def _checks_indices(model: type) -> bool:
    """A package lists the classes whose `initialise` checks all that their indices come from.

    A subclass may index otherwise, and is checked.
    """
    package = sys.modules.get(installation.package_of(model.__module__))
    return f"{model.__module__}.{model.__name__}" not in getattr(package, "UNCHECKED_INDICES", ())


def _cause(error: Exception) -> str:
    """The innermost cause and source line, out of Numba's many pages."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    text = re.sub(r"View\(\w+ ([\w.]*?)\.?\)", lambda view: f"self.{view[1]}".rstrip("."), text)
    causes = [
        line.strip()
        for line in text.splitlines()
        if re.search(
            r"Unknown|Untyped|Cannot|cannot|[Uu]nsupported|No implementation|Invalid", line
        )
    ]
    cause = causes[-1] if causes else text.strip().splitlines()[0]
    place = re.search(r'File "([^"]+)", line (\d+)', text)
    is_own = place and "_cosim_kernel_" not in place[1]
    return cause.rstrip(".:") + (f" ({place[1]}, line {place[2]})." if place and is_own else ".")
