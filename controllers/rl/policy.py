from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from controllers.rl.policy_file import StoredPolicy
from cosim import Component, File, Input, Output, RunContext, State, Table
from cosim.model.agent import DAY, IDLE, Observation, scaled, slot_at


class Policy(Component):
    """A controller that `cosim train` made. It needs no PyTorch.

    Its inputs, its outputs and the times of its decisions are those of the task that it learnt.
    At each decision it scales its observations, runs its network, and takes the choice with the
    highest value. Between the day's last period and the next day's first, the idle values hold.

    Limits: an observation outside its range counts as the nearest end, and the report counts
    those hours. It knows only the plant, the climate and the reward that it was trained on.
    """

    file = File("The policy.npz of a training", required=True)
    observed = Input(description="One input for each observation", size="observations")
    acted = Output(description="One output for each action", size=...)
    outside_range = Output(kind=bool, alert="decided on an observation outside its range")

    ranges, choices, idle, widths, weights = Table(2), Table(2), Table(), Table(), Table()
    start, period, first, count = State(), State(), State(), State(kind=int)
    slot = State(IDLE, kind=int)

    _has_timetable = True

    @cached_property
    def _stored(self) -> StoredPolicy:
        return StoredPolicy.read(self.file)

    @property
    def observations(self) -> int:
        return len(self._observations())

    def _observations(self) -> Sequence[Observation]:
        return self._stored.interface.observations if self.file else ()

    def _element_ports(self) -> Mapping[str, Sequence[tuple[str, str | None]]]:
        actions = self._stored.interface.actions if len(self.acted) else ()
        return {
            "observed": [(each.name, each.unit) for each in self._observations()],
            "acted": [(each.name, each.unit) for each in actions],
        }

    def _element_kinds(self) -> Mapping[str, type]:
        actions = self._stored.interface.actions if self.file else ()
        return {each.name: each.kind for each in actions}

    def _check_period(self, period: float) -> None:
        self._stored.interface.timetable.check_step(period, self.start)

    def initialise(self, run: RunContext) -> None:
        interface, layers = self._stored.interface, self._stored.layers
        self.ranges = np.array(
            [(each.low, each.high, each.is_cycle) for each in self._observations()]
        )
        self.choices = np.array(interface.choices, float)
        self.idle = np.array([action.idle for action in interface.actions], float)
        self.acted = self.idle.copy()
        self.widths = np.array([len(biases) for _, biases in layers], float)
        # Each neuron's weights, and then its bias.
        self.weights = np.concatenate([np.column_stack(layer).ravel() for layer in layers])
        self.start = run.start_seconds % DAY
        self.period, self.first, self.count = interface.timetable

    def step(self, t: float, dt: float) -> None:
        slot = slot_at(self.start + t, self.period, self.first, self.count)
        if slot != self.slot:
            self.slot, self.outside_range = slot, False
            choice = 0 if slot == IDLE else self.best_choice()
            for index in range(len(self.acted)):
                self.acted[index] = (
                    self.idle[index] if slot == IDLE else self.choices[choice, index]
                )

    def best_choice(self) -> int:
        values = np.empty(len(self.observed))
        for index in range(len(values)):
            low, high, is_cycle = self.ranges[index]
            values[index] = scaled(self.observed[index], low, high, is_cycle > 0)
            self.outside_range |= not (is_cycle > 0 or low <= self.observed[index] <= high)
        position = 0
        for layer in range(len(self.widths)):
            sums = np.zeros(int(self.widths[layer]))
            for neuron in range(len(sums)):
                total = self.weights[position + len(values)]
                for index in range(len(values)):
                    total += self.weights[position + index] * values[index]
                position += len(values) + 1
                sums[neuron] = total if layer == len(self.widths) - 1 else max(total, 0.0)
            values = sums
        return int(np.argmax(values))


class SantiagoDqn(Policy):
    """A Double DQN that was trained on `santiago`, with failures and random draws.

    It is a `policy` whose file `cosim train santiago --out DIR` reproduces. It reads the thesis's
    15 observations, and decides at 08:00 and then every two hours until 20:00.

    Limits: it has met only Santiago's generated weather. Train anew for another plant or climate.
    """

    file = File("The policy", default=Path(__file__).with_name("santiago-dqn.npz"))
