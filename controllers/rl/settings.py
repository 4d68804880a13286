"""The algorithms' settings, and their presets."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Field

from cosim import InputError
from cosim.extend import CheckedOptions, unknown, validated

DEFAULT_ALGORITHM = "double_dqn"
_Count = Annotated[int, Field(ge=1, le=10**9)]
_Share = Annotated[float, Field(ge=0, le=1)]
_Positive = Annotated[float, Field(gt=0)]
_Widths = list[Annotated[int, Field(ge=1, le=4096)]]
_THESIS_YEAR = 7 * 365


class TrainingSettings(CheckedOptions):
    """docs/training.md says what each one means."""

    decisions: _Count = 200_000
    environments: Annotated[int, Field(ge=1, le=256)] = 16
    discount: _Share = 0.8
    daily_episodes: bool = False
    hidden: _Widths = [128, 128]
    normalise: bool = True
    optimiser: Literal["adam", "momentum"] = "adam"
    momentum: Annotated[float, Field(ge=0, lt=1)] = 0.9
    learning_rate: _Positive = 0.001
    final_rate_share: _Share = 0.02


class DqnSettings(TrainingSettings):
    replay: Literal["uniform", "proportional", "rank"] = "uniform"
    memory: _Count = 200_000
    batch: Annotated[int, Field(ge=1, le=65536)] = 256
    warm_up_share: Annotated[float, Field(ge=0, lt=1)] = 0.01
    exploration_share: _Share = 0.5
    final_exploration: _Share = 0.05
    decisions_per_update: _Positive = 4
    updates_per_target: _Count = 250
    priority_exponent: Annotated[float, Field(ge=0, le=10)] = 0.6
    priority_floor: _Positive = 0.01
    importance_exponent: _Share = 0.5
    loss: Literal["squared", "huber"] = "huber"


class GradientSettings(TrainingSettings):
    learning_rate: _Positive = 0.003
    entropy: Annotated[float, Field(ge=0)] = 0.03


class ReinforceSettings(GradientSettings):
    days_per_update: _Count = 2
    baseline: Literal["mean", "time_of_day"] = "time_of_day"


class ActorCriticSettings(GradientSettings):
    learning_rate: _Positive = 0.0005
    critic_hidden: _Widths = [128, 128]
    critic_learning_rate: _Positive = 0.001


ALGORITHMS: dict[str, type[TrainingSettings]] = {
    "dqn": DqnSettings,
    "double_dqn": DqnSettings,
    "reinforce": ReinforceSettings,
    "actor_critic": ActorCriticSettings,
}

_THESIS = {
    "environments": 1,
    "discount": 0.4,
    "daily_episodes": True,
    "normalise": False,
    "optimiser": "momentum",
    "momentum": 0.8,
    "learning_rate": 0.001,
    "final_rate_share": 1,
}
_THESIS_GRADIENT = {"decisions": 20 * _THESIS_YEAR, "hidden": [48, 32, 32, 24], "entropy": 0}
# Riebel (2022): table 24 with architecture 4, and the second tests of tables 9 and 10.
_THESIS_BY_CLASS: dict[type[TrainingSettings], dict[str, object]] = {
    DqnSettings: {
        "decisions": 12 * _THESIS_YEAR,
        "hidden": [72, 48, 48],
        "replay": "proportional",
        "memory": 10_500,
        "batch": 100,
        "warm_up_share": 2 / 12,
        "exploration_share": 1,
        "final_exploration": 0.2,
        "decisions_per_update": 7,
        "updates_per_target": 10,
        "priority_exponent": 1,
        "priority_floor": 0.2,
        "importance_exponent": 0,
        "loss": "squared",
    },
    ReinforceSettings: _THESIS_GRADIENT | {"days_per_update": 10, "baseline": "mean"},
    ActorCriticSettings: _THESIS_GRADIENT
    | {"learning_rate": 0.0002, "critic_hidden": [32, 24, 24, 8]},
}


def settings_of(algorithm: str, preset: str, options: Mapping[str, object]) -> TrainingSettings:
    """Raises InputError."""
    if algorithm not in ALGORITHMS:
        raise InputError(f"--algorithm: {unknown('algorithm', algorithm, ALGORITHMS)}")
    kind = ALGORITHMS[algorithm]
    presets = {"default": {}, "thesis": _THESIS | _THESIS_BY_CLASS[kind]}
    if preset not in presets:
        raise InputError(f"--preset: {unknown('preset', preset, presets)}")
    return validated(kind, presets[preset] | dict(options), algorithm)
