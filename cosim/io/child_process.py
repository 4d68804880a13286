"""Supervise a Python process that does risky work: an FMU, EnergyPlus, or the cases of a sweep.

This contains crashes, hangs and clashes. It is no sandbox: the child has the user's rights.
Neither side leaves a process or the child's folder behind, whichever of them ends first.
"""

import math
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, cast

import psutil

_POLL_SECONDS = 0.2
_SECONDS_TO_END = 10.0
_ENDED = object()


class ChildEndedError(Exception):
    """The child gave no answer, and is dead now. Its folder stays until `close`."""


class ChildProcess:
    """Runs a module, which answers through a `ParentProcess`. `home` is a new folder for it."""

    def __init__(self, module: str, environment: Mapping[str, str] | None = None) -> None:
        self.home = Path(tempfile.mkdtemp(prefix="cosim-")).resolve()
        self.work = self.home / "work"
        """Its working folder, which also takes its temporary files."""
        self.work.mkdir()
        try:
            with (self.home / "output.txt").open("wb") as output:
                self._process = subprocess.Popen(
                    # With -P, no file in the working folder hides a package.
                    [sys.executable, "-P", "-m", module, self.home],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=output,
                    cwd=self.work,
                    env={**_inherited(), **(environment or {}), "TMPDIR": str(self.work)},
                    # Ctrl-C is for the parent, which then ends the child with all of its own.
                    start_new_session=True,
                )
        except OSError:
            shutil.rmtree(self.home, ignore_errors=True)
            raise
        # Also for an owner that is dropped without being closed.
        self.close = weakref.finalize(self, _clear_away, self._process, self.home, os.getpid())
        self._inbox = _inbox_of(cast(IO[bytes], self._process.stdout), lambda: None)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def send(self, message: object) -> None:
        with suppress(OSError, ValueError):  # If the child has ended, `receive` says so.
            _write(cast(IO[bytes], self._process.stdin), message)

    def receive(self, timeout: float = math.inf, symptom: Callable[[], str] = str) -> Any:
        """The next message. `symptom` may give a reason to wait no longer.

        Raises ChildEndedError with that reason, or with words that follow "it".
        """
        deadline, cause = time.monotonic() + timeout, ""
        while not cause:
            was_alive = self.is_alive  # Its own children may hold the pipe open.
            try:
                if (message := self._inbox.get(timeout=_POLL_SECONDS)) is not _ENDED:
                    return message
                cause = self._ending()
            except queue.Empty:
                cause = symptom() if was_alive else self._ending()
            if not cause and time.monotonic() > deadline:
                cause = f"did not answer within its timeout of {timeout:g} s"
        _kill(self._process)
        raise ChildEndedError(cause)

    def _ending(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            if (status := self._process.wait(_SECONDS_TO_END)) < 0:
                return f"was ended by signal {-status} ({signal.strsignal(-status)})"
            return f"exited with status {status}"
        return "closed the connection"

    def last_output(self, lines: int = 20) -> str:
        """A sentence with the end of what it printed, if it printed anything."""
        with suppress(OSError), (self.home / "output.txt").open("rb") as output:
            output.seek(max(output.seek(0, os.SEEK_END) - 600, 0))
            if last := output.read().decode(errors="replace").strip().splitlines()[-lines:]:
                return " It last printed: " + " ".join(" ".join(last).split())
        return ""


class ParentProcess:
    """The child's side. What the child prints or reads does not get among the messages."""

    def __init__(self) -> None:
        source, self._pipe = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self._home = sys.argv[1]
        # The pipe closes when the parent dies, which is noticed even while the work is stuck.
        self._inbox = _inbox_of(source, self._vanish)

    def receive(self) -> Any:
        return self._inbox.get()

    def send(self, message: object) -> None:
        with suppress(BrokenPipeError):
            _write(self._pipe, message)

    def _vanish(self) -> None:
        _kill_all(psutil.Process().children(recursive=True))
        for _ in range(5):  # The work may add a file meanwhile.
            shutil.rmtree(self._home, ignore_errors=True)
        if os.name == "posix":
            os.killpg(0, signal.SIGKILL)
        os._exit(1)


def _inherited() -> dict[str, str]:
    """The child works in another folder, where a relative search path would lead astray."""
    folders = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    return os.environ | {
        "PYTHONPATH": os.pathsep.join(str(Path(each).absolute()) for each in folders)
    }


def _write(pipe: IO[bytes], message: object) -> None:
    """Both ends are our own code, so a pickle is safe here."""
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _inbox_of(pipe: IO[bytes], at_end: Callable[[], None]) -> queue.SimpleQueue[object]:
    inbox: queue.SimpleQueue[object] = queue.SimpleQueue()

    def listen() -> None:
        try:
            with pipe, suppress(EOFError, pickle.UnpicklingError):
                while True:
                    inbox.put(pickle.load(pipe))
        finally:
            at_end()
            inbox.put(_ENDED)

    threading.Thread(target=listen, daemon=True).start()
    return inbox


def _kill_all(processes: Iterable[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def _kill(process: subprocess.Popen[bytes]) -> None:
    assert process.stdin
    if process.stdin.closed:  # Its number may belong to another process by now.
        return
    strays = []  # One may have left the group.
    with suppress(psutil.Error):
        if process.returncode is None:
            strays = psutil.Process(process.pid).children(recursive=True)
    if os.name == "posix":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    _kill_all(strays)
    process.wait()
    with suppress(OSError):
        process.stdin.close()


def _clear_away(process: subprocess.Popen[bytes], home: Path, owner: int) -> None:
    if os.getpid() == owner:  # A fork that exits must leave its parent's child alone.
        _kill(process)
        shutil.rmtree(home, ignore_errors=True)
