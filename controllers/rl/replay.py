"""Replay memories: uniform, and prioritised as in section 3.2.5.5 of Riebel (2022)."""

import numpy as np
from numpy.typing import NDArray

from controllers.rl.learner import Experience
from controllers.rl.settings import DqnSettings
from cosim.extend import Arrays

Rows = NDArray[np.int64]
_BLOCK = 64
_STALE_SHARE = 0.05


class Replay:
    """A ring of experiences, drawn uniformly."""

    is_prioritised = False

    def __init__(self, settings: DqnSettings, width: int, random: np.random.Generator) -> None:
        self.settings, self.random, self.added = settings, random, 0
        self.capacity = max(min(settings.memory, settings.decisions), settings.environments)
        shapes = [(width,), (), (), (width,), ()]
        kinds = [np.float32, np.int64, np.float32, np.float32, np.float32]
        self.columns = [
            np.zeros((self.capacity, *shape), kind)
            for shape, kind in zip(shapes, kinds, strict=True)
        ]
        self.errors = np.zeros(self.capacity)

    def __len__(self) -> int:
        return min(self.added, self.capacity)

    def add(self, experience: Experience) -> Rows:
        rows = (self.added + np.arange(len(experience.choices))) % self.capacity
        for column, values in zip(self.columns, experience, strict=True):
            column[rows] = values
        self.added += len(rows)
        return rows

    def __getitem__(self, rows: Rows) -> Experience:
        columns = [column[rows] for column in self.columns]
        return Experience(*columns)

    def draw(self, count: int) -> tuple[Rows, NDArray[np.float64]]:
        """Rows, and the weight of each in the loss."""
        return self.random.integers(len(self), size=count), np.ones(count)

    def prioritise(self, rows: Rows, errors: NDArray[np.floating]) -> None:
        self.errors[rows] = np.abs(errors)

    def get_state(self) -> Arrays:
        named = zip((*Experience._fields, "errors"), (*self.columns, self.errors), strict=True)
        return {name: column[: len(self)] for name, column in named} | {
            "added": np.array(self.added)
        }

    def set_state(self, arrays: Arrays) -> None:
        self.added = int(arrays["added"])
        for name, column in zip(Experience._fields, self.columns, strict=True):
            column[: len(self)] = arrays[name]
        self.prioritise(np.arange(len(self)), arrays["errors"])


class ProportionalReplay(Replay):
    """P ∝ (|δ| + floor)^α. The sums of blocks of rows spare a draw the sum of all."""

    is_prioritised = True

    def __init__(self, settings: DqnSettings, width: int, random: np.random.Generator) -> None:
        super().__init__(settings, width, random)
        blocks = -(-self.capacity // _BLOCK)
        self._priorities, self._sums = np.zeros((blocks, _BLOCK)), np.zeros(blocks)
        self._least = np.full(blocks, np.inf)

    def prioritise(self, rows: Rows, errors: NDArray[np.floating]) -> None:
        super().prioritise(rows, errors)
        floored = self.errors[rows] + self.settings.priority_floor
        self._priorities.ravel()[rows] = floored**self.settings.priority_exponent
        changed = self._priorities[blocks := rows // _BLOCK]
        self._sums[blocks] = changed.sum(axis=1)
        self._least[blocks] = changed.min(axis=1, where=changed > 0, initial=np.inf)

    def draw(self, count: int) -> tuple[Rows, NDArray[np.float64]]:
        totals, (outer, inner) = self._sums.cumsum(), self.random.random((2, count))
        blocks = np.searchsorted(totals, (1 - outer) * totals[-1])
        within = self._priorities[blocks].cumsum(axis=1)
        rows = blocks * _BLOCK + (within < (1 - inner[:, None]) * within[:, -1:]).sum(axis=1)
        ratios = self._least.min() / self._priorities.ravel()[rows]
        return rows, ratios**self.settings.importance_exponent


class RankReplay(Replay):
    """P ∝ rank^-α. It sorts anew once a twentieth of the errors have changed."""

    is_prioritised = True

    def __init__(self, settings: DqnSettings, width: int, random: np.random.Generator) -> None:
        super().__init__(settings, width, random)
        self._totals = (np.arange(1.0, self.capacity + 1) ** -settings.priority_exponent).cumsum()
        self._ranked, self._changed = np.zeros(0, np.int64), 0

    def prioritise(self, rows: Rows, errors: NDArray[np.floating]) -> None:
        super().prioritise(rows, errors)
        self._changed += len(rows)

    def draw(self, count: int) -> tuple[Rows, NDArray[np.float64]]:
        if self._changed >= _STALE_SHARE * len(self):
            self._ranked, self._changed = np.argsort(-self.errors[: len(self)], kind="stable"), 0
        total = self._totals[len(self._ranked) - 1]
        places = np.searchsorted(self._totals, self.random.random(count) * total)
        exponent = self.settings.priority_exponent * self.settings.importance_exponent
        return self._ranked[places], ((places + 1) / len(self._ranked)) ** exponent

    def get_state(self) -> Arrays:
        return super().get_state() | {"ranked": self._ranked, "changed": np.array(self._changed)}

    def set_state(self, arrays: Arrays) -> None:
        super().set_state(arrays)
        self._ranked, self._changed = arrays["ranked"], int(arrays["changed"])


REPLAYS = {"uniform": Replay, "proportional": ProportionalReplay, "rank": RankReplay}
