"""Run jobs on a Dask cluster, whose workers need share no disk with this machine."""

from __future__ import annotations

import queue
import re
import shutil
import threading
import uuid
import warnings
from collections.abc import Generator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.errors import InputError, RunError, explain, needing_extra
from cosim.io.plain_data import digest
from cosim.io.progress import Progress
from cosim.sweeps.case import Job
from cosim.sweeps.runner import Outcome, Runner

if TYPE_CHECKING:
    import distributed

    _Finished = tuple[Job, int, distributed.Future]
    """With the number of its try."""

_CONNECT_SECONDS, _IDLE_SECONDS, _TRIES = 10, 10, 3
_idle: dict[Runner, tuple[str, threading.Timer]] = {}
"""On a worker: the processes between two cases, each with its sweep and the timer that ends it."""
_lock = threading.Lock()


def run_on_cluster(
    jobs: list[Job], folder: Path, scheduler: str, progress: Progress
) -> Generator[tuple[Job, Outcome]]:
    """As they finish. The files that a job writes come back to `folder`, under its key."""
    with needing_extra("cluster"):
        import distributed

    try:
        distributed.comm.get_address_host_port(scheduler)  # A client would wait even for this.
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"--scheduler: no Dask scheduler answers at {scheduler}: {error}"
        ) from None
    finished: queue.SimpleQueue[_Finished] = queue.SimpleQueue()
    sweep, contents, running = uuid.uuid4().hex, {}, set()

    def submit(job: Job, count: int) -> None:
        for path, hashed in job.files.items():
            if hashed not in contents:
                # A task's result is made again if its worker dies. Scattered data would be lost.
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    content = Path(path).read_bytes()
                    contents[hashed] = client.submit(bytes, content, key=f"file-{sweep}{hashed}")
        files = [contents[hashed] for hashed in job.files.values()]
        key = f"case-{sweep}{job.key}{count}"
        future = client.submit(_on_worker, _Sealed(job), sweep, key, *files, key=key)
        running.add(future)
        future.add_done_callback(lambda done: finished.put((job, count, done)))

    with client:
        try:
            for job in jobs:
                submit(job, 1)
            while running:
                job, count, future = _next(finished, client, scheduler, progress)
                running.discard(future)
                try:
                    outcome, written = future.result()
                except distributed.KilledWorker:
                    if count < _TRIES:  # It may only have been waiting on the workers that died.
                        submit(job, count + 1)
                        continue
                    outcome, written = {"status": "failed", "error": "Its workers died."}, {}
                except Exception as error:
                    if future.cancelled():
                        raise _lost(scheduler) from None
                    outcome, written = {"status": "failed", "error": explain(error)}, {}
                for name, content in written.items():
                    (folder / job.key).mkdir(exist_ok=True)
                    (folder / job.key / Path(name).name).write_bytes(content)
                yield job, _unless_a_file_was_missed(outcome)
        finally:
            running.clear()


def _unless_a_file_was_missed(outcome: Outcome) -> Outcome:
    for path, hashed in outcome.get("reads", {}).items():
        if (ours := digest(path)) and ours != hashed:
            cause = f"A model looks at {path}, which the worker lacks or has otherwise."
            advice = "Name the files with --file, and read them by a relative path."
            return {"status": "failed", "error": f"{cause} {advice}"}
    return outcome


def _lost(scheduler: str) -> RunError:
    return RunError(f"The scheduler at {scheduler} is gone. The finished cases are kept.")


def _next(
    finished: queue.SimpleQueue[_Finished],
    client: distributed.Client,
    scheduler: str,
    progress: Progress,
) -> _Finished:
    while True:
        with suppress(queue.Empty):
            return finished.get(timeout=2)
        if client.status != "running":
            raise _lost(scheduler)
        with suppress(OSError):
            if not client.nthreads():
                progress(f"Waiting for a worker to join {scheduler}", 0.0)


class _Sealed:
    """Dask searches lists and dataclasses for tasks, and a user's values must stay values."""

    def __init__(self, job: Job) -> None:
        self.job = job


def _on_worker(
    sealed: _Sealed, sweep: str, key: str, *contents: bytes
) -> tuple[Outcome, dict[str, bytes]]:
    import distributed

    tasks = distributed.get_worker().state.tasks

    def is_unwanted() -> bool:
        task = tasks.get(key)
        return task is None or task.state == "cancelled"

    runner = _take(sweep)
    root, out = runner.home / "files", runner.home / "out"
    try:
        outcome = runner.run(_copied(sealed.job, contents, root), out, is_unwanted, is_copy=True)
        if not runner.is_alive and is_unwanted():
            raise distributed.Reschedule  # It may be wanted again, and has not failed.
        kept = [out / name for name in sealed.job.keeps if (out / name).is_file()]
        return _without(str(root), outcome), {path.name: path.read_bytes() for path in kept}
    finally:
        shutil.rmtree(out, ignore_errors=True)
        _give_back(runner, sweep)


def _copied(job: Job, contents: tuple[bytes, ...], root: Path) -> Job:
    """The job on copies of its files, which lie to one another as the originals do."""

    def copy_of(path: str) -> Path:
        parts = re.split(r"[/\\:]+" if re.match(r"\w:|\\\\", path) else "/", path)
        return root.joinpath(*(part for part in parts if part != ".."))

    copy_of(job.folder).mkdir(parents=True, exist_ok=True)
    for path, content in zip(map(copy_of, job.files), contents, strict=True):
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    return replace(
        job,
        folder=str(copy_of(job.folder)),
        files={str(copy_of(path)): hashed for path, hashed in job.files.items()},
        lookups=[(str(copy_of(home)), name, str(copy_of(to))) for home, name, to in job.lookups],
    )


def _without(root: str, value: Any) -> Any:
    """Paths in messages become the user's own again."""
    if isinstance(value, dict):
        return {_without(root, key): _without(root, item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without(root, item) for item in value]
    return value.replace(root, "") if isinstance(value, str) else value


def _take(sweep: str) -> Runner:
    with _lock:
        for runner, (owner, timer) in _idle.items():
            if owner == sweep and runner.is_alive:
                timer.cancel()
                del _idle[runner]
                return runner
    return Runner()


def _give_back(runner: Runner, sweep: str) -> None:
    def end() -> None:
        with _lock:
            if runner not in _idle or _idle[runner][1] is not timer:
                return
            del _idle[runner]
        runner.close()

    timer = threading.Timer(_IDLE_SECONDS, end)
    timer.daemon = True
    with _lock:
        _idle[runner] = sweep, timer
    timer.start()
