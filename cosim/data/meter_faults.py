"""Tell a meter's readings from what only looks like one."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]
ZEROS = ("auto", "keep", "missing")
_RARE_ZEROS = 0.05
_FAR_OUT = 3
"""In widths of the range that holds 98% of the readings."""
_LEAST_ROWS = 100


def judge_zeros(values: Values, zeros: str, judged: NDArray[np.bool_]) -> list[str]:
    """Many loggers write 0 for a missing reading. A real zero is rarely rare."""
    if not (count := int((values == 0).sum())):
        return []
    is_rare = (values[judged] == 0).sum() < _RARE_ZEROS * judged.sum()
    if zeros == "missing" or (zeros == "auto" and is_rare):
        values[values == 0] = np.nan
        return [f"{count:,} zeros were taken as gaps. If they are real, set zeros to keep."]
    return [f"{count:,} zeros were kept. If they are gaps, set zeros to missing."]


def judge_extremes(values: Values, name: str, lines: Sequence[int]) -> list[str]:
    """A code such as -999 is a gap if it is far from the rest. Any other such value is named."""
    codes = [value for value in np.unique(values) if re.fullmatch(r"9{3,}", _digits(value))]
    is_code = np.isin(values, codes)
    others = values[~is_code & ~np.isnan(values)]
    if len(others) < _LEAST_ROWS:
        return []
    low, high = np.quantile(others, [0.01, 0.99])
    width = (high - low) or abs(high) or np.inf
    is_far = (values < low - _FAR_OUT * width) | (values > high + _FAR_OUT * width)
    is_code &= is_far | ((values < 0) & (others.min() >= 0))
    notes = [
        f'"{name}" has {found.sum():,} reading(s) far from the rest, such as '
        f"{values[found.argmax()]:g} in line {lines[int(found.argmax())]}. {treatment}"
        for found, treatment in (
            (is_code, "They were taken as gaps."),
            (is_far & ~is_code, "They were kept. If they are faults, empty those cells."),
        )
        if found.any()
    ]
    values[is_code] = np.nan
    return notes


def _digits(value: float) -> str:
    return f"{abs(value):.12g}".replace(".", "")


def is_register(values: Values) -> bool:
    changes = np.diff(values[~np.isnan(values)])
    return bool(len(changes) >= _LEAST_ROWS and changes.min() >= 0 and (changes > 0).mean() > 0.2)
