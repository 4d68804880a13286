"""A scenario's task as a Gymnasium environment."""

from __future__ import annotations

import copy
import weakref
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.errors import InputError, Problems, RunError, needing_extra, unknown
from cosim.master.engine import Engine, Snapshot
from cosim.master.plant import Plant
from cosim.master.turns import Turns
from cosim.model import texts, units
from cosim.model.agent import DAY, IDLE, Interface
from cosim.model.overrides import AGENT, load_scenario
from cosim.model.scenario import CONTROLLER
from cosim.results.kpis import Kpis
from cosim.ssp.reader import read_package

with needing_extra("learn"):
    import gymnasium
    from gymnasium.envs.registration import EnvSpec

REALISATION = "realisation"
_MOST_REALISATIONS = 2**31


@dataclass(frozen=True)
class _Saved:
    plant: Snapshot
    end: int
    is_open: bool
    random: np.random.Generator


class Environment(gymnasium.Env[NDArray[np.float32], Any]):
    """The plant with an agent as its controller. The options are those of `cosim.run`.

    With `training`, the settings under [task.training] apply. `episode` replaces the task's.
    `seed` is the run's seed, which fixes generated weather. The seed of `reset` draws the start
    day, and a number for each open input named `realisation`.
    """

    def __init__(
        self,
        scenario: str | Path,
        *,
        weather: str | Path | None = None,
        days: float | None = None,
        step: float | str | None = None,
        seed: int | None = None,
        overrides: Mapping[str, Any] | None = None,
        engine: str = "compiled",
        training: bool = True,
        episode: float | str | None = None,
    ) -> None:
        self._scenario, self._engine_name = scenario, engine
        self._options: dict[str, Any] = {
            "weather": weather,
            "days": days,
            "step": step,
            "seed": seed,
            "overrides": overrides,
            "training": training,
            "episode": episode,
        }
        self.spec = EnvSpec(
            "cosim/Scenario-v0",
            "cosim:Environment",
            kwargs={"scenario": scenario, "engine": engine, **self._options},
        )
        self._resources = ExitStack()
        self._close = weakref.finalize(self, self._resources.close)
        self._build()
        self._days: list[Snapshot] = []
        """The plant at the start of each day, after idling since the scenario's start."""
        self._end, self._is_open = 0, False
        interface = self._interface
        self.observation_space = gymnasium.spaces.Box(0, 1, (len(interface.observations),))
        self.action_space = (
            gymnasium.spaces.Discrete(len(interface.choices))
            if interface.choices
            else gymnasium.spaces.Box(-1, 1, (len(interface.actions),))
        )

    def _build(self) -> None:
        plant = Plant(
            load_scenario(self._scenario, read_package, controller=AGENT, **self._options)
        )
        self._kpis, clock = Kpis(plant), plant.clock
        self._episode = clock.steps
        if (episode := plant.scenario.task.get("episode")) and clock.steps:
            with plant.problems.at(episode.place):
                self._episode = min(clock.whole_steps(episode.value), clock.steps)
                if self._options["episode"] and clock.whole_steps(episode.value) > clock.steps:
                    raise ValueError("it is longer than the scenario. Give more `days`.")
        self._engine = Engine(plant, self._engine_name, self._kpis.watch())
        self._resources.callback(self._engine.close)
        self._kpis.begin(self._engine)
        assert self._engine.turns
        self._plant = plant
        self._turns: Turns = self._engine.turns
        self._interface: Interface = self._turns.seat.interface
        self._day = round(DAY * units.TICKS_PER_SECOND) // clock.step
        linked = {str(link.target) for link in plant.links}
        self._realisations = [
            self._engine.schedule.index(end)
            for name, end in plant.variables.items()
            if (end.port.name, end.port.causality) == (REALISATION, "input")
            and name not in linked
            and REALISATION not in plant.descriptions[end.slave].given
        ]

    @property
    def observation_names(self) -> list[str]:
        return [each.name for each in self._interface.observations]

    @property
    def action_names(self) -> list[str]:
        """What each choice does; or, for continuous actions, each one's name."""
        interface = self._interface
        choices = [interface.describe(choice) for choice in range(len(interface.choices))]
        return choices or [action.name for action in interface.actions]

    @property
    def kpis(self) -> dict[str, float]:
        """The scenario's KPIs from its start until now, with the idle days before the episode."""
        return self._kpis.values(self._engine)

    def read(self, name: str) -> Any:
        """The value of the output or input `slave.variable`, in its own unit."""
        if name not in self._plant.variables:
            raise InputError(unknown("variable", name, self._plant.variables))
        end = self._plant.variables[name]
        return texts.from_cell(self._engine.read(end), end.port.kind)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        """`options` may fix the `start_day`, counted from 0, and the `realisation`."""
        super().reset(seed=seed)
        start_days = (self._plant.clock.steps - self._episode) // self._day + 1
        limits = {"start_day": start_days, REALISATION: _MOST_REALISATIONS}
        drawn = {name: int(self.np_random.integers(limit)) for name, limit in limits.items()}
        drawn |= _checked(options or {}, limits)
        self._is_open = False
        self._go_to(drawn["start_day"])
        self._engine.values[self._realisations] = drawn[REALISATION]
        self._end = self._engine.step + self._episode
        if not self._turns.to_decision(self._end):
            raise InputError(f"{self._plant.scenario.place}, task: an episode holds no decision.")
        self._is_open = True
        return self._observation(), {"time": self._time(), **drawn}

    def _go_to(self, day: int) -> None:
        if not self._close.alive:
            raise InputError("the environment is closed.")
        if not self._plant.can_restore:
            if self._engine.step or self._end:
                self._resources.close()
                self._build()
            self._turns.idle_until(day * self._day)
            return
        if not self._days:
            self._days.append(self._engine.snapshot())
        self._engine.restore(self._days[min(day, len(self._days) - 1)])
        while len(self._days) <= day:
            self._turns.idle_until(len(self._days) * self._day)
            self._days.append(self._engine.snapshot())

    def step(self, action: Any) -> tuple[NDArray[np.float32], float, bool, bool, dict[str, Any]]:
        """Act for one period, and idle until the next decision. An episode ends by truncation."""
        if not self._is_open:
            raise InputError("no episode is under way. Call `reset`.")
        turns, mark = self._turns, self._turns.mark()
        turns.act(self._values(action))
        slot, self._is_open = turns.seat.slot, False
        self._is_open = turns.to_decision(self._end)
        reward = turns.earned_since(mark)
        day_ended = (slot + 1) % self._interface.timetable.decisions == 0
        if not self._is_open:
            self._see_beyond_the_end()
        info = {"time": self._time(), "day_ended": day_ended}
        return self._observation(), reward, False, not self._is_open, info

    def _see_beyond_the_end(self) -> None:
        """A learner values the last observation, so it should be that of a decision."""
        engine, turns = self._engine, self._turns
        for link in engine.schedule.links_into[CONTROLLER]:
            value = link.conversion(engine.read(link.source))
            engine.values[engine.schedule.index(link.target)] = value
        if self._plant.can_restore:
            with engine.trial():
                turns.seat.act(turns.seat.idle, IDLE)
                found = turns.to_decision(self._plant.clock.steps)
                observed = turns.seat.observed
            if found:
                turns.seat.show(observed)

    def _values(self, action: Any) -> Any:
        interface = self._interface
        if interface.choices:
            if not self.action_space.contains(action):
                last = len(interface.choices) - 1
                raise InputError(f"an action is a whole number from 0 to {last}, not {action!r}.")
            return interface.choices[int(action)]
        shares = (np.asarray(action, float) + 1) / 2
        if shares.shape != (len(interface.actions),) or not (abs(shares - 0.5) <= 0.5).all():
            count = len(interface.actions)
            raise InputError(f"an action is {count} numbers from -1 to 1, not {action!r}.")
        low, high = np.array([(each.low, each.high) for each in interface.actions]).T
        return (low + shares * (high - low)).clip(low, high)

    def _observation(self) -> NDArray[np.float32]:
        return self._interface.scaled(self._turns.seat.observed)

    def _time(self) -> float:
        return self._plant.clock.seconds(self._engine.step)

    def snapshot(self) -> object:
        """The plant, the episode and the random numbers. It lives in memory only."""
        random = copy.deepcopy(self.np_random)
        return _Saved(self._engine.snapshot(), self._end, self._is_open, random)

    def restore(self, snapshot: object) -> None:
        """Go to a snapshot of this or an equal environment."""
        if not isinstance(snapshot, _Saved):
            raise InputError("this is not a snapshot of an environment.")
        if snapshot.end > self._plant.clock.steps:
            raise InputError("this snapshot's episode would pass the scenario's end.")
        if not self._days:
            self._go_to(0)
        self._engine.restore(snapshot.plant)
        self._end, self._is_open = snapshot.end, snapshot.is_open
        self.np_random = copy.deepcopy(snapshot.random)

    def close(self) -> None:
        """Raises RunError if a slave fails to terminate."""
        if self._close.alive:
            self._is_open = False
            self._close()
            if self._plant.closing_faults:
                raise RunError("\n".join(self._plant.closing_faults))


def _checked(options: Mapping[str, Any], limits: Mapping[str, int]) -> dict[str, int]:
    problems = Problems()
    for name, value in options.items():
        if name not in limits:
            problems.add("reset", unknown("option", name, limits))
        elif not isinstance(value, int | np.integer) or not 0 <= value < limits[name]:
            cause = f"{name} is a whole number from 0 to {limits[name] - 1}, not {value!r}."
            problems.add("reset", cause)
    problems.raise_any()
    return {name: int(value) for name, value in options.items()}
