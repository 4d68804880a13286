"""The settings that all networks share."""

from typing import Annotated, Literal

from pydantic import Field

from controllers.forecast.model import Count, Tuning
from cosim.extend import CheckedOptions

Rate = Annotated[float, Field(gt=0, le=1)]
Decay = Annotated[float, Field(ge=0, le=10)]
Stopping = Literal["none", "keep", "refit"]
Activation = Literal["relu", "tanh"]


class NetworkSettings(CheckedOptions):
    epochs: Count = 40
    batch: Count = 128
    learning_rate: Rate = 0.003
    weight_decay: Decay = 0.01
    early_stopping: Stopping = "none"


def suggest_fitting(trial: Tuning) -> dict[str, object]:
    return {
        "learning_rate": trial.suggest_float("learning_rate", 3e-4, 1e-2, log=True),
        "weight_decay": trial.suggest_float("weight_decay", 1e-3, 1, log=True),
    }
