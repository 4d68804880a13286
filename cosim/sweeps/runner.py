"""Run cases in a child process, so that a model that crashes costs only its own case."""

import os
from collections.abc import Callable
from pathlib import Path

from cosim.io.child_process import ChildEndedError, ChildProcess
from cosim.io.plain_data import JsonObject
from cosim.sweeps.case import Job

Outcome = JsonObject
"""Its `status` is `ok`, `failed` or `invalid`. The first has `kpis`, and the others an `error`."""
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Runner(ChildProcess):
    """The process serves one case after another, as starting it takes longer than many a case."""

    def __init__(self) -> None:
        counts = {name: os.environ.get(name, "1") for name in _THREAD_COUNTS}
        super().__init__("cosim.sweeps.worker", counts)

    def run(
        self, job: Job, out: Path, is_unwanted: Callable[[], bool], is_copy: bool = False
    ) -> Outcome:
        """`out` is for a command that writes files. `is_copy` is true on a cluster's worker."""
        self.send((job, str(out), is_copy))
        try:
            return dict(self.receive(symptom=lambda: "was interrupted" * is_unwanted()))
        except ChildEndedError as error:
            outcome = {"status": "failed", "error": f"Its process {error}.{self.last_output(1)}"}
            self.close()
            return outcome
