"""Run a trained agent and its baselines on the same weather and failures."""

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from cosim import InputError, RunError
from cosim.extend import (
    CONTROLLER,
    DAY,
    Agent,
    Evaluation,
    Interface,
    Plant,
    RunOptions,
    Setting,
    assemble,
    figures,
    load_scenario,
    type_names,
    usable_cores,
)

AGENT, TASK_REWARD = "agent", "task_reward_per_day"
_ONLY_TEST = "Test"


@dataclass
class Trial:
    """One run, with a row for each of the task's periods and each idle time between them."""

    kpis: dict[str, float] = field(default_factory=dict)
    labels: dict[str, dict[str, str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    starts: list[datetime] = field(default_factory=list)
    is_decision: list[bool] = field(default_factory=list)
    rewards: list[float] = field(default_factory=list)
    series: dict[str, list[float]] = field(default_factory=dict)
    """The controller's actions and the `failures` slaves' conditions, in each row's first step."""


class Trials:
    """Raises InputError if a test or a baseline could not run, so that no training is in vain."""

    def __init__(self, source: str | Path, options: RunOptions, interface: Interface) -> None:
        self._scenario, self._options, self._interface = source, options, interface
        self.warnings: list[str] = []
        self._stop, self._shares = threading.Event(), dict[tuple[str, str], float]()
        scenario = load_scenario(source)
        scenario.resources.close()
        self._tests = list(scenario.tests) or [_ONLY_TEST]
        self._baselines: dict[str, str | None] = {}
        if own := scenario.slaves.get(CONTROLLER):
            self._baselines[Path(own.source.value).name] = None
        else:
            self._baselines["as it is"] = None
        listed = scenario.task.get("baselines") or Setting([], scenario.place)
        for name in listed.value:
            is_type = name in type_names()
            self._baselines.setdefault(name, name if is_type else _beside(listed.folder, name))
        if AGENT in self._baselines:
            self._baselines[f"{AGENT} (baseline)"] = self._baselines.pop(AGENT)
        self._is_compiled = True
        self._check(AGENT, None, listed.place)
        for name, controller in list(self._baselines.items()):
            self._check(name, controller, listed.place)

    def _check(self, name: str, controller: str | None, place: str) -> None:
        for test in self._tests:
            with closing(plant := self._plant(test, controller, Agent if name == AGENT else None)):
                evaluation = Evaluation(plant, self._interface)
            self._is_compiled &= plant.is_compiled
            if name != AGENT and plant.has_task_model and not plant.can_restore:
                self.warnings.append(f"{name} is left out, as the plant cannot go back in time.")
                del self._baselines[name]
                return
            if plant.problems.lines:
                raise InputError(*(_as_given(line, place) for line in plant.problems.lines))
            if not evaluation.has_decision:
                raise InputError("--test-days: the test would end before the first decision.")

    def _plant(
        self, test: str, controller: str | Path | None, agent: type[Agent] | None = None
    ) -> Plant:
        options = self._options | {"controller": controller}
        return assemble(load_scenario(self._scenario, options, agent=agent, test=test))

    def run(self, policy: Path, progress: Callable[[float], None]) -> dict[str, dict[str, Trial]]:
        """By test, and then by controller."""
        controllers = {AGENT: policy, **self._baselines}
        self._shares = {(test, name): 0.0 for test in self._tests for name in controllers}
        trials: dict[str, dict[str, Trial]] = {test: {} for test in self._tests}
        building = threading.Lock()
        with ThreadPoolExecutor(usable_cores() if self._is_compiled else 1) as pool:
            running = {
                # A planner takes longest, and is usually listed last.
                (test, name): pool.submit(self._run, test, name, controllers[name], building)
                for name in reversed(controllers)
                for test in self._tests
            }
            try:
                while wait(running.values(), 0.2, FIRST_EXCEPTION).not_done:
                    for future in running.values():
                        if future.done():
                            future.result()
                    progress(float(np.mean(list(self._shares.values()))))
            finally:
                self._stop.set()
                pool.shutdown(cancel_futures=True)
        for test, name in self._shares:
            if trial := running[test, name].result():
                trials[test][name] = trial
        return trials

    def _run(
        self, test: str, name: str, controller: str | Path | None, building: threading.Lock
    ) -> Trial | None:
        with building:  # Neither Pint nor our compiler is safe in threads.
            plant = self._plant(test, controller)
            evaluation = Evaluation(plant, self._interface)
            evaluation.start()
        names = [f"{CONTROLLER}.{action.name}" for action in self._interface.actions]
        names += [
            f"{slave}.condition"
            for slave, each in plant.descriptions.items()
            if each.model == "failures"
        ]
        trial = Trial(series={each: [] for each in names if each in plant.outputs})
        with closing(plant):
            try:
                for period in evaluation.periods(list(trial.series)):
                    trial.starts.append(period.start)
                    trial.is_decision.append(period.is_decision)
                    trial.rewards.append(period.reward)
                    for output, value in period.values.items():
                        trial.series[output].append(value)
                    self._shares[test, name] = period.share
                    if self._stop.is_set():
                        return None
            except RunError as error:
                if name == AGENT:
                    raise
                self.warnings.append(f"{name} is left out of “{test}”, as it failed. {error}")
                return None
        found = evaluation.figures()
        trial.kpis = {TASK_REWARD: sum(trial.rewards) / (plant.clock.duration / DAY)} | found[
            "kpis"
        ]
        trial.labels = {TASK_REWARD: figures.label_of("Task's reward a day")} | found["kpi_labels"]
        trial.warnings = plant.warnings() + [
            f"{label} for {hours:,.1f} h of “{test}”."
            for label, hours in found["alert_hours"].items()
            if hours and label.startswith(f"{CONTROLLER} ")
        ]
        return trial


def _beside(folder: Path, name: str) -> str:
    """A file's path starts at the scenario's folder. Any other name is left to be refused."""
    is_file = Path(name).suffix or (folder / name).exists()
    return str(folder / name) if is_file else name


def _as_given(problem: str, baselines_place: str) -> str:
    """A test is loaded like a run, but its options have other names."""
    flag, colon, cause = problem.partition(":")
    flags = {
        "--controller": baselines_place,
        "--days": "--test-days",
        "--weather": "--test-weather",
    }
    return flags.get(flag, flag) + colon + cause
