"""Fit NARX networks as in section 3.3 of Lazrak and others."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from fmus.numerics import narx

Array = NDArray[np.float64]
BOUNDS = (1.0, 0.4, 0.2)
DELAYS = ((0, 1), (1, 2))
"""Of the inputs and of the feedback. These and the bounds are those in the paper's table 2."""
_EPOCHS, _MOST_DAMPING = 150, 1e10


@dataclass
class Candidate:
    row: Array
    error: float
    """The mean square, in closed loop on the training data, in shares of the output's range."""
    bic: float


def candidates(
    inputs: Array, output: Array, most_neurons: int, starts: int, seed: int
) -> Iterator[Candidate]:
    """The data are smoothed, and in shares of their ranges."""
    shapes = itertools.product(BOUNDS, DELAYS, range(1, most_neurons + 1), range(starts))
    for number, (bound, (delays, feedback), hidden, _) in enumerate(shapes):
        first = max(delays, feedback)
        lagged = [inputs[first - lag : len(inputs) - lag] for lag in range(delays + 1)]
        lagged += [output[first - lag : -lag, None] for lag in range(1, feedback + 1)]
        regressors, target = (
            bound * (2 * each - 1) for each in (np.hstack(lagged), output[first:])
        )
        start = nguyen_widrow(
            hidden, regressors.shape[1], bound, np.random.default_rng([seed, number])
        )
        weights = trained(start, regressors, target, hidden, bound < 1)
        row = np.concatenate([[hidden, delays, feedback, bound], weights])
        error = float(np.mean((closed_loop(row, inputs, output[0]) - output) ** 2))
        bic = math.log(max(error, 1e-300)) + len(weights) * math.log(len(output)) / len(output)
        yield Candidate(row, error, bic)


def nguyen_widrow(hidden: int, width: int, bound: float, random: np.random.Generator) -> Array:
    """The neurons' active regions share out the inputs' range between them."""
    size = 0.7 * hidden ** (1 / width)
    directions = random.uniform(-1, 1, (hidden, width))
    directions *= size / bound / np.linalg.norm(directions, axis=1, keepdims=True)
    biases = size * np.linspace(-1, 1, hidden) * np.sign(directions[:, 0]) * (hidden > 1)
    last = random.uniform(-0.5, 0.5, hidden + 1) * bound
    return np.concatenate([np.column_stack([directions, biases]).ravel(), last])


def evaluated(
    weights: Array, padded: Array, hidden: int, is_bounded: bool, with_slopes: bool = True
) -> tuple[Array, Array]:
    """The outputs for regressors whose last column is 1, and their Jacobian by the weights."""
    first, last = weights[: -hidden - 1].reshape(hidden, -1), weights[-hidden - 1 :]
    levels = np.tanh(padded @ first.T)
    outputs = levels @ last[:-1] + last[-1]
    if is_bounded:
        outputs = np.tanh(outputs)
    if not with_slopes:
        return outputs, np.empty(0)
    inner = ((1 - levels**2) * last[:-1])[:, :, None] * padded[:, None, :]
    slopes = np.hstack([inner.reshape(len(padded), -1), levels, padded[:, -1:]])
    return outputs, slopes * (1 - outputs**2)[:, None] if is_bounded else slopes


def trained(
    weights: Array, regressors: Array, target: Array, hidden: int, is_bounded: bool
) -> Array:
    """Levenberg-Marquardt on Σ error² + decay·Σ weight², with the decay by MacKay's evidence."""
    padded = np.column_stack([regressors, np.ones(len(target))])
    damping, decay = 0.005, 1e-4
    for epoch in range(_EPOCHS):
        outputs, slopes = evaluated(weights, padded, hidden, is_bounded)
        errors = outputs - target
        curvatures, axes = np.linalg.eigh(slopes.T @ slopes)
        curvatures = curvatures.clip(min=0)
        if epoch >= 5:  # The evidence means little far from a minimum.
            effective = np.sum(curvatures / (curvatures + decay))
            noise = errors @ errors / (len(target) - effective)
            decay = max(float(effective * noise / (weights @ weights)), 1e-12)
        cost = errors @ errors + decay * weights @ weights
        gradient = axes.T @ (slopes.T @ errors + decay * weights)
        while damping < _MOST_DAMPING:
            tried = weights - axes @ (gradient / (curvatures + decay + damping))
            errors = evaluated(tried, padded, hidden, is_bounded, False)[0] - target
            gain = cost - errors @ errors - decay * tried @ tried
            if gain > 0:
                weights, damping = tried, damping / 10
                break
            damping = max(damping, 1e-12) * 10
        if damping >= _MOST_DAMPING or (epoch > 10 and gain < 1e-6 * cost):
            break
    return weights


def closed_loop(row: Array, inputs: Array, first: float) -> Array:
    """Only the first output is given."""
    outputs: Array = _compiled()(row, np.ascontiguousarray(inputs), float(first))
    return outputs


@cache
def _compiled() -> Callable[[Array, Array, float], Array]:
    import numba

    respond, most = numba.njit(narx.respond), narx.MOST_DELAYS

    @numba.njit
    def run(row: Array, inputs: Array, first: float) -> Array:
        outputs, seen, fed = np.empty(len(inputs)), np.empty(3 * (most + 1)), np.full(most, first)
        for time in range(len(inputs)):
            for index in range(len(seen)):
                seen[index] = inputs[max(time - index // 3, 0), index % 3]
            outputs[time] = respond(row, seen, fed) if time else first
            for index in range(most - 1, 0, -1):
                fed[index] = fed[index - 1]
            fed[0] = outputs[time]
        return outputs

    return run
