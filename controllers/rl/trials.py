"""Run a trained agent and its baselines on the same weather and failures."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from cosim.api.train import TrainingRequest
from cosim.errors import InputError, RunError
from cosim.master.cores import usable_cores
from cosim.master.engine import Engine
from cosim.master.plant import Plant
from cosim.master.reward import Reward
from cosim.master.turns import Slots
from cosim.model import overrides, registry
from cosim.model.agent import DAY, IDLE, Interface
from cosim.model.overrides import load_scenario
from cosim.model.scenario import CONTROLLER
from cosim.model.settings import Setting
from cosim.results.kpis import Kpis
from cosim.ssp.reader import read_package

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

    def __init__(self, request: TrainingRequest, interface: Interface) -> None:
        self._request, self._interface = request, interface
        self.warnings: list[str] = []
        self._stop, self._shares = threading.Event(), dict[tuple[str, str], float]()
        scenario = load_scenario(request.scenario, read_package)
        scenario.resources.close()
        self._tests = list(scenario.tests) or [_ONLY_TEST]
        self._baselines: dict[str, str | None] = {}
        if own := scenario.slaves.get(CONTROLLER):
            self._baselines[Path(own.source.value).name] = None
        else:
            self._baselines["as it is"] = None
        listed = scenario.task.get("baselines", Setting([], scenario.place))
        for name in listed.value:
            is_type = name in registry.type_names()
            self._baselines.setdefault(name, name if is_type else _beside(listed.folder, name))
        if AGENT in self._baselines:
            self._baselines[f"{AGENT} (baseline)"] = self._baselines.pop(AGENT)
        self._is_compiled = True
        self._check(AGENT, overrides.AGENT, listed.place)
        for name, controller in list(self._baselines.items()):
            self._check(name, controller, listed.place)

    def _check(self, name: str, controller: str | None, place: str) -> None:
        for test in self._tests:
            with closing(self._plant(test, controller)) as plant:
                Kpis(plant), Reward(plant)
                self._is_compiled &= plant.is_compiled
            if plant.seat and plant.seat.planner and not plant.can_restore:
                self.warnings.append(f"{name} is left out, as the plant cannot go back in time.")
                del self._baselines[name]
                return
            if plant.problems.lines:
                raise InputError(*(_as_given(line, place) for line in plant.problems.lines))
            slots = Slots(self._interface.timetable, plant.clock)
            if slots.at(0) == IDLE and slots.end_of(0) == plant.clock.steps:
                raise InputError("--test-days: the test would end before the first decision.")

    def _plant(self, test: str, controller: str | Path | None) -> Plant:
        request = self._request
        return Plant(
            load_scenario(
                request.scenario,
                read_package,
                weather=request.test_weather or request.weather,
                controller=controller,
                days=request.test_days,
                overrides=request.overrides,
                test=test,
            )
        )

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

    def _run(self, test: str, name: str, controller: Any, building: threading.Lock) -> Trial | None:
        with building:  # Neither Pint nor our compiler is safe in threads.
            plant = self._plant(test, controller)
            kpis, reward = Kpis(plant), Reward(plant)
            watch = kpis.watch()
            reward.add_to(watch)
            engine = Engine(plant, "compiled", watch)
        trial = Trial(labels={TASK_REWARD: {"label": "Task's reward a day", "unit": ""}})
        with closing(engine):
            kpis.begin(engine)
            try:
                for _ in self._rows(engine, reward, trial):
                    self._shares[test, name] = engine.step / plant.clock.steps
                    if self._stop.is_set():
                        return None
            except RunError as error:
                if name == AGENT:
                    raise
                self.warnings.append(f"{name} is left out of “{test}”, as it failed. {error}")
                return None
            days = plant.clock.seconds(engine.step) / DAY
            trial.kpis = {TASK_REWARD: sum(trial.rewards) / days} | kpis.values(engine)
            trial.labels |= kpis.labels()
            trial.warnings = plant.warnings() + [
                f"{label} for {hours:,.1f} h of “{test}”."
                for label, hours in kpis.alerts(engine).items()
                if hours and label.startswith(f"{CONTROLLER} ")
            ]
        return trial

    def _rows(self, engine: Engine, reward: Reward, trial: Trial) -> Iterator[None]:
        """As in an environment, a decision earns all that comes until the next."""
        plant, slots = engine.plant, Slots(self._interface.timetable, engine.plant.clock)
        names = [f"{CONTROLLER}.{action.name}" for action in self._interface.actions]
        names += [
            f"{name}.condition"
            for name, description in plant.descriptions.items()
            if description.model == "failures"
        ]
        ends = {name: plant.outputs[name] for name in names if name in plant.outputs}
        trial.series, mark = {name: [] for name in ends}, None
        while (step := engine.step) < plant.clock.steps:
            trial.starts.append(plant.clock.timestamp(step))
            trial.is_decision.append(slots.at(step) != IDLE)
            mark = reward.mark(engine.schedule) if trial.is_decision[-1] else mark
            engine.advance(1)
            for name, end in ends.items():
                trial.series[name].append(engine.read(end))
            engine.advance(slots.end_of(step) - step - 1)
            is_over = engine.step == plant.clock.steps or slots.at(engine.step) != IDLE
            earns = mark is not None and is_over
            trial.rewards.append(
                reward.between(mark or [], reward.mark(engine.schedule)) if earns else 0.0
            )
            yield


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
