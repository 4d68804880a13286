from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from controllers.dense import forward, relu
from controllers.rl.policy_file import StoredPolicy
from cosim import Component, File, Input, Output, RunContext, State, Table
from cosim.extend import (
    DAY,
    IDLE,
    DynamicPort,
    DynamicPorts,
    FloatArray,
    Observation,
    Periodic,
    scaled,
    slot_at,
)


class Policy(Component, DynamicPorts, Periodic):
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

    has_timetable = True

    @cached_property
    def _stored(self) -> StoredPolicy:
        return StoredPolicy.read(self.file)

    @property
    def observations(self) -> int:
        return len(self._observations())

    def _observations(self) -> Sequence[Observation]:
        return self._stored.interface.observations if self.file else ()

    def dynamic_ports(self) -> Mapping[str, Sequence[DynamicPort]]:
        actions = self._stored.interface.actions if len(self.acted) else ()
        return {
            "observed": [DynamicPort(each.name, each.unit) for each in self._observations()],
            "acted": [DynamicPort(each.name, each.unit, each.kind) for each in actions],
        }

    def check_period(self, period: float) -> None:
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
        layers, position, width = [], 0, len(values)
        for neurons in self.widths.astype(np.int64):
            end = position + neurons * (width + 1)
            rows = self.weights[position:end].reshape(neurons, width + 1)
            layers.append((rows[:, :width], rows[:, width]))
            position, width = end, neurons
        return int(np.argmax(forward(layers, values, _affine, relu)))


def _affine(values: FloatArray, weights: FloatArray, biases: FloatArray) -> FloatArray:
    """A matrix product would tie the compiled code to a BLAS library."""
    sums = np.empty(len(biases))
    for neuron in range(len(sums)):
        total = biases[neuron]
        for index in range(len(values)):
            total += weights[neuron, index] * values[index]
        sums[neuron] = total
    return sums


class SantiagoDqn(Policy):
    """A Double DQN that was trained on `santiago`, with failures and random draws.

    It is a `policy` whose file `cosim train santiago --out DIR` reproduces. It reads the thesis's
    15 observations, and decides at 08:00 and then every two hours until 20:00.

    Limits: it has met only Santiago's generated weather. Train anew for another plant or climate.
    """

    file = File("The policy", default=Path(__file__).with_name("santiago-dqn.npz"))
