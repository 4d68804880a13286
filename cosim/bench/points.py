"""A device's map: where each value lies, and how it is coded."""

import math
import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from cosim import units
from cosim.errors import InputError, at, unknown
from cosim.io.plain_data import JsonObject

COIL, DISCRETE, HOLDING, INPUT = TABLES = ("coil", "discrete_input", "register", "input_register")
_FORMATS = {
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "float32": "f",
    "float64": "d",
}
_KEYS = (*TABLES, "type", "scale", "offset", "word_order", "unit", "limits", "safe")
_MOST_WORDS = 120
"""One request takes 123 registers."""


@dataclass(frozen=True)
class Point:
    """Its value is offset + scale times the number in the device."""

    name: str
    table: str
    address: int
    form: str = "H"
    scale: float = 1.0
    offset: float = 0.0
    is_swapped: bool = False
    """True if the least significant word comes first."""
    unit: str = "1"
    limits: tuple[float, float] = (0, 65535)
    safe: float = 0.0

    @property
    def is_bit(self) -> bool:
        return self.table in (COIL, DISCRETE)

    @property
    def end(self) -> int:
        return self.address + struct.calcsize(f">{self.form}") // 2

    def encode(self, value: float) -> list[int]:
        """Raises InputError if it does not fit."""
        raw = (value - self.offset) / self.scale
        try:
            packed = struct.pack(f">{self.form}", raw if self.form in "fd" else round(raw))
        except (struct.error, OverflowError):
            raise InputError(f"{value:g} does not fit its type and scale.") from None
        words = list(struct.unpack(f">{len(packed) // 2}H", packed))
        return words[::-1] if self.is_swapped else words

    def decode(self, words: Sequence[int]) -> float:
        ordered = words[::-1] if self.is_swapped else words
        raw = struct.unpack(f">{self.form}", struct.pack(f">{len(words)}H", *ordered))[0]
        return float(self.offset + self.scale * raw)

    def accepted(self, value: float) -> float:
        """Raises InputError unless it is within the limits, but for a real's own rounding."""
        low, high = self.limits
        slack = 1e-7 * max(abs(value), 1e-30)
        if not (math.isfinite(value) and low - slack <= value <= high + slack):
            raise InputError(f"{self.name} is {value:g}, outside its limits of {low:g} to {high:g}")
        return min(max(value, low), high)

    def within_limits(self, value: float) -> list[int]:
        """The words of the nearest value that rounding does not take beyond the limits."""
        low, high = self.limits
        words = self.encode(min(max(value, low), high))
        coded, slack = self.decode(words), 1e-9 * abs(self.scale)
        if self.form not in "fd" and not low - slack <= coded <= high + slack:
            return self.encode(coded + math.copysign(self.scale, low - coded))
        return words


def read_points(table: Mapping[str, object], title: str, is_written: bool) -> list[Point]:
    """`table` has keys such as `outlet.temperature.unit`. Raises InputError."""
    entries: dict[str, JsonObject] = {}
    for key, value in table.items():
        name, _, last = key.rpartition(".")
        if not name:
            raise InputError(f"{title}.{key}: expected a table such as {{ register = 0, ... }}.")
        entries.setdefault(name, {})[last] = value
    points = []
    for name, entry in entries.items():
        with at(f'{title}."{name}"'):
            points.append(_point(name, entry, is_written))
    return points


def next_count(count: int) -> int:
    """A counter skips 0 when it wraps, as that means that no run is under way."""
    return count % 65535 + 1


def counter(entry: Mapping[str, object], title: str, is_written: bool) -> Point | None:
    """A single register that counts."""
    if not entry:
        return None
    allowed = (HOLDING,) if is_written else (HOLDING, INPUT)
    if len(entry) != 1 or not entry.keys() <= set(allowed):
        raise InputError(
            f"{title}: expected only its {' or '.join(allowed)}, as in {{ register = 0 }}."
        )
    given = {
        f"{title}.{key}": value for key, value in (dict(entry) | {"limits": [0, 65535]}).items()
    }
    return read_points(given | {f"{title}.type": "uint16", f"{title}.unit": "1"}, title, False)[0]


