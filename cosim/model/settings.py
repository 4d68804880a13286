"""Values that a user gave, each with the place it came from, and how they are checked."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cosim.errors import unknown
from cosim.model import places, texts, units
from cosim.model.variables import (
    ABOVE_ABSOLUTE_ZERO,
    POSITIVE,
    UNBOUNDED,
    Bounds,
    File,
    Parameter,
    Tables,
)


@dataclass(frozen=True)
class Setting:
    value: Any
    place: str
    """The file and key, for messages."""
    folder: Path = field(default_factory=Path.cwd)
    """What a relative path starts from."""

    def path(self) -> Path:
        """The existing file that the value names."""
        if not isinstance(self.value, str | Path):
            raise ValueError(f"expected the path of a file, not {self.value!r}.")
        path = places.found(self.folder, self.value)
        if path.is_dir():
            raise ValueError(f"{path} is a folder, not a file.")
        if not path.is_file():
            raise ValueError(f"the file {path} does not exist.")
        return path.resolve()


def limits(bounds: Bounds, unit: str | None) -> Bounds:
    """The declared bounds, or those that the unit implies."""
    return ABOVE_ABSOLUTE_ZERO if unit == "degC" and bounds == UNBOUNDED else bounds


def describe_bounds(bounds: Bounds) -> str:
    low, high = bounds
    lower = "above 0" if low == POSITIVE[0] else f"at least {low:g}"
    parts = [lower] * math.isfinite(low) + [f"at most {high:g}"] * math.isfinite(high)
    return " and ".join(parts)


def scalar(value: object, kind: type, unit: str | None, bounds: Bounds) -> Any:
    """Read a real, integer or boolean in its declared unit, and check its bounds."""
    if isinstance(value, np.generic):
        value = value.item()
    if kind in (str, bytes):
        if not isinstance(value, str):
            raise ValueError(
                f"expected a text{' of hexadecimal digits' * (kind is bytes)}, not {value!r}."
            )
        return value if kind is str else bytes.fromhex(value)
    if kind is bool:
        if value not in (True, False):
            raise ValueError(f"expected true or false, not {value!r}.")
        return bool(value)
    number = units.number(int(value) if isinstance(value, bool) and unit == "1" else value, unit)
    if kind is int and not number.is_integer():
        raise ValueError(f"expected a whole number, not {value!r}.")
    if kind is int and isinstance(value, int):
        number = texts.to_cell(value)  # It refuses one that would lose digits.
    low, high = bounds = limits(bounds, unit)
    if not low <= number <= high:
        suffix = "" if unit in (None, "1") else f" {unit}"
        raise ValueError(
            f"{number:g}{suffix} is out of bounds: it must be {describe_bounds(bounds)}{suffix}."
        )
    return kind(number)


def parameter_value(declared: Parameter | File, setting: Setting, unit: str) -> Any:
    """Read one parameter, whatever its form."""
    value = setting.value
    if isinstance(declared, File):
        # An empty name takes back the file that a base gave.
        return declared.default if value == "" and not declared.required else setting.path()
    if declared.kind is str:
        if not isinstance(value, str):
            raise ValueError(f"expected a text, not {value!r}.")
        if declared.choices and value not in declared.choices:
            raise ValueError(unknown("choice", value, declared.choices))
        return value
    if isinstance(declared, Tables):
        if not isinstance(value, dict):
            raise ValueError(f"expected a table, not {value!r}.")
        return dict(sorted(flattened(value)))
    if declared.kind is dict:
        if not isinstance(value, dict) or not all(isinstance(text, str) for text in value.values()):
            raise ValueError(f"expected a table of texts, not {value!r}.")
        return dict(sorted(value.items()))  # The order of a file never matters.
    if declared.kind is tuple:
        items = value if isinstance(value, list | tuple | np.ndarray) else [value]
        return np.array([scalar(item, float, unit, declared.bounds) for item in items])
    return scalar(value, declared.kind, unit, declared.bounds)


def flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads an unquoted `a.b = 1` as nested tables."""
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
