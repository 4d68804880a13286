"""Catch what FMUs log, so that a failed call can be explained."""

from __future__ import annotations

import ctypes
from collections import deque
from typing import Any

from fmpy import fmi2
from fmpy.fmi1 import FMICallException
from fmpy.logging import addLoggerProxy

_messages: deque[tuple[int, str]] = deque(maxlen=10)
"""The latest messages, with their status. FMPy's proxy serves one logger for the whole process."""
clear = _messages.clear


@fmi2.fmi2CallbackLoggerTYPE
def _logger(environment: Any, instance: bytes, status: int, category: bytes, text: bytes) -> None:
    _messages.append((status, (text or b"").decode(errors="replace")))


def callbacks() -> Any:
    functions = fmi2.fmi2CallbackFunctions()
    functions.logger = _logger
    functions.allocateMemory = fmi2.defaultCallbacks.allocateMemory
    functions.freeMemory = fmi2.defaultCallbacks.freeMemory
    addLoggerProxy(ctypes.byref(functions))  # It formats the arguments that ctypes cannot pass.
    return functions


def with_messages(error: object) -> str:
    messages = " ".join(dict.fromkeys(message for _, message in _messages))
    return f"{error} Its log says: {messages}" if messages else str(error)


def warnings() -> list[str]:
    return list(dict.fromkeys(text for status, text in _messages if status == fmi2.fmi2Warning))


class CheckedCalls:
    """A block that raises ValueError, with the log, if an FMI call fails or logs an error."""

    worst_status: int = fmi2.fmi2OK

    def __enter__(self) -> None:
        clear()

    def __exit__(self, kind: object, error: Any, traceback: object) -> None:
        if isinstance(error, FMICallException):
            self.worst_status = max(self.worst_status, error.status)
            raise ValueError(with_messages(error)) from None
        if _messages and not error and any(status >= fmi2.fmi2Error for status, _ in _messages):
            raise ValueError(with_messages("The FMU reports an error."))
