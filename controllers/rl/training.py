"""Train a learner in rounds. In a round, each environment runs one episode.

Between rounds no plant has a state that matters, so a checkpoint holds only the learner's.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from controllers.one_thread import one_thread
from controllers.rl.learner import Experience, Learner
from controllers.rl.network import part
from controllers.rl.policy_file import Layers
from controllers.rl.settings import TrainingSettings
from cosim import RunError, VectorEnvironment
from cosim.extend import Arrays, Interface, JsonObject, needing_extra

with needing_extra("learn"):
    from controllers.rl.dqn import DoubleDqn, Dqn
    from controllers.rl.policy_gradient import ActorCritic, Reinforce

LEARNERS: dict[str, Callable[..., Learner]] = {
    "dqn": Dqn,
    "double_dqn": DoubleDqn,
    "reinforce": Reinforce,
    "actor_critic": ActorCritic,
}
_LEAST_SPREAD = 0.1
"""Of a scaled observation, so that one that has hardly moved yet is not blown up."""


class Training:
    def __init__(
        self, algorithm: str, settings: TrainingSettings, interface: Interface, seed: int
    ) -> None:
        self.settings, self._interface = settings, interface
        self._random = np.random.default_rng(seed)
        inputs = len(interface.observations)
        self.learner = LEARNERS[algorithm](settings, inputs, len(interface.choices), self._random)
        self.decisions = 0
        self.curve: dict[str, list[float | np.floating | None]] = {
            "decisions": [],
            "daily_reward": [],
            "loss": [],
        }
        """A point for each round."""
        self._centre, self._spread = np.zeros(inputs, np.float32), np.ones(inputs, np.float32)
        self._reward_scale = 1.0

    @property
    def progress(self) -> float:
        return min(self.decisions / self.settings.decisions, 1.0)

    def run_round(self, plants: VectorEnvironment, report: Callable[[], None]) -> None:
        """`report` is called after each step."""
        if self.settings.normalise and not self.decisions:
            self._calibrate(plants)
        learner, settings, rewards_seen = self.learner, self.settings, []
        observations, is_last = self._normalised(self._reset(plants)), False
        with one_thread(), ThreadPoolExecutor(1) as background:
            while not is_last:
                choices = learner.choose(observations, self.progress)
                stepping = background.submit(plants.step, choices)
                learner.rehearse(self.progress)
                seen, rewards, terminated, truncated, info = stepping.result()
                if terminated.any():
                    raise RunError("A slave ended the simulation within an episode.")
                self.decisions += len(choices)
                # The episodes begin at one time of day, so they keep in step.
                day_ended, is_last = bool(info["day_ended"][0]), truncated[0] or self.progress == 1
                discount = 0.0 if day_ended and settings.daily_episodes else settings.discount
                experience = Experience(
                    observations,
                    choices,
                    (rewards / self._reward_scale).astype(np.float32),
                    self._normalised(seen),
                    np.full(len(choices), discount, np.float32),
                )
                learner.record(experience, day_ended, is_last, self.progress)
                observations = experience.successors
                rewards_seen.append(rewards.mean())
                report()
        self.curve["decisions"].append(self.decisions)
        self.curve["daily_reward"].append(
            np.mean(rewards_seen) * self._interface.timetable.decisions
        )
        self.curve["loss"].append(np.mean(learner.losses) if learner.losses else None)
        learner.losses.clear()

    def _reset(self, plants: VectorEnvironment) -> NDArray[np.float32]:
        seeds = self._random.integers(2**31, size=plants.num_envs).tolist()
        observations: NDArray[np.float32] = plants.reset(seed=seeds)[0]
        return observations

    def _calibrate(self, plants: VectorEnvironment) -> None:
        """Take the scales of observations and rewards from a round of random choices."""
        observations, rewards, is_last = [self._reset(plants)], [], False
        while not is_last:
            choices = self._random.integers(len(self._interface.choices), size=plants.num_envs)
            seen, earned, _, truncated, _ = plants.step(choices)
            observations.append(seen)
            rewards.append(earned)
            is_last = truncated[0] or len(rewards) * len(choices) >= self.settings.decisions / 10
        self._centre = np.concatenate(observations).mean(axis=0)
        self._spread = np.concatenate(observations).std(axis=0).clip(min=_LEAST_SPREAD)
        sizes = np.abs(rewards)
        # The median, as rare penalties would make all other rewards look alike.
        self._reward_scale = float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0

    def _normalised(self, observations: NDArray[np.float32]) -> NDArray[np.float32]:
        return (observations - self._centre) / self._spread

    def layers(self) -> Layers:
        """The network, with the normalisation folded into its first layer."""
        (weights, biases), *rest = self.learner.network.layers()
        weights = weights / self._spread
        return [(weights, biases - (weights * self._centre).sum(axis=1)), *rest]

    def get_state(self) -> tuple[JsonObject, Arrays]:
        description = {
            "decisions": self.decisions,
            "curve": self.curve,
            "reward_scale": self._reward_scale,
            "random": self._random.bit_generator.state,
        }
        arrays = {f"learner.{name}": each for name, each in self.learner.get_state().items()}
        return description, arrays | {"centre": self._centre, "spread": self._spread}

    def set_state(self, description: JsonObject, arrays: Arrays) -> None:
        self.decisions, self.curve = description["decisions"], description["curve"]
        self._reward_scale = description["reward_scale"]
        self._random.bit_generator.state = description["random"]
        self._centre, self._spread = arrays["centre"], arrays["spread"]
        self.learner.set_state(part(arrays, "learner"))
