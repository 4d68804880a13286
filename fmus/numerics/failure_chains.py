"""The Markov chains of a stage's failures, from sections 4.6.2 and 6.5.3 of Riebel (2022)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim import InputError

HEALTHY, DEGRADED, OUT = range(3)


class Chain(NamedTuple):
    """State 0 is the thesis's state 1, in which all works."""

    transitions: NDArray[np.float64]
    """The probability of going from the row's state to the column's, at one transition."""
    conditions: list[int]

    def steady_state(self) -> NDArray[np.float64]:
        count = len(self.conditions)
        equations = np.vstack([self.transitions.T - np.eye(count), np.ones(count)])
        return np.linalg.lstsq(equations, np.eye(count + 1)[-1])[0].clip(min=0)


def real_chain(
    units: int, failure: float, common: float, repair: float, common_repair: float
) -> Chain:
    """The probabilities are those of one transition. One unit is repaired at a time."""
    if units == 1:
        moves = {(1, 2): failure, (1, 3): common, (2, 1): repair, (3, 1): common_repair}
        return _chain(moves, [HEALTHY, OUT, OUT])
    moves = {
        (1, 2): units * failure,
        (1, 4): common,
        (2, 1): repair,
        (2, 3): (units - 1) * failure,
        (2, 5): common,
        (3, 2): repair,
        (4, 1): common_repair,
        (5, 2): common_repair,
        (5, 4): repair,
    }
    return _chain(moves, [HEALTHY, DEGRADED, OUT, OUT, OUT])


def training_chain(units: int, repair: float) -> Chain:
    """It is healthy, degraded and out in the ratio 76 : 6 : 18. One unit cannot be degraded."""
    if units == 1:
        return _chain({(1, 2): repair * 18 / 76, (2, 1): repair}, [HEALTHY, OUT])
    moves = {(1, 2): repair * 6 / 76, (1, 3): repair * 18 / 76, (2, 1): repair, (3, 1): repair}
    return _chain(moves, [HEALTHY, DEGRADED, OUT])


def _chain(moves: dict[tuple[int, int], float], conditions: list[int]) -> Chain:
    transitions = np.zeros((len(conditions), len(conditions)))
    for (source, target), probability in moves.items():
        transitions[source - 1, target - 1] = probability
    leaving = transitions.sum(axis=1)
    if leaving.max() > 1:
        raise InputError(
            f"state {leaving.argmax() + 1} is left with a probability of {leaving.max():.3g} at "
            "each transition. Shorten `interval`, or check the failure rate and the repair times."
        )
    return Chain(transitions + np.diag(1 - leaving), conditions)
