"""The forward pass of a dense network, for NumPy, for PyTorch and for compiled code."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from cosim.extend import FloatArray

_Values = TypeVar("_Values")


def forward(
    layers: Sequence[tuple[_Values, _Values]],
    values: _Values,
    affine: Callable[[_Values, _Values, _Values], _Values],
    activation: Callable[[_Values], _Values],
) -> _Values:
    """A layer is its weights, with a row for each neuron, and its biases. The last is linear.

    `affine` takes values, weights and biases. Each library brings its own.
    """
    for index, (weights, biases) in enumerate(layers):
        values = affine(activation(values) if index else values, weights, biases)
    return values


def relu(values: FloatArray) -> FloatArray:
    return np.maximum(values, 0)