def _point(name: str, entry: JsonObject, is_written: bool) -> Point:
    for key in entry:
        if key not in _KEYS or (key == "safe" and not is_written):
            raise InputError(unknown("key", key, _KEYS[: None if is_written else -1]))
    tables = [key for key in TABLES if key in entry]
    if len(tables) != 1 or (is_written and tables[0] not in (COIL, HOLDING)):
        raise InputError(
            f"give exactly one of {', '.join((COIL, HOLDING) if is_written else TABLES)}."
        )
    table, address = tables[0], entry[tables[0]]
    if type(address) is not int or not 0 <= address < 65536:
        raise InputError(f"an address counts from 0 to 65535, and {address!r} is none.")
    if is_written and "safe" not in entry:
        raise InputError("give the `safe` value that it gets when the run ends.")
    if table in (COIL, DISCRETE):
        if entry.keys() - {table, "safe"} or entry.get("safe", False) not in (True, False):
            raise InputError(
                "a bit has only its address and, if written, a `safe` of true or false."
            )
        return Point(name, table, address, limits=(0, 1), safe=float(entry.get("safe", 0)))
    point = _register(name, table, entry)
    if point.end > 65536:
        raise InputError("it reaches beyond the last register.")
    if is_written:
        for value in (*point.limits, point.safe):
            point.encode(value)
        if not point.limits[0] <= point.safe <= point.limits[1]:
            raise InputError("`safe` must lie within `limits`.")
        coded = point.decode(point.within_limits(point.safe))
        if not math.isclose(coded, point.safe, rel_tol=1e-6, abs_tol=1e-6 * abs(point.scale)):
            raise InputError(f"with this type and scale, `safe` would be written as {coded:g}.")
    return point


def _register(name: str, table: str, entry: JsonObject) -> Point:
    if missing := [key for key in ("type", "unit", "limits") if key not in entry]:
        raise InputError(f"give its {' and '.join(f'`{key}`' for key in missing)}.")
    for key, choices in (("type", tuple(_FORMATS)), ("word_order", ("big", "little"))):
        if entry.get(key, "big") not in choices:
            raise InputError(unknown(key, str(entry[key]), choices))
    unit, limits = units.spelling(str(entry["unit"])), entry["limits"]
    units.in_base_units(unit)
    if not isinstance(limits, list) or len(limits) != 2:
        raise InputError(f"`limits` must be [lowest, highest], not {limits!r}.")
    low, high = (units.number(end, unit) for end in limits)
    scale, offset = (
        units.number(entry.get(key, usual), "1") for key, usual in (("scale", 1), ("offset", 0))
    )
    if not low < high or not scale:
        raise InputError("`limits` must rise, and `scale` cannot be 0.")
    is_swapped, safe = (
        entry.get("word_order") == "little",
        units.number(entry.get("safe", low), unit),
    )
    return Point(
        name,
        table,
        entry[table],
        _FORMATS[entry["type"]],
        scale,
        offset,
        is_swapped,
        unit,
        (low, high),
        safe,
    )


def check_apart(points: Sequence[Point]) -> None:
    """Raise InputError if two share an address."""
    ordered = sorted(points, key=lambda point: (point.table, point.address))
    for first, second in pairwise(ordered):
        if first.table == second.table and second.address < first.end:
            raise InputError(
                f'"{first.name}" and "{second.name}" share {first.table} {second.address}.'
            )


def blocks(points: Sequence[Point]) -> Iterator[list[Point]]:
    """Neighbours go in one request. What lies between two points is never touched."""
    block: list[Point] = []
    for point in sorted(points, key=lambda point: (point.table, point.address)):
        follows = block and (block[-1].table, block[-1].end) == (point.table, point.address)
        if block and not (follows and point.end - block[0].address <= _MOST_WORDS):
            yield block
            block = []
        block.append(point)
    if block:
        yield block
