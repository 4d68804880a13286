"""Run cases in a child process, so that a model that crashes costs only its own case."""

from __future__ import annotations

import json
import os
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from cosim.cases.case import Job

Outcome = dict[str, Any]
"""Its `status` is `ok`, `failed` or `invalid`. The first has `kpis`, and the others an `error`."""
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Runner:
    """The process serves one case after another, as starting it takes longer than many a case."""

    def __init__(self) -> None:
        self.home = Path(tempfile.mkdtemp(prefix="cosim-")).resolve()
        (self.home / "temporary").mkdir()
        with (self.home / "log").open("wb") as log:
            self._process = subprocess.Popen(
                # With -P, a user's controllers.py in the working folder hides no package.
                [sys.executable, "-P", "-m", "cosim.cases.child", self.home],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                env=_ONE_THREAD | dict(os.environ) | {"TMPDIR": str(self.home / "temporary")},
                start_new_session=True,  # Ctrl-C is for the sweep, which then ends this process.
            )
        self._answers: queue.Queue[str] = queue.Queue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as answers:
            for line in answers:
                self._answers.put(line)
        self._answers.put("")

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def run(
        self, job: Job, out: Path, is_unwanted: Callable[[], bool], is_copy: bool = False
    ) -> Outcome:
        """`out` is for a command that writes files. `is_copy` is true on a cluster's worker."""
        request = {"job": asdict(job), "out": str(out), "is_copy": is_copy}
        with suppress(OSError):  # If the process has ended, the answer says so.
            print(json.dumps(request), file=self._process.stdin, flush=True)
        while not is_unwanted():
            with suppress(queue.Empty):
                if line := self._answers.get(timeout=0.2):
                    return dict(json.loads(line))
                return self._crash()
        self.close()
        return {"status": "failed", "error": "It was interrupted."}

    def _crash(self) -> Outcome:
        status = self._process.wait()
        lines = (self.home / "log").read_text(errors="replace").strip().splitlines()
        self.close()
        how = f"signal {-status}" if status < 0 else f"status {status}"
        last = f" Its last output was: {lines[-1][:300]}" if lines else ""
        return {"status": "failed", "error": f"Its process ended with {how}.{last}"}

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            assert self._process.stdin
            self._process.stdin.close()
        shutil.rmtree(self.home, ignore_errors=True)
