"""Numbers in words, for the terminal and the report alike."""

from __future__ import annotations

import math
import re

_SHARES = ("_fraction", "gas_coverage", "wood_coverage", "heat_coverage", "_mre")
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
_WORDS = {"co2": "CO₂", "rmse": "RMSE", "mae": "MAE", "narx": "NARX", "bic": "BIC"}


def number(value: float) -> str:
    size = abs(value)
    if size >= 1000 or value == round(value):
        return f"{value + 0.0:,.0f}" if size < 1e15 else f"{value:.3e}"
    return f"{value:.1e}" if size < 0.001 else f"{value:#.4g}".rstrip(".")


def kpi(value: float, name: str) -> str:
    """A share is stored as a fraction, and read more easily in percent."""
    return f"{value:.1%}" if name.endswith(_SHARES) or name in ("mre", "fit") else number(value)


def cell(value: object, key: str) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    if key.endswith(("store_error", "narx_error", "bound_error")):
        return f"{value:+.1%}"
    return kpi(value, key) if math.isfinite(value) else str(value)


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
