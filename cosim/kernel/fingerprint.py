"""Follow a step function to all the code and constants that it uses.

Numba's cache only watches one file, and would run stale physics after an edit to a function
in another. A digest of everything within reach names the cached code instead.
"""

import hashlib
import random
import sys
from collections.abc import Mapping
from types import CodeType, FunctionType, ModuleType

import numpy as np

from cosim.errors import InputError

_KNOWN_TO_NUMBA = {"numpy", "numba", "scipy", *sys.stdlib_module_names}


class Fingerprint:
    def __init__(self, root: FunctionType, methods: Mapping[str, FunctionType]) -> None:
        self.functions: list[FunctionType] = []
        self.methods: dict[str, FunctionType] = {}
        self._candidates = methods
        self._hash = hashlib.sha256()
        self._modules: set[tuple[str, tuple[str, ...]]] = set()
        self._visit(root, ())
        self.digest = self._hash.hexdigest()

    def _add(self, *parts: object) -> None:
        self._hash.update(repr(parts).encode())

    def _visit(self, value: object, names: tuple[str, ...]) -> None:
        value = getattr(value, "py_func", value)  # Compiled by the user already.
        if _is_random(value, names):
            raise InputError(
                "its random numbers would follow neither the seed nor a snapshot. Draw them into a "
                "Table in `initialise`, from run.seed, or derive from cosim.PythonComponent."
            )
        if isinstance(value, FunctionType):
            self._add(value.__module__, value.__qualname__)
            if value not in self.functions and not _is_known(value.__module__):
                self.functions.append(value)
                self._visit_function(value)
        elif isinstance(value, ModuleType):
            self._add(value.__name__)
            if not _is_known(value.__name__) and (value.__name__, names) not in self._modules:
                self._modules.add((value.__name__, names))
                self._visit_names(vars(value), names)
        elif isinstance(value, np.ndarray):
            self._add(value.dtype, value.shape, value.tobytes())
        elif isinstance(value, tuple):
            for item in value:
                self._visit(item, names)
        elif isinstance(value, frozenset):
            self._add(sorted(map(repr, value)))
        elif isinstance(value, int | float | complex | str | bytes | np.generic | type | None):
            self._add(value)

    def _visit_function(self, function: FunctionType) -> None:
        names = self._visit_code(function.__code__)
        self._visit(function.__defaults__, names)
        self._visit(tuple(cell.cell_contents for cell in function.__closure__ or ()), names)
        self._visit_names(function.__globals__, names)
        for name in names:
            if name in self._candidates and name not in self.methods:
                self.methods[name] = self._candidates[name]
                self._visit(self._candidates[name], ())

    def _visit_names(self, namespace: Mapping[str, object], names: tuple[str, ...]) -> None:
        for name in names:
            if name in namespace:
                self._add(name)
                self._visit(namespace[name], names)

    def _visit_code(self, code: CodeType) -> tuple[str, ...]:
        self._add(code.co_code, code.co_names, code.co_varnames)
        names = code.co_names
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                names += self._visit_code(constant)
            else:
                self._visit(constant, ())
        return names


def _is_random(value: object, names: tuple[str, ...]) -> bool:
    if isinstance(value, ModuleType):
        return value.__name__ in ("random", "numpy.random") or (value is np and "random" in names)
    return isinstance(getattr(value, "__self__", None), random.Random | np.random.RandomState)


def _is_known(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _KNOWN_TO_NUMBA
