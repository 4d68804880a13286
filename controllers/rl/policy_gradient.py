"""REINFORCE and one-step actor-critic, from sections 3.2.3 and 3.2.4 of Riebel (2022)."""

import numpy as np
import torch
from numpy.typing import NDArray

from controllers.rl.learner import Experience, Learner
from controllers.rl.network import Network
from controllers.rl.settings import ActorCriticSettings, GradientSettings, ReinforceSettings


class _Actor(Learner):
    def __init__(
        self, settings: GradientSettings, inputs: int, choices: int, random: np.random.Generator
    ) -> None:
        super().__init__()
        self._entropy, self._random = settings.entropy, random
        widths = [inputs, *settings.hidden, choices]
        self.network = Network(widths, random, settings, settings.learning_rate)
        self.parts = {"network": self.network}

    def choose(self, observations: NDArray[np.float32], progress: float) -> NDArray[np.int64]:
        with torch.no_grad():
            logits = self.network(torch.from_numpy(observations)).numpy()
        # The largest logit, after Gumbel noise, is a draw from their softmax.
        return np.argmax(logits + self._random.gumbel(size=logits.shape), axis=1)

    def reinforce(self, experience: Experience, advantages: torch.Tensor, progress: float) -> float:
        logarithms = self.network(torch.from_numpy(experience.observations)).log_softmax(dim=1)
        chosen = logarithms.gather(1, torch.from_numpy(experience.choices)[:, None])[:, 0]
        entropy = -(logarithms.exp() * logarithms).sum(dim=1)
        gain = advantages * chosen + self._entropy * (1 - progress) * entropy
        return self.network.descend(-gain.mean(), progress)


class Reinforce(_Actor):
    def __init__(
        self, settings: ReinforceSettings, inputs: int, choices: int, random: np.random.Generator
    ) -> None:
        super().__init__(settings, inputs, choices, random)
        self._settings, self._days = settings, 0
        self._pending: list[Experience] = []

    def record(
        self, experience: Experience, day_ended: bool, is_last: bool, progress: float
    ) -> None:
        self._pending.append(experience)
        self._days += day_ended
        if is_last or self._days == self._settings.days_per_update:
            joined = Experience(*map(np.concatenate, zip(*self._pending, strict=True)))
            advantages = torch.from_numpy(self._advantages().ravel())
            self.losses.append(self.reinforce(joined, advantages, progress))
            self._pending, self._days = [], 0

    def _advantages(self) -> NDArray[np.float32]:
        """The returns, less a baseline, over their standard deviation."""
        returns = np.array([each.rewards for each in self._pending])
        for index in reversed(range(len(returns) - 1)):
            returns[index] += self._pending[index].discounts * returns[index + 1]
        # The environments are all at one time of day.
        by_time = self._settings.baseline == "time_of_day" and returns.shape[1] > 1
        returns -= returns.mean(axis=1 if by_time else None, keepdims=True)
        return (returns / (returns.std() or 1)).astype(np.float32)


class ActorCritic(_Actor):
    def __init__(
        self, settings: ActorCriticSettings, inputs: int, choices: int, random: np.random.Generator
    ) -> None:
        super().__init__(settings, inputs, choices, random)
        widths = [inputs, *settings.critic_hidden, 1]
        self._critic = Network(widths, random, settings, settings.critic_learning_rate)
        self.parts["critic"] = self._critic

    def record(
        self, experience: Experience, day_ended: bool, is_last: bool, progress: float
    ) -> None:
        observations, _, rewards, successors, discounts = map(torch.from_numpy, experience)
        with torch.no_grad():
            targets = rewards + discounts * self._critic(successors)[:, 0]
        errors = targets - self._critic(observations)[:, 0]
        self.reinforce(experience, errors.detach(), progress)
        self.losses.append(self._critic.descend(errors.square().mean() / 2, progress))
