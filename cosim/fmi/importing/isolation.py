"""Hold an FMU's session in a child process, with its own working directory and a time-out."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.fmi.importing.session import FmuSession, Setup
from cosim.io.child_process import ChildEndedError, ChildProcess, ParentProcess

_SECONDS_TO_START, _SECONDS_TO_CLOSE = 30.0, 10.0


class IsolatedSession:
    """It has the methods of an `FmuSession`. `symptom` finds a reason in the FMU's files."""

    def __init__(self, timeout: float, symptom: Callable[[Path], str]) -> None:
        if os.name != "posix":
            raise InputError("it needs a process of its own, which is not supported on Windows.")
        self._child, self._timeout, self._is_waiting = ChildProcess(__name__), timeout, True
        self._symptom = partial(symptom, self._child.work)
        self.home = self._child.home

    def start(self, kind: type[FmuSession], setup: Setup) -> None:
        self._is_waiting = False
        # Python itself needs a while to start, which is not the FMU's fault.
        self._ask(self._timeout + _SECONDS_TO_START, kind, setup)

    def __getattr__(self, method: str) -> Callable[..., Any]:
        if method.startswith("_"):
            raise AttributeError(method)
        return partial(self._ask, self._timeout, method)

    def _ask(self, timeout: float, *request: object) -> Any:
        if self._is_waiting:
            raise InputError("its process has ended.")
        self._is_waiting = True
        self._child.send(request)
        try:
            worked, result = self._child.receive(timeout, self._symptom)
        except ChildEndedError as error:
            cause = self._symptom() or f"its process {error}."
            raise InputError(cause + self._child.last_output()) from None
        self._is_waiting = False
        if not worked:
            raise InputError(f"{result} {self._symptom()}".strip())
        return result

    def close(self) -> None:
        try:
            with suppress(InputError):  # The results stand, however it ends.
                self._ask(min(self._timeout, _SECONDS_TO_CLOSE), "close")
        finally:
            self._child.close()


def _serve() -> None:
    parent = ParentProcess()
    kind, setup = parent.receive()
    session = kind(setup)
    parent.send((True, None))
    while True:
        method, *arguments = parent.receive()
        try:
            parent.send((True, getattr(session, method)(*arguments)))
        except Exception as error:
            parent.send((False, str(error)))


if __name__ == "__main__":
    _serve()
