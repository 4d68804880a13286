"""Run jobs on this machine's cores."""

import queue
import threading
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from cosim.sweeps.case import Job
from cosim.sweeps.runner import Outcome, Runner


def run_locally(jobs: list[Job], folder: Path, workers: int) -> Generator[tuple[Job, Outcome]]:
    """As they finish. A job that writes files does so in `folder`, under its key."""
    idle: queue.SimpleQueue[Runner] = queue.SimpleQueue()
    stop = threading.Event()

    def run(job: Job) -> tuple[Job, Outcome]:
        try:
            runner = idle.get_nowait()
        except queue.Empty:
            runner = Runner()
        try:
            return job, runner.run(job, folder / job.key, stop.is_set)
        finally:
            if runner.is_alive:
                idle.put(runner)

    pool = ThreadPoolExecutor(workers)
    try:
        for future in as_completed([pool.submit(run, job) for job in jobs]):
            yield future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
        while not idle.empty():
            idle.get().close()
