"""A linear program, with or without whole numbers, that is built in blocks and solved by HiGHS."""

import time
from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

Columns = NDArray[np.int32]
Numbers = float | Sequence[float] | NDArray[np.floating | np.bool_]
Term = tuple[Columns, Any]
"""A column for each row, and the coefficients."""


class UnsolvedError(Exception):
    """The solver failed, or ran late."""


class Program:
    """All of its solves together may take `seconds`."""

    def __init__(self, seconds: float, gap: float = 1e-6) -> None:
        self._deadline, self._size = time.monotonic() + seconds, 0
        self._highs = highspy.Highs()
        for option, value in (("output_flag", False), ("threads", 1), ("mip_rel_gap", gap)):
            self._highs.setOptionValue(option, value)
        self._highs.setOptionValue("mip_feasibility_tolerance", 1e-8)
        # These programs are so small that each of these costs more than it saves.
        self._highs.setOptionValue("presolve", "off")
        for heuristic in ("feasibility_jump", "rins", "rens", "root_reduced_cost"):
            self._highs.setOptionValue(f"mip_heuristic_run_{heuristic}", False)
        self._has_integers = False

    def columns(self, count: int, low: Numbers = 0.0, high: Numbers = np.inf) -> Columns:
        self._highs.addVars(count, _spread(low, count), _spread(high, count))
        self._size += count
        return np.arange(self._size - count, self._size, dtype=np.int32)

    def bound(self, columns: Columns, low: Numbers, high: Numbers) -> None:
        count = len(columns)
        self._highs.changeColsBounds(count, columns, _spread(low, count), _spread(high, count))

    def make_whole(self, columns: Columns) -> None:
        self._highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))
        self._has_integers = True

    def rows(self, terms: list[Term], low: Numbers = -np.inf, high: Numbers = np.inf) -> None:
        count, width = len(terms[0][0]), len(terms)
        values = np.empty((count, width))
        for index, (_, coefficients) in enumerate(terms):
            values[:, index] = coefficients
        columns = np.column_stack([columns for columns, _ in terms]).ravel()
        starts = np.arange(0, count * width, width, dtype=np.int32)
        limits = _spread(low, count), _spread(high, count)
        status = self._highs.addRows(count, *limits, values.size, starts, columns, values.ravel())
        if status == highspy.HighsStatus.kError:
            raise UnsolvedError("a number is out of the solver's range")

    def minimise(self, terms: list[Term]) -> None:
        costs = np.zeros(self._size)
        for columns, coefficients in terms:
            costs[columns] += coefficients
        self._highs.changeColsCost(self._size, np.arange(self._size, dtype=np.int32), costs)

    def solve(self) -> NDArray[np.float64]:
        """The value of each column. Raises UnsolvedError."""
        highs, left = self._highs, self._deadline - time.monotonic()
        if left > 0:
            # For a linear program, the limit counts the earlier solves too.
            highs.setOptionValue("time_limit", left + highs.getRunTime() * (not self._has_integers))
            highs.run()
        if left <= 0 or time.monotonic() > self._deadline:
            raise UnsolvedError("it ran late")
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise UnsolvedError(highs.modelStatusToString(highs.getModelStatus()))
        return np.array(highs.getSolution().col_value)

    @property
    def lower_bound(self) -> float:
        """No solution of the last solve's program is better."""
        info = self._highs.getInfo()
        return float(info.mip_dual_bound if self._has_integers else info.objective_function_value)


def _spread(values: Numbers, count: int) -> NDArray[np.float64]:
    spread = np.empty(count)
    spread[:] = values
    return spread
