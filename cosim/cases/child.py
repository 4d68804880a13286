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
from typing import Any

import cosim
from cosim.cases.case import Job, code_digest, digest
from cosim.cases.reads import Reads
from cosim.errors import InputError, RunError, explain
from cosim.model import places
from cosim.model.user_files import MODULE_PREFIX
from cosim.results.result import SUMMARY

_KEPT = ("kpis", "kpi_labels", "notes", "warnings", "alert_hours", "tests", "timing")


def _outcome(job: Job, out: str, reads: Reads) -> dict[str, Any]:
    os.chdir(job.folder)
    # What a model's class or module keeps must not reach the next case.
    for name in [name for name in sys.modules if name.startswith(MODULE_PREFIX)]:
        del sys.modules[name]
    reads.files.clear()
    with places.logged() as lookups:
        outcome = _tried(job, out)
    for path, expected in job.files.items():
        if digest(path) != expected:
            outcome = {"status": "failed", "error": f"{path} was changed while the sweep ran."}
    temporary = Path(tempfile.gettempdir())
    found = {
        str(path): digest(path)
        for path in lookups.values()
        if not (path.is_relative_to(out) or path.is_relative_to(temporary) or path.is_dir())
    }
    found = {path: hashed for path, hashed in found.items() if hashed or outcome["status"] != "ok"}
    found |= reads.files
    return outcome | {"reads": {path: found[path] for path in found if path not in job.files}}


def _tried(job: Job, out: str) -> dict[str, Any]:
    try:
        if job.command == "train":
            overwrite = job.afresh or (Path(out) / SUMMARY).exists()
            summary = cosim.train(**job.options, out=out, overwrite=overwrite).summary
        else:
            summary = cosim.run(**job.options, record=[]).summary
    except InputError as error:
        return {"status": "invalid", "error": str(error)}
    except RunError as error:
        return {"status": "failed", "error": str(error)}
    except Exception as error:
        return {"status": "failed", "error": explain(error)}
    return {"status": "ok"} | {key: summary[key] for key in _KEPT if key in summary}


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
    code, reads = code_digest(), Reads()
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
