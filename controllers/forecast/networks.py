"""The networks in PyTorch, and their fitting. layers.py runs them afterwards."""

import copy
import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from controllers.forecast.history import Array
from controllers.forecast.model import VALIDATION_SHARE, Report
from controllers.one_thread import one_thread
from cosim import RunError
from cosim.extend import needing_extra

with needing_extra("learn"):
    import torch
    from torch import Tensor, nn

_PATIENCE = 8


def dense_stack(widths: Sequence[int], activation: str) -> nn.Sequential:
    between = {"relu": nn.ReLU, "tanh": nn.Tanh}[activation]
    layers = [each for pair in pairwise(widths) for each in (nn.Linear(*pair), between())]
    return nn.Sequential(*layers[:-1])


class Dense(nn.Module):
    def __init__(self, widths: Sequence[int], activation: str) -> None:
        super().__init__()
        self.head = dense_stack(widths, activation)

    def forward(self, values: Tensor) -> Tensor:
        return self.head(values)


class Recurrent(nn.Module):
    """Recurrent layers over a window, and a dense head on their last state and more inputs."""

    def __init__(self, cell: str, widths: Sequence[int], more: int, head: int) -> None:
        super().__init__()
        layer = {"rnn": nn.RNN, "lstm": nn.LSTM}[cell]
        self.cells = nn.ModuleList(layer(*pair, batch_first=True) for pair in pairwise(widths))
        self.head = dense_stack([widths[-1] + more, head, 1], "tanh")

    def forward(self, window: Tensor, more: Tensor) -> Tensor:
        for cell in self.cells:
            window = cell(window)[0]
        return self.head(torch.cat([window[:, -1], more], dim=1))


class EncoderDecoderNetwork(nn.Module):
    """Equations 14 to 17 of Rahman and Smith (2018)."""

    def __init__(self, inputs: int, settings: Any) -> None:
        super().__init__()
        self.encoder = nn.LSTM(inputs, settings.encoder, batch_first=True)
        self.decoder = nn.LSTM(settings.encoder, settings.decoder, batch_first=True)
        widths = [inputs + settings.decoder, *settings.hidden, 1]
        self.head = dense_stack(widths, settings.activation)

    def forward(self, day: Tensor) -> Tensor:
        summary = self.encoder(day)[0][:, -1:].expand(-1, day.shape[1], -1)
        return self.head(torch.cat([day, self.decoder(summary)[0]], dim=2))


def fitted(
    build: Callable[[], nn.Module],
    inputs: Sequence[Array],
    targets: Array,
    settings: Any,
    seed: int,
    report: Report,
    weights: Array | None = None,
) -> dict[str, Array]:
    """The network's arrays. The examples are in time order, and a NaN target is left out.

    With `weights` the loss is the weighted absolute error, and else the squared one. With
    `early_stopping`, the last fifth of the examples chooses the epoch. `refit` then trains that
    long on all of them.
    """
    counted = ~np.isnan(targets) * (1 if weights is None else weights)
    columns = (*inputs, np.nan_to_num(targets), counted)
    data = [torch.from_numpy(np.ascontiguousarray(each, np.float32)) for each in columns]
    with one_thread(), torch.random.fork_rng([]):
        fit = _Fit(build, data, settings, seed, is_absolute=weights is not None)
        if settings.early_stopping == "none":
            network = fit.run(len(targets), settings.epochs, report)
        else:
            network = fit.run(int(len(targets) * (1 - VALIDATION_SHARE)), settings.epochs, report)
            if settings.early_stopping == "refit":
                network = fit.run(len(targets), fit.best_epochs, lambda share: None)
    return {name: tensor.numpy() for name, tensor in network.state_dict().items()}


class _Fit:
    def __init__(
        self,
        build: Callable[[], nn.Module],
        data: list[Tensor],
        settings: Any,
        seed: int,
        is_absolute: bool,
    ) -> None:
        self._build, self._data, self._settings, self._seed = build, data, settings, seed
        self._power, self.best_epochs = 1 if is_absolute else 2, settings.epochs

    def _loss(self, network: nn.Module, rows: Tensor | slice) -> Tensor:
        *inputs, targets, weights = (each[rows] for each in self._data)
        loss: Tensor = ((network(*inputs) - targets).abs() ** self._power * weights).mean()
        return loss

    def run(self, count: int, epochs: int, report: Report) -> nn.Module:
        """On the first `count` examples. Any others validate."""
        settings = self._settings
        torch.manual_seed(self._seed)
        best = network = self._build()
        optimiser = torch.optim.AdamW(
            network.parameters(),
            settings.learning_rate,
            weight_decay=settings.weight_decay,
            fused=True,
        )
        least = math.inf
        for epoch in range(epochs):
            share = (1 + math.cos(math.pi * epoch / settings.epochs)) / 2
            optimiser.param_groups[0]["lr"] = settings.learning_rate * share
            for rows in torch.randperm(count).split(settings.batch):
                optimiser.zero_grad()
                loss = self._loss(network, rows)
                loss.backward()
                optimiser.step()
            if not math.isfinite(loss.item()):
                raise RunError("The fit diverged. Try a lower learning_rate.")
            report((epoch + 1) / epochs)
            if count < len(self._data[0]):
                with torch.no_grad():
                    error = self._loss(network, slice(count, None)).item()
                if error < least:
                    least, best, self.best_epochs = error, copy.deepcopy(network), epoch + 1
                elif epoch + 1 - self.best_epochs >= _PATIENCE:
                    break
        return best
