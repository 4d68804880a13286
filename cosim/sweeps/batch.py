"""Run the cases that a folder does not hold yet, and keep each outcome as it comes."""

import json
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from cosim.errors import InputError, RunError, at
from cosim.io.atomic import write_atomically
from cosim.io.cores import usable_cores
from cosim.io.plain_data import digest, plain
from cosim.io.progress import Progress, silent
from cosim.model.settings import existing_file
from cosim.results.findings import Findings
from cosim.results.folder import check_folder
from cosim.sweeps.case import Case, Job, jobs_of
from cosim.sweeps.cluster import run_on_cluster
from cosim.sweeps.local import run_locally
from cosim.sweeps.runner import Outcome
from cosim.sweeps.tabulation import earlier_keys, set_earlier_aside, tabulate

FORMAT = 1
FOLDER = "cases"
_TASK = "Running the cases"


@dataclass
class Batch:
    """Runs cases on this machine's cores or on a cluster, within a `with` block.

    Their outcomes are kept in `folder`, which is temporary without `out`. Raises InputError.
    """

    out: Path | None = None
    scheduler: str | None = None
    workers: int | None = None
    overwrite: bool = False
    progress: Progress = silent

    def __post_init__(self) -> None:
        if self.workers is not None and (type(self.workers) is not int or self.workers < 1):
            raise InputError(f"--workers: expected a whole number from 1, not {self.workers!r}.")
        if self.workers is not None and self.scheduler is not None:
            raise InputError("--workers is for this machine. A cluster has its own workers.")

    def check_out(self) -> None:
        """A folder that holds a sweep may be swept again."""
        if self.out is not None:
            check_folder(self.out, self.overwrite or earlier_keys(self.out) is not None)

    def __enter__(self) -> Self:
        self._is_new = self.out is not None and not self.out.exists()
        self.folder = (
            self.out.resolve() / FOLDER if self.out else Path(tempfile.mkdtemp(prefix="cosim-"))
        )
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"--out: {self.folder} cannot be made: {error.strerror}.") from None
        return self

    def __exit__(self, *exception: object) -> None:
        if self.out is None:
            shutil.rmtree(self.folder, ignore_errors=True)
            return
        with suppress(OSError):  # Only if bad input has left them empty.
            self.folder.rmdir()
            if self._is_new:
                self.out.rmdir()

    def sweep(
        self, title: str, cases: list[Case], files: Sequence[str] = (), earlier: Iterable[str] = ()
    ) -> Findings:
        """Run the cases, and tabulate them. An earlier sweep's files and these go aside."""
        found = tabulate(title, cases, self.run(cases, files=files))
        if self.out and not self.overwrite:
            set_earlier_aside(self.out, found, earlier)
        return found

    def run(
        self, cases: list[Case], all_needed: bool = False, files: Sequence[str] = ()
    ) -> list[Outcome]:
        """Each outcome also has its `key`, and says whether it was `reused`.

        Raises InputError for a mistake that all cases share. With `all_needed`, any failure raises.
        """
        folder, progress, afresh = self.folder, self.progress, self.overwrite
        with at("--file"):
            more = list(map(existing_file, files))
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
        if self.scheduler is not None and due:
            running = run_on_cluster(due, folder, self.scheduler, progress)
        else:
            running = run_locally(due, folder, self.workers or usable_cores())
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
    write_atomically(folder / f"{job.key}.json", text)


def _kept(folder: Path, job: Job) -> Outcome | None:
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        stored = json.loads((folder / f"{job.key}.json").read_text("utf-8"))
        if stored["format"] != FORMAT or stored["kpis"].keys() != stored["kpi_labels"].keys():
            return None
        if not all((folder / job.key / name).is_file() for name in job.keeps):
            return None
        # In a copy of the study, the models would read other files than those on record.
        if stored["reads"] and (stored["folder"], stored["files"]) != (job.folder, job.files):
            return None
        if all(digest(path) == hashed for path, hashed in stored["reads"].items()):
            return dict(stored) | {"key": job.key, "reused": True}
    return None
