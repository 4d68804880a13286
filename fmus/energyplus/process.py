"""Start the child process, talk to it, and clear it away."""

from __future__ import annotations

import json
import os
import queue
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import weakref
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

MOST_MESSAGES = 6


class Process:
    """Every failure is a ValueError, after which nothing of the child is left."""

    def __init__(self, timeout: float) -> None:
        self._timeout = min(timeout, threading.TIMEOUT_MAX)
        self._folder = Path(tempfile.mkdtemp(prefix="cosim-energyplus-"))
        self._inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        search_path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        try:
            with (self._folder / "console.txt").open("wb") as console:
                self._child = subprocess.Popen(
                    [sys.executable, "-m", "fmus.energyplus.worker"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=console,
                    cwd=self._folder,
                    env=os.environ | {"PYTHONPATH": search_path},
                    # It must outlive a signal to the whole job, to remove its folder.
                    start_new_session=True,
                )
        except OSError as error:
            shutil.rmtree(self._folder, ignore_errors=True)
            raise ValueError(f"EnergyPlus could not be started: {error}") from None
        # Also for an owner that is dropped without being terminated.
        self.close = weakref.finalize(self, _clear_away, self._child, self._folder, os.getpid())
        threading.Thread(
            target=_listen, args=(self._child.stdout, self._inbox), daemon=True
        ).start()

    def send(self, message: Any) -> None:
        if not self.close.alive:
            raise ValueError("EnergyPlus has ended.")
        assert self._child.stdin
        with suppress(OSError):  # `receive` says what became of it.
            self._child.stdin.write(json.dumps(message).encode() + b"\n")
            self._child.stdin.flush()

    def receive(self) -> dict[str, Any]:
        message: dict[str, Any] = {}
        while not message:
            try:
                line = self._inbox.get(timeout=self._timeout)
            except queue.Empty:
                raise self._failure(
                    f"made no progress in {self._timeout:g} s, which is its timeout"
                ) from None
            if not line.endswith(b"\n"):
                raise self._failure(self._ending())
            message = json.loads(line)
        if "failure" in message:
            raise self._failure(message["failure"])
        return message

    def _ending(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(5)
        status = self._child.returncode or 0
        if status < 0:
            return f"was ended by signal {-status} ({signal.strsignal(-status)})"
        printed = " ".join(self._read("console.txt").splitlines()[-2:])
        return f"exited with status {status}" + (f" ({printed})" if printed else "")

    def _read(self, name: str) -> str:
        try:
            return (self._folder / name).read_text(encoding="utf-8", errors="replace")
        except OSError:
            return ""

    def messages(self, pattern: str) -> list[str]:
        """The entries of the .err file that start so, each on one line."""
        text = re.sub(r"\n\s*\*\*\s+~~~\s+\*\*", " ", self._read("eplusout.err"))
        lines = (" ".join(line.replace("**", " ").split()) for line in text.splitlines())
        found = (line.replace(" ", ": ", 1)[:500] for line in lines if re.match(pattern, line))
        return list(dict.fromkeys(found))

    def _failure(self, cause: str) -> ValueError:
        errors = self.messages("Severe |Fatal ") or self.messages("Warning ")[-2:]
        if len(errors) > MOST_MESSAGES:
            left_out = f"({len(errors) - MOST_MESSAGES} more)"
            errors = [*errors[: MOST_MESSAGES - 2], left_out, *errors[-2:]]
        self.close()
        said = " Its .err file says: " + " | ".join(errors) if errors else ""
        return ValueError(f"EnergyPlus {cause}.{said}")


def _listen(pipe: IO[bytes], inbox: queue.SimpleQueue[bytes]) -> None:
    with pipe:
        for line in pipe:
            inbox.put(line)
    inbox.put(b"")


def _clear_away(child: subprocess.Popen[bytes], folder: Path, owner: int) -> None:
    if os.getpid() != owner:  # A fork that exits must leave its parent's building alone.
        return
    child.kill()
    child.wait()
    assert child.stdin
    with suppress(OSError):
        child.stdin.close()
    shutil.rmtree(folder, ignore_errors=True)
