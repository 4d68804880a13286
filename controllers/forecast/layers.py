"""Run fitted networks in NumPy. The arrays have the names that PyTorch gives them."""

import itertools
from collections.abc import Callable, Mapping

import numpy as np

from controllers.dense import forward, relu
from controllers.forecast.history import Array

ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "relu": relu,
    "tanh": np.tanh,
}


def dense(arrays: Mapping[str, Array], name: str, values: Array, activation: str) -> Array:
    """PyTorch numbers the activations between the layers too."""
    later = itertools.takewhile(
        lambda index: f"{name}.{index}.weight" in arrays, itertools.count(2, 2)
    )
    layers = [
        (arrays[f"{name}.{index}.weight"], arrays[f"{name}.{index}.bias"]) for index in (0, *later)
    ]
    return forward(
        layers, values, lambda x, weights, biases: x @ weights.T + biases, ACTIVATIONS[activation]
    )


def recurrent(arrays: Mapping[str, Array], name: str, sequences: Array) -> Array:
    """The states of one plain or LSTM layer, which has four times as many weights."""
    feedback = arrays[f"{name}.weight_hh_l0"]
    biases = arrays[f"{name}.bias_ih_l0"] + arrays[f"{name}.bias_hh_l0"]
    driven = sequences @ arrays[f"{name}.weight_ih_l0"].T + biases
    width = feedback.shape[1]
    states = np.zeros((len(sequences), sequences.shape[1], width), np.float32)
    state, cell = states[:, 0].copy(), states[:, 0].copy()
    for step in range(sequences.shape[1]):
        sums = driven[:, step] + state @ feedback.T
        if len(feedback) == width:
            state = np.tanh(sums)
        else:
            admit, keep, _, show = np.split((1 + np.tanh(sums / 2)) / 2, 4, axis=1)
            cell = keep * cell + admit * np.tanh(sums[:, 2 * width : 3 * width])
            state = show * np.tanh(cell)
        states[:, step] = state
    return states
