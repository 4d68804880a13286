"""Numbers in words, for the terminal and the report alike."""

import math
import re
from collections.abc import Callable, Mapping

_UNITS = {
    "eur": "€",
    "k": "K",
    "kg": "kg",
    "kw": "kW",
    "kwh": "kWh",
    "l": "L",
    "m": "m",
    "m3": "m³",
    "points": "points",
}
_WORDS = {"co2": "CO₂", "rmse": "RMSE", "mae": "MAE"}


def number(value: float) -> str:
    size = abs(value)
    if size >= 1000 or value == round(value):
        return f"{value + 0.0:,.0f}" if size < 1e15 else f"{value:.3e}"
    return f"{value:.1e}" if size < 0.001 else f"{value:#.4g}".rstrip(".")


FORMATS: dict[str, Callable[[float], str]] = {
    "number": number,
    "percent": "{:.1%}".format,
    "signed_percent": "{:+.1%}".format,
    "exact": str,
}
"""How a KPI or a column may be shown. A share is always stored as a fraction."""


def label_of(label: str, unit: str | None = None, format: str | None = None) -> dict[str, str]:
    """An entry of a summary's `kpi_labels`."""
    entry = {"label": label, "unit": "" if unit in (None, "1") else str(unit)}
    return entry | ({"format": format} if format else {})


def shown(value: object, name: str, labels: Mapping[str, Mapping[str, str]]) -> str:
    """A KPI or a cell, in the format that its label names."""
    usual = "percent" if name.endswith("_fraction") else "number"
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        return "" if value is None else str(value)
    return FORMATS.get(labels.get(name, {}).get("format", usual), number)(value)


def heading(key: str) -> str:
    """A key such as `gas_peak_kw` in words."""
    *words, last = (_WORDS.get(word, word) for word in key.split("_"))
    text = f"{' '.join(words)}, {_UNITS[last]}" if last in _UNITS else " ".join([*words, last])
    return text[0].upper() + text[1:]


def unit(name: str | None) -> str:
    if name in (None, "1"):
        return ""
    text = str(name).replace("degC", "°C").replace("deltaK", "K").replace("deg", "°")
    return re.sub(r"(?<=[a-zA-Z])([23])", lambda power: "²³"[int(power[1]) - 2], text).replace(
        ".", "·"
    )


def change(value: float, base: float) -> str:
    """Empty where a percentage would say nothing."""
    if abs(base) < 1e-9:
        return ""
    if value == base:
        return "same"
    percent = (value - base) / abs(base) * 100
    return f"{percent:+.1f}%" if abs(percent) >= 0.05 else "< 0.1%"
