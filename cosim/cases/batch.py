"""Run the cases that a folder does not hold yet, and keep each outcome as it comes."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from cosim.cases.case import Case, Job, digest, jobs_of, plain
from cosim.cases.cluster import run_on_cluster
from cosim.cases.local import run_locally
from cosim.cases.runner import Outcome
from cosim.errors import InputError, Problems, RunError
from cosim.master.cores import usable_cores
from cosim.master.engine import Progress
from cosim.model.settings import Setting
from cosim.model.whole import write_whole
from cosim.results.result import POLICY

FORMAT = 1
FOLDER = "cases"
_TASK = "Running the cases"


@dataclass(frozen=True)
class Machines:
    """Where cases run. Raises InputError."""

    scheduler: str | None = None
    workers: int | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and (type(self.workers) is not int or self.workers < 1):
            raise InputError(f"--workers: expected a whole number from 1, not {self.workers!r}.")
        if self.workers is not None and self.scheduler is not None:
            raise InputError("--workers is for this machine. A cluster has its own workers.")


@contextmanager
def case_folder(out: Path | None) -> Iterator[Path]:
    """Without `out`, it is a temporary one."""
    if out is None:
        with tempfile.TemporaryDirectory(prefix="cosim-") as temporary:
            yield Path(temporary)
        return
    folder, is_new = out.resolve() / FOLDER, not out.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out: {folder} cannot be made: {error.strerror}.") from None
    try:
        yield folder
    finally:
        with suppress(OSError):  # Only if bad input has left them empty.
            folder.rmdir()
            if is_new:
                out.rmdir()


def run_cases(
    cases: list[Case],
    folder: Path,
    machines: Machines,
    progress: Progress,
    *,
    afresh: bool = False,
    all_needed: bool = False,
    files: Sequence[str | Path] = (),
) -> list[Outcome]:
    """Each outcome also has its `key`, and says whether it was `reused`.

    Raises InputError for a mistake that all cases share. With `all_needed`, any failure raises.
    """
    problems, more = Problems(), []
    for file in files:
        with problems.at("--file"):
            more.append(Setting(file, "").path())
    problems.raise_any()
    progress(_TASK, 0.0)
    jobs = jobs_of(cases, more)
    keys = [job.key for job in jobs]
    named = dict(zip(keys, cases, strict=True))
    for job in jobs:
        job.afresh = afresh
    outcomes = {job.key: kept for job in jobs if not afresh and (kept := _kept(folder, job))}
    probes = [keys[index] for index in _probes(cases)]
    by_key = dict(zip(keys, jobs, strict=True))
    due = [by_key[key] for key in dict.fromkeys(probes + keys) if key not in outcomes]
    if machines.scheduler is not None and due:
        running = run_on_cluster(due, folder, machines.scheduler, progress)
    else:
        running = run_locally(due, folder, machines.workers or usable_cores())
    with closing(running):
        for job, outcome in running:
            if afresh and outcome["status"] == "ok":
                afresh = False
                for key in named:  # Not before, as the sweep might never have started.
                    (folder / f"{key}.json").unlink(missing_ok=True)
            outcomes[job.key] = outcome | {"key": job.key, "reused": False}
            if outcome["status"] == "ok":
                _keep(folder, job, named[job.key], outcome)
            elif all_needed:
                _raise(named[job.key], outcome)
            if job.key in probes:
                _check_probes([outcomes.get(key, {}) for key in probes])
            progress(_TASK, len(outcomes) / len(named))
    return [outcomes[key] for key in keys]


def _raise(case: Case, outcome: Outcome) -> None:
    if outcome["status"] == "invalid":
        raise InputError(*outcome["error"].splitlines())
    raise RunError(f"With {case}: {outcome['error']}")


def _probes(cases: list[Case]) -> list[int]:
    """A few cases that between them have every value. They run first, so a mistake shows early."""
    values = [{repr(pair) for pair in case.label.items()} for case in cases]
    unseen, chosen = set().union(*values), []
    for least in range(len(cases[0].label), 0, -1):
        for index, own in enumerate(values):
            if len(own & unseen) >= least:
                chosen.append(index)
                unseen -= own
    return chosen or [0]


def _check_probes(outcomes: list[Outcome]) -> None:
    """A mistake that shows with every value is none of theirs."""
    if all(outcome.get("status") == "invalid" for outcome in outcomes):
        first, *others = (outcome["error"].splitlines() for outcome in outcomes)
        if shared := [line for line in first if all(line in other for other in others)]:
            raise InputError(*shared)


def _keep(folder: Path, job: Job, case: Case, outcome: Outcome) -> None:
    """The file is whole or absent, whenever the process is killed."""
    inputs = {
        "case": plain(case.label),
        "options": job.options,
        "files": job.files,
        "folder": job.folder,
    }
    text = json.dumps({"format": FORMAT} | inputs | outcome, indent=1)
    write_whole(folder / f"{job.key}.json", text)


def _kept(folder: Path, job: Job) -> Outcome | None:
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        stored = json.loads((folder / f"{job.key}.json").read_text("utf-8"))
        if stored["format"] != FORMAT or stored["kpis"].keys() != stored["kpi_labels"].keys():
            return None
        if job.command == "train" and not (folder / job.key / POLICY).is_file():
            return None
        # In a copy of the study, the models would read other files than those on record.
        if stored["reads"] and (stored["folder"], stored["files"]) != (job.folder, job.files):
            return None
        if all(digest(path) == hashed for path, hashed in stored["reads"].items()):
            return dict(stored) | {"key": job.key, "reused": True}
    return None
