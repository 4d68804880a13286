"""Texts and bytes on ports. The master's memory holds numbers, so each gets one of its own."""

from cosim.errors import InputError

_values: list[str | bytes] = ["", b""]
_numbers = {value: number for number, value in enumerate(_values)}
TEXT_KINDS = (str, bytes)


def number_of(value: str | bytes) -> float:
    if value not in _numbers:
        _numbers[value] = len(_values)
        _values.append(value)
    return float(_numbers[value])


def text_of(number: float) -> str | bytes:
    return _values[int(number)]


def to_cell(value: object) -> float:
    """Any port's value, as memory holds it."""
    if isinstance(value, str | bytes):
        return number_of(value)
    if isinstance(value, int) and abs(value) > 2**53:
        raise InputError(f"the integer {value} is beyond 2^53, and would lose digits.")
    return float(value)  # type: ignore[arg-type]


def from_cell(cell: float, kind: type) -> float | str | bytes:
    return text_of(cell) if kind in TEXT_KINDS else kind(cell)
