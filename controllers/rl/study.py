"""What `cosim train` does: check, train or go on, test, and report."""

from __future__ import annotations

import time
from contextlib import closing
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from controllers.rl.checkpoint import Checkpoint
from controllers.rl.policy_file import StoredPolicy, plain_interface
from controllers.rl.report import write_training_report
from controllers.rl.settings import DEFAULT_ALGORITHM, settings_of
from controllers.rl.training import Training
from controllers.rl.trials import AGENT, Trial, Trials
from cosim.api.train import TrainingRequest
from cosim.api.vector_environment import VectorEnvironment
from cosim.errors import InputError, Problems
from cosim.master.plant import Plant
from cosim.model.ports import matching
from cosim.model.settings import Setting
from cosim.results import result as files
from cosim.results.provenance import provenance
from cosim.results.result import CHECKPOINT, POLICY, Result

_SECONDS_BETWEEN_CHECKPOINTS = 10.0
_TRAINING_SEEDS = (2**30, 2**31 - 1000)
"""The plants' seeds. They are far from any that a user would type for a test."""


def train(request: TrainingRequest) -> Result:
    began, folder = time.perf_counter(), request.out
    algorithm = request.algorithm or DEFAULT_ALGORITHM
    settings = settings_of(algorithm, request.preset, request.options)
    resumes = _check_folder(request)
    request.progress("Building the plants", 0.0)
    first_seed = int(np.random.default_rng([request.seed, 1]).integers(*_TRAINING_SEEDS))
    options: dict[str, Any] = {"weather": request.weather, "overrides": request.overrides}
    with closing(
        VectorEnvironment(request.scenario, settings.environments, seed=first_seed, **options)
    ) as plants:
        plant, interface = plants.envs[0]._plant, plants.envs[0]._interface
        if not interface.choices:
            raise InputError(
                f"{plant.scenario.task['actions'].place}: {algorithm} needs actions with `values`. "
                "For `limits`, train on cosim.Environment with another library."
            )
        trials = Trials(request, interface)
        sources = provenance(plant, "compiled") | {"seed": request.seed}
        origin = {"algorithm": algorithm, "seed": request.seed, "settings": settings.model_dump()}
        recipe = origin | _shaping(plant, sources) | {"interface": plain_interface(interface)}
        checkpoint = Checkpoint(folder / CHECKPOINT, recipe)
        training = Training(algorithm, settings, interface, request.seed)
        seconds = checkpoint.load(training) if resumes else 0.0
        notes = [f"It went on from {training.decisions:,} decisions."] * resumes
        setup_seconds = time.perf_counter() - began
        seconds = _train(training, plants, checkpoint, seconds, request)
    origin |= {"scenario": plant.scenario.name, "version": sources["version"]}
    StoredPolicy(interface, training.layers(), origin).write(folder / POLICY)
    began = time.perf_counter()
    tests = trials.run(folder / POLICY, lambda share: request.progress("Testing", share))
    agent: list[Trial] = [runs[AGENT] for runs in tests.values()]
    warnings = [*(line for trial in agent for line in trial.warnings), *trials.warnings]
    summary = {
        "format": files.FORMAT,
        "command": "train",
        "status": "ok",
        "title": plant.scenario.title or plant.scenario.name,
        "kpis": agent[0].kpis,
        "kpi_labels": agent[0].labels,
        "tests": {
            test: {name: trial.kpis for name, trial in runs.items()} for test, runs in tests.items()
        },
        "training": origin | {"decisions": training.decisions, "curve": training.curve},
        "notes": notes + _notes(request, plant, settings.environments),
        "warnings": list(dict.fromkeys(warnings + _weather_warnings(request, plant))),
        "timing": {
            "setup_s": setup_seconds,
            "training_s": seconds,
            "testing_s": time.perf_counter() - began,
        },
        "provenance": sources | {"torch": metadata.version("torch")},
    }
    write_training_report(folder, summary, interface, tests)
    files.write_summary(summary, folder)  # It comes last, as it marks the training as finished.
    return Result(summary, folder)


def _check_folder(request: TrainingRequest) -> bool:
    """Whether a training goes on there."""
    folder, problems = request.out, Problems()
    if type(request.seed) is not int or request.seed < 0:
        problems.add("--seed", f"expected a whole number from 0, not {request.seed!r}.")
    is_unfinished = (folder / CHECKPOINT).is_file() and not (folder / files.SUMMARY).exists()
    with problems.at("--out"):
        files.check_folder(folder, request.overwrite or is_unfinished, [CHECKPOINT, POLICY])
    problems.raise_any()
    return is_unfinished and not request.overwrite


def _shaping(plant: Plant, sources: dict[str, Any]) -> dict[str, Any]:
    """What the plant adds to a training's recipe. A file counts by its content, not its place."""
    hashes, task = sources["input_files"], plant.scenario.task
    scenario_files = set(map(str, plant.scenario.files))

    def by_content(value: Any) -> Any:
        is_file = isinstance(value, str) and Path(value).is_absolute()
        return hashes.get(value, Path(value).name) if is_file else value

    kept = ("start", "duration_s", "step_s", "coupling", "models", "periods_s", "connections")
    return {key: sources[key] for key in kept} | {
        "parameters": {
            slave: {name: by_content(value) for name, value in values.items()}
            for slave, values in sources["parameters"].items()
        },
        "files": sorted(digest for path, digest in hashes.items() if path not in scenario_files),
        "task": {key: task[key].value for key in ("reward", "episode") if key in task},
    }


def _train(
    training: Training,
    plants: VectorEnvironment,
    checkpoint: Checkpoint,
    seconds: float,
    request: TrainingRequest,
) -> float:
    """Returns the seconds of training, with those before a resume."""
    began, saved_at = time.perf_counter() - seconds, -np.inf
    while training.progress < 1:
        training.run_round(plants, lambda: request.progress("Training", training.progress))
        now = time.perf_counter()
        if now - saved_at >= _SECONDS_BETWEEN_CHECKPOINTS or training.progress == 1:
            # What --overwrite replaces stays until now, and an old policy until there is a new one.
            files.clear_folder(request.out)
            checkpoint.save(training, now - began)
            saved_at = now
    return time.perf_counter() - began


def _weather_files(plant: Plant) -> list[Path | None]:
    """None for a weather that is generated."""
    slaves = plant.descriptions.values()
    return [each.parameters["file"] for each in slaves if each.model == "weather"]


def _notes(request: TrainingRequest, plant: Plant, environments: int) -> list[str]:
    notes = []
    if None in _weather_files(plant):
        tested_on = Path(request.test_weather).name if request.test_weather else "another"
        years = f"{environments} generated year{'s' * (environments > 1)}"
        notes.append(f"It trained on {years} of weather, and was tested on {tested_on}.")
    applied = [
        f"{key} = {setting.value}"
        for key, setting in plant.scenario.training.items()
        if not any(matching(pattern, [key]) for pattern in request.overrides)
    ]
    if applied:
        notes.append(f"Only the training had {', '.join(applied)}.")
    return notes


def _weather_warnings(request: TrainingRequest, plant: Plant) -> list[str]:
    trained_on = [path.read_bytes() for path in _weather_files(plant) if path]
    if trained_on and (
        request.test_weather is None
        or Setting(request.test_weather, "").path().read_bytes() in trained_on
    ):
        return [
            "The agent was tested on the weather that it trained on. Give another --test-weather."
        ]
    return []
