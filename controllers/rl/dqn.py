"""Deep Q-learning, plain and double, from section 3.2.5 of Riebel (2022)."""

import numpy as np
import torch
from numpy.typing import NDArray

from controllers.rl.learner import Experience, Learner
from controllers.rl.network import Network
from controllers.rl.replay import REPLAYS
from controllers.rl.settings import DqnSettings
from cosim.extend import Arrays


class _Target:
    """The weights of some updates ago, and the count of updates."""

    def __init__(self, network: Network) -> None:
        self._network, self.updates = network, 0
        self.renew()

    def renew(self) -> None:
        self.parameters = [parameter.detach().clone() for parameter in self._network.parameters]

    def get_state(self) -> Arrays:
        arrays = {str(index): each.numpy() for index, each in enumerate(self.parameters)}
        return arrays | {"updates": np.array(self.updates)}

    def set_state(self, arrays: Arrays) -> None:
        self.updates = int(arrays["updates"])
        for index, parameter in enumerate(self.parameters):
            parameter.copy_(torch.tensor(arrays[str(index)]))


class Dqn(Learner):
    is_double = False

    def __init__(
        self, settings: DqnSettings, inputs: int, choices: int, random: np.random.Generator
    ) -> None:
        super().__init__()
        self._settings, self._choices, self._random = settings, choices, random
        widths = [inputs, *settings.hidden, choices]
        self.network = Network(widths, random, settings, settings.learning_rate)
        self.target = _Target(self.network)
        self.replay = REPLAYS[settings.replay](settings, inputs, random)
        self.parts = {"network": self.network, "target": self.target, "replay": self.replay}

    def exploration(self, progress: float) -> float:
        """It is 1 during the warm-up, and then falls linearly."""
        settings = self._settings
        span = max(settings.exploration_share - settings.warm_up_share, 1e-9)
        fallen = min(max(progress - settings.warm_up_share, 0) / span, 1)
        return 1 - fallen * (1 - settings.final_exploration)

    def choose(self, observations: NDArray[np.float32], progress: float) -> NDArray[np.int64]:
        with torch.no_grad():
            best = self.network(torch.from_numpy(observations)).argmax(dim=1).numpy()
        explores = self._random.random(len(best)) < self.exploration(progress)
        return np.where(explores, self._random.integers(self._choices, size=len(best)), best)

    def record(
        self, experience: Experience, day_ended: bool, is_last: bool, progress: float
    ) -> None:
        rows = self.replay.add(experience)
        if self.replay.is_prioritised:
            with torch.no_grad():
                self.replay.prioritise(rows, self.errors(experience).numpy())

    def rehearse(self, progress: float) -> None:
        settings, target = self._settings, self.target
        learnt_from = self.replay.added - settings.warm_up_share * settings.decisions
        while target.updates + 1 <= learnt_from / settings.decisions_per_update:
            rows, weights = self.replay.draw(settings.batch)
            errors = self.errors(self.replay[rows])
            if settings.loss == "huber":
                losses = torch.nn.functional.huber_loss(errors, torch.zeros_like(errors), "none")
            else:
                losses = errors.square() / 2
            if self.replay.is_prioritised:
                self.replay.prioritise(rows, errors.detach().numpy())
                losses = losses * torch.from_numpy(weights.astype(np.float32))
            self.losses.append(self.network.descend(losses.mean(), progress))
            target.updates += 1
            if target.updates % settings.updates_per_target == 0:
                target.renew()

    def errors(self, experience: Experience) -> torch.Tensor:
        observations, choices, rewards, successors, discounts = map(torch.from_numpy, experience)
        with torch.no_grad():
            values = self.network(successors, self.target.parameters)
            best = (self.network(successors) if self.is_double else values).argmax(1, keepdim=True)
            targets = rewards + discounts * values.gather(1, best)[:, 0]
        return self.network(observations).gather(1, choices[:, None])[:, 0] - targets


class DoubleDqn(Dqn):
    """The online network picks the successor's choice, and the target network values it."""

    is_double = True
