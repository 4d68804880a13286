"""Catch what FMUs log, so that a failed call can be explained."""

import ctypes
from collections import deque
from weakref import WeakValueDictionary

from fmpy import fmi1, fmi2
from fmpy.logging import addLoggerProxy

OK, WARNING, DISCARD, ERROR, FATAL = range(5)


class Log:
    """One instance's latest warnings and errors."""

    def __init__(self) -> None:
        self.messages: deque[tuple[int, str]] = deque(maxlen=10)

    def add(self, status: int, text: bytes | None) -> None:
        self.messages.append((status, (text or b"").decode(errors="replace").strip()))

    def after(self, error: object) -> str:
        texts = " ".join(dict.fromkeys(text for _, text in self.messages))
        return f"{error} Its log says: {texts}" if texts else str(error)

    def has_error(self) -> bool:
        return any(status >= ERROR for status, _ in self.messages)

    def warnings(self) -> list[str]:
        return list(dict.fromkeys(text for status, text in self.messages if status == WARNING))

    def callbacks(self, version: int, name: str) -> tuple[str, ctypes.Structure]:
        """For FMI 1 and 2: an instance name that no other has, and the callback functions."""
        while name.encode() in _logs:
            name += "_"
        _logs[name.encode()] = _logs[b""] = self
        module = fmi1 if version == 1 else fmi2
        functions = getattr(module, f"fmi{version}CallbackFunctions")()
        functions.logger = ctypes.cast(_logger, type(functions.logger))
        functions.allocateMemory = module.defaultCallbacks.allocateMemory
        functions.freeMemory = module.defaultCallbacks.freeMemory
        addLoggerProxy(ctypes.byref(functions))  # It formats the arguments that ctypes cannot pass.
        return name, functions


# FMPy's proxy serves one logger for the whole process, so messages are sorted by instance name.
# One that comes under another name goes to the newest instance.
_logs: WeakValueDictionary[bytes, Log] = WeakValueDictionary()


@fmi2.fmi2CallbackLoggerTYPE
def _logger(environment: int, instance: bytes, status: int, category: bytes, text: bytes) -> None:
    if log := _logs.get(instance) or _logs.get(b""):
        log.add(status, text)
