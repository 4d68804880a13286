"""Hold an FMU's session in a child process, with its own working directory and a time-out.

This contains crashes, hangs and clashes. It is no sandbox: the FMU has the user's rights.
"""

from __future__ import annotations

import functools
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from cosim.fmi.session import Session, Setup

_POLL_SECONDS = 0.2
_SECONDS_TO_CLOSE = 10.0


class IsolatedSession:
    """It has the methods of `kind`. `symptom` looks for a reason not to wait for the time-out."""

    def __init__(
        self,
        kind: type[Session],
        setup: Setup,
        home: Path,
        timeout: float,
        symptom: Callable[[Path], str],
    ) -> None:
        if os.name != "posix":
            raise ValueError("it needs a process of its own, which is not supported on Windows.")
        self._timeout, self._symptom = timeout, symptom
        self._work, self._output = home / "work", home / "output.txt"
        self._work.mkdir()
        self._pipe, far_end = multiprocessing.Pipe()
        with far_end, self._output.open("wb") as output:
            self._process = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-m",
                    "cosim.fmi.worker",
                    str(far_end.fileno()),
                    str(os.getpid()),
                    str(home),
                ],
                cwd=self._work,
                env=os.environ | {"TMPDIR": str(self._work)},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                pass_fds=[far_end.fileno()],
                start_new_session=True,  # Its own children can then be ended with it.
            )
        self._is_waiting = False
        self._pipe.send((kind, setup))

    def __getattr__(self, method: str) -> Callable[..., Any]:
        if method.startswith("_"):
            raise AttributeError(method)
        return functools.partial(self._call, method, self._timeout)

    def _call(self, method: str, timeout: float, *arguments: Any) -> Any:
        if self._pipe.closed or self._is_waiting:
            raise ValueError("its process has ended.")
        self._is_waiting = True
        # Python itself needs a while to start, which is not the FMU's fault.
        deadline = time.monotonic() + timeout + 30 * (method == "started")
        try:
            self._pipe.send((method, arguments))
            while not self._pipe.poll(_POLL_SECONDS):
                if self._process.poll() is not None:  # Its children may hold the pipe open.
                    raise EOFError
                if cause := self._symptom(self._work):
                    raise self._end(cause)
                if time.monotonic() > deadline:
                    raise self._end(f"it did not answer within its timeout of {timeout:g} s.")
            worked, result = self._pipe.recv()
        except (EOFError, ConnectionError):
            raise self._end(self._death()) from None
        self._is_waiting = False
        if not worked:
            raise ValueError(f"{result} {self._symptom(self._work)}".strip())
        return result

    def _death(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            status = self._process.wait(_SECONDS_TO_CLOSE)
            if status < 0:
                return f"its process crashed with signal {-status}: {signal.strsignal(-status)}."
            return f"its process exited with status {status}."
        return "its process closed the connection."

    def _end(self, cause: str) -> ValueError:
        self._kill()
        with self._output.open("rb") as output:
            output.seek(max(self._output.stat().st_size - 600, 0))
            last = " ".join(output.read().decode(errors="replace").split())
        return ValueError(f"{cause} It last printed: {last}" if last else cause)

    def _kill(self) -> None:
        if self._pipe.closed:
            return
        self._pipe.close()
        strays = []
        with suppress(psutil.Error):
            if self._process.returncode is None:
                strays = psutil.Process(self._process.pid).children(recursive=True)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        for stray in strays:  # One may have left the group.
            with suppress(psutil.Error):
                stray.kill()
        self._process.wait()

    def close(self) -> None:
        try:
            with suppress(ValueError):  # The results stand, however it ends.
                self._call("close", min(self._timeout, _SECONDS_TO_CLOSE))
        finally:
            self._kill()
