"""Train an agent on a scenario's task."""

from __future__ import annotations

import shutil
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.cases.batch import FOLDER, Machines, case_folder, run_cases
from cosim.cases.case import Case, digest, plain
from cosim.cases.tabulation import check_sweep_folder, set_earlier_aside, tabulate
from cosim.errors import InputError
from cosim.master.engine import Progress, silent
from cosim.model import registry
from cosim.results.findings import publish
from cosim.results.result import CHECKPOINT, POLICY, REPORT, SUMMARY, Result, clear_folder


@dataclass(frozen=True)
class TrainingRequest:
    scenario: str | Path
    out: Path
    algorithm: str | None
    preset: str
    options: Mapping[str, Any]
    seed: int
    weather: str | Path | None
    test_weather: str | Path | None
    test_days: float | None
    overrides: Mapping[str, Any]
    overwrite: bool
    progress: Progress


def train(
    scenario: str | Path,
    *,
    out: str | Path,
    algorithm: str | None = None,
    preset: str = "default",
    options: Mapping[str, Any] | None = None,
    seed: int | Iterable[int] = 0,
    weather: str | Path | None = None,
    test_weather: str | Path | None = None,
    test_days: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> Result:
    """Train, test beside the baselines, and write policy.npz and a report. See `cosim train`.

    `options` changes the preset's settings. If `out` holds the checkpoint of this very training,
    it goes on from there. Raises InputError before it trains, and RunError if a step fails.

    Several seeds are trained as a sweep, each into `out`/seed-N. The result is then the sweep's.
    """
    if isinstance(seed, Iterable) and not isinstance(seed, str):
        shared = {
            "scenario": scenario,
            "algorithm": algorithm,
            "preset": preset,
            "options": dict(options or {}),
            "weather": weather,
            "test_weather": test_weather,
            "test_days": test_days,
            "overrides": dict(overrides or {}),
        }
        machines = Machines(scheduler, workers)
        return _train_each(
            plain(list(seed)), shared, Path(out), machines, overwrite, progress or silent
        )
    if scheduler is not None or workers is not None:
        raise InputError("--scheduler and --workers are for several seeds, as in --seed 0,1,2.")
    request = TrainingRequest(
        scenario,
        Path(out),
        algorithm,
        preset,
        options or {},
        seed,
        weather,
        test_weather,
        test_days,
        overrides or {},
        overwrite,
        progress or silent,
    )
    result: Result = registry.provided("train")(request)
    return result


def _train_each(
    seeds: list[int],
    shared: dict[str, Any],
    out: Path,
    machines: Machines,
    overwrite: bool,
    progress: Progress,
) -> Result:
    began = time.perf_counter()
    if not seeds or any(
        type(seed) is not int or seed < 0 or seeds.count(seed) > 1 for seed in seeds
    ):
        raise InputError(f"--seed: expected different whole numbers from 0, not {seeds!r}.")
    names = [f"seed-{seed}" for seed in seeds]
    check_sweep_folder(out, overwrite)
    ours = {digest(path) for path in (out / FOLDER).glob(f"*/{POLICY}")}
    for name in names:
        if not overwrite and (out / name).exists() and digest(out / name / POLICY) not in ours:
            raise InputError(
                f"--out: {out / name} is not this sweep's. Name another folder, or add --overwrite."
            )
    cases = [Case({"seed": seed}, shared | {"seed": seed}, "train") for seed in seeds]
    with case_folder(out) as store:
        outcomes = run_cases(cases, store, machines, progress, afresh=overwrite)
    found = tabulate(f"Agents for {Path(shared['scenario']).name}", cases, outcomes)
    if not overwrite:
        set_earlier_aside(out, found, [path.name for path in out.glob("seed-*")])
    for name, outcome in zip(names, outcomes, strict=True):
        if outcome["status"] == "ok":
            clear_folder(out / name, [CHECKPOINT])
            for file in (POLICY, REPORT, SUMMARY):
                shutil.copyfile(store / outcome["key"] / file, out / name / file)
    return publish(found, "train", plain(shared | {"seed": seeds}), began, out)
