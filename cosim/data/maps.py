"""Read a map over two axes, in the layout of TRNSYS's external files."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim.model.text import read_text


class Map(NamedTuple):
    first: NDArray[np.float64]
    second: NDArray[np.float64]
    values: NDArray[np.float64]
    """Indexed by the first axis, the second axis and the quantity."""


def read_map(path: Path, quantities: int) -> Map:
    """A line for each axis, then a line for each point with the second axis running fastest.

    A comment starts at `!`, `*` or `#`. No quantity may be negative.
    """
    lines = []
    for number, text in enumerate(read_text(path).split("\n"), 1):
        words = re.sub(r'[,;"]', " ", re.split(r"[!*#]", text)[0]).split()
        try:
            values = np.array([float(word) for word in words])
        except ValueError:
            values = np.array([np.nan])
        if not np.isfinite(values).all():
            raise ValueError(
                f'{path}, line {number}: "{text.strip()[:40]}" is not a row of numbers. '
                'Start a comment with "!".'
            )
        if words:
            lines.append((number, values))
    if len(lines) < 3:
        raise ValueError(f"{path} needs a line for each of two axes, and then the values.")
    for number, axis in lines[:2]:
        if (np.diff(axis) <= 0).any():
            raise ValueError(f"{path}, line {number}: the values of an axis must rise.")
    for number, point in lines[2:]:
        if len(point) != quantities or (point < 0).any():
            raise ValueError(
                f"{path}, line {number}: expected {quantities} value(s), none of them negative, "
                "written with decimal points."
            )
    first, second, *points = (values for _, values in lines)
    if len(points) != len(first) * len(second):
        raise ValueError(
            f"{path}: axes of {len(first)} and {len(second)} values need "
            f"{len(first) * len(second)} lines of values, but there are {len(points)}."
        )
    return Map(first, second, np.reshape(points, (len(first), len(second), quantities)))
