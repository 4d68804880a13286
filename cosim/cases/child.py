"""The process that runs cases. It takes a job a line, and answers with an outcome a line."""

from __future__ import annotations

import json
import os
import queue
import shutil
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from types import FrameType
from typing import Any

import cosim
from cosim.cases.case import Job, code_digest, digest
from cosim.errors import InputError, RunError, explain
from cosim.model import places
from cosim.model.user_files import MODULE_PREFIX
from cosim.results.result import SUMMARY

_KEPT = ("kpis", "kpi_labels", "notes", "warnings", "alert_hours", "tests", "timing")


class _Reads:
    """The files that users' Python models open on their own, which no scenario names."""

    def __init__(self) -> None:
        self.files: dict[str, str] = {}
        self._written: set[str] = set()
        system = (sys.prefix, sys.base_prefix, tempfile.gettempdir(), "/proc", "/sys", "/dev")
        self._system = tuple(os.path.join(folder, "") for folder in system)  # noqa: PTH118
        sys.addaudithook(self._hear)

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or not isinstance(arguments[0], str | bytes | os.PathLike):
            return
        frame: FrameType | None = sys._getframe(1)
        while frame and not str(frame.f_globals.get("__name__")).startswith(MODULE_PREFIX):
            frame = frame.f_back
        path = os.path.abspath(os.fsdecode(arguments[0]))  # noqa: PTH100
        if frame is None or path.startswith(self._system) or "__pycache__" in path:
            return
        if arguments[2] & (os.O_WRONLY | os.O_RDWR):
            self._written.add(path)
            self.files.pop(path, None)
        elif path not in self.files and path not in self._written:
            self.files[path] = ""  # Hashing opens it again.
            self.files[path] = digest(path) if os.path.isfile(path) else ""  # noqa: PTH113


def _outcome(job: Job, out: str, reads: _Reads) -> dict[str, Any]:
    os.chdir(job.folder)
    try:
        with places.logged() as lookups:
            if job.command == "train":
                overwrite = (Path(out) / SUMMARY).exists()
                summary = cosim.train(**job.options, out=out, overwrite=overwrite).summary
            else:
                summary = cosim.run(**job.options, record=[]).summary
    except InputError as error:
        return {"status": "invalid", "error": str(error)}
    except RunError as error:
        return {"status": "failed", "error": str(error)}
    except Exception as error:
        return {"status": "failed", "error": explain(error)}
    for path, expected in job.files.items():
        if digest(path) != expected:
            return {"status": "failed", "error": f"{path} was changed while the sweep ran."}
    others = {str(path) for path in lookups.values() if Path(out) not in path.parents}
    # A model's file is loaded once, so what it read for an earlier case counts too.
    found = {path: hashed for path in others - job.files.keys() if (hashed := digest(path))}
    found |= {path: hashed for path, hashed in reads.files.items() if path not in job.files}
    return {"status": "ok", "reads": found} | {key: summary[key] for key in _KEPT if key in summary}


def _listen(source: Any, requests: queue.Queue[str], home: str) -> None:
    """The pipe closes when the sweep ends or is killed, and then so does this process."""
    for line in source:
        requests.put(line)
    shutil.rmtree(home, ignore_errors=True)
    os._exit(0)


def main(home: str) -> None:
    # A model may print or read, and must not get at the pipes.
    source, answers = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    requests: queue.Queue[str] = queue.Queue()
    threading.Thread(target=_listen, args=(source, requests, home), daemon=True).start()
    code, reads = code_digest(), _Reads()
    while True:
        request = json.loads(requests.get())
        job = Job(**request["job"])
        places.copies.clear()
        if request["is_copy"]:
            places.copies.update({(folder, name): Path(path) for folder, name, path in job.lookups})
        if job.code == code:
            outcome = _outcome(job, request["out"], reads)
        else:
            cause = (
                "The worker's thermal-cosim, or a package that adds to it, differs from this one."
            )
            outcome = {"status": "failed", "error": cause}
        with suppress(BrokenPipeError):
            print(json.dumps(outcome), file=answers, flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
