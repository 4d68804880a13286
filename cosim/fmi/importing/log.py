"""Catch what FMUs log, to explain a failed call and to pass their warnings on."""

import ctypes
import re
from collections import deque
from weakref import WeakValueDictionary

import numpy as np
from fmpy import fmi1, fmi2
from fmpy.logging import addLoggerProxy

OK, WARNING, DISCARD, ERROR, FATAL = range(5)
MOST_CHATTER = 200
"""After so many mere remarks an FMU's logging is turned off, as each one calls Python."""
_MOST_KINDS = 10


class Log:
    def __init__(self) -> None:
        self.messages: deque[tuple[int, str]] = deque(maxlen=10)
        """Those of the latest call."""
        self.counts = np.zeros(ERROR + 1)
        """Of the messages, by status. Compiled code reads them."""
        self._warnings: dict[str, tuple[str, int]] = {}

    def add(self, status: int, message: bytes | None) -> None:
        text = (message or b"").decode(errors="replace").strip()
        self.counts[min(max(status, OK), ERROR)] += 1
        if status != OK or not any(earlier for earlier, _ in self.messages):
            self.messages.append((status, text))
        if status in (WARNING, ERROR):
            kind = re.sub(r"[-+]?\d[\d.e+-]*", "", text)  # Most hold the time, or a value.
            kind = kind if kind in self._warnings or len(self._warnings) < _MOST_KINDS else "more"
            first, count = self._warnings.get(
                kind, (text if kind != "more" else "Other warnings.", 0)
            )
            self._warnings[kind] = first, count + 1

    def warnings(self) -> list[str]:
        """Each kind once, with its count."""
        return [
            text + f" ({count:,} times)" * (count > 1) for text, count in self._warnings.values()
        ]

    def forget_warnings(self) -> None:
        self._warnings.clear()

    def after(self, error: object) -> str:
        grave = [text for status, text in self.messages if status != OK]
        texts = " ".join(dict.fromkeys(grave or [text for _, text in self.messages][-3:]))
        return f"{error} Its log says: {texts}" if texts else str(error)

    def has_error(self) -> bool:
        return any(status >= ERROR for status, _ in self.messages)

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
