"""A dense network with its optimiser."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from controllers.dense import forward
from controllers.rl.policy_file import Layers
from controllers.rl.settings import TrainingSettings
from cosim import RunError
from cosim.extend import Arrays, needing_extra

with needing_extra("learn"):
    import torch
    from torch import Tensor


class Network:
    """Glorot's uniform start and ReLU, as in section 3.1 of Riebel (2022).

    The start comes from the training's own generator, so PyTorch's global one is left alone.
    """

    def __init__(
        self,
        widths: Sequence[int],
        random: np.random.Generator,
        settings: TrainingSettings,
        rate: float,
    ) -> None:
        self.parameters: list[Tensor] = []
        for inputs, outputs in pairwise(widths):
            limit = np.sqrt(6 / (inputs + outputs))
            for start in (random.uniform(-limit, limit, (outputs, inputs)), np.zeros(outputs)):
                self.parameters.append(torch.tensor(start, dtype=torch.float32, requires_grad=True))
        self._rate, self._final_share = rate, settings.final_rate_share
        self._optimiser = (
            torch.optim.Adam(self.parameters, rate, (settings.momentum, 0.999), fused=True)
            if settings.optimiser == "adam"
            else torch.optim.SGD(self.parameters, rate, settings.momentum)
        )

    def __call__(self, values: Tensor, parameters: Sequence[Tensor] | None = None) -> Tensor:
        own = parameters or self.parameters
        return forward(
            list(zip(own[::2], own[1::2], strict=True)),
            values,
            torch.nn.functional.linear,
            torch.relu,
        )

    def descend(self, loss: Tensor, progress: float) -> float:
        """Take one step, at a rate that falls linearly with the training's progress."""
        value = loss.item()
        if not np.isfinite(value):
            raise RunError("The training diverged. Try a lower learning_rate, or normalise = true.")
        self._optimiser.param_groups[0]["lr"] = self._rate * (
            1 - (1 - self._final_share) * progress
        )
        for parameter in self.parameters:
            parameter.grad = None
        loss.backward()
        self._optimiser.step()
        return value

    def layers(self) -> Layers:
        arrays = [parameter.detach().numpy().copy() for parameter in self.parameters]
        return list(zip(arrays[::2], arrays[1::2], strict=True))

    def get_state(self) -> Arrays:
        arrays: Arrays = {}
        for index, parameter in enumerate(self.parameters):
            tensors = {"value": parameter.detach(), **self._optimiser.state.get(parameter, {})}
            arrays |= {f"{index}.{name}": tensor.numpy() for name, tensor in tensors.items()}
        return arrays

    def set_state(self, arrays: Arrays) -> None:
        state: dict[int, dict[str, Tensor]] = {}
        for index, parameter in enumerate(self.parameters):
            tensors = {name: torch.tensor(each) for name, each in part(arrays, str(index)).items()}
            parameter.detach().copy_(tensors.pop("value"))
            state |= {index: tensors} if tensors else {}
        self._optimiser.load_state_dict(self._optimiser.state_dict() | {"state": state})


def part(arrays: Arrays, owner: str) -> Arrays:
    prefix = f"{owner}."
    return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}
