"""The file of a model that `cosim identify` fitted."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cosim import InputError
from cosim.extend import read_archive, write_archive
from fmus.numerics import narx, store_model

FORMAT = 1
KIND = "surrogate"
METHODS = ("store", "narx")


@dataclass
class Fitted:
    method: str
    row: NDArray[np.float64]
    ranges: NDArray[np.float64]
    """The test's lowest and highest smoothed value, for each input and then the output. In W."""
    area: float | None
    """Of the test's collectors."""

    def write(self, path: Path) -> None:
        description = {"method": self.method, "area": self.area}
        write_archive(path, KIND, FORMAT, description, {"row": self.row, "ranges": self.ranges})

    @classmethod
    def read(cls, path: Path) -> Fitted:
        """Raises InputError."""
        stored, arrays = read_archive(path, KIND, FORMAT)
        try:
            numbers = (arrays[name].astype(float) for name in ("row", "ranges"))
            fitted = cls(stored["method"], next(numbers), next(numbers), stored["area"])
            if fitted._is_whole():
                return fitted
        except (KeyError, TypeError, ValueError, IndexError):
            pass
        raise InputError(f"{path} is damaged: its numbers make no model.")

    def _is_whole(self) -> bool:
        """Compiled code trusts these sizes."""
        row = self.row
        if (
            row.ndim != 1
            or self.ranges.shape != (4, 2)
            or not np.isfinite([*row, *self.ranges.flat]).all()
        ):
            return False
        if (np.diff(self.ranges) <= 0).any() or (self.area is not None and not self.area > 0):
            return False
        if self.method == "store":
            return len(row) == store_model.PRICE + 1 and bool((row > 0).all())
        hidden, delays, feedback, bound = row[: narx.WEIGHTS]
        count = hidden * (3 * (delays + 1) + feedback + 2) + 1
        are_known = {delays, feedback} <= set(range(narx.MOST_DELAYS + 1)) and hidden == int(
            hidden
        ) > 0
        return bool(
            self.method == "narx" and are_known and bound > 0 and len(row) == narx.WEIGHTS + count
        )
