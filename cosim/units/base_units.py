"""Ask Pint what a unit is. It takes longer to start than a year to step, so answers are kept."""

import hashlib
import importlib.util
import json
import math
import re
from functools import cache
from pathlib import Path
from typing import Any

from cosim.io.cache import cache_folder, store

DIFFERENCE = "deltaK"
"""A temperature difference. It converts to K, but never to degC, which has an offset."""
SYMBOLS = {
    "kilogram": "kg",
    "meter": "m",
    "second": "s",
    "ampere": "A",
    "kelvin": "K",
    "mole": "mol",
    "candela": "cd",
    "radian": "rad",
}
_POWER = re.compile(r"(?<=[^\W\d_]|\))(?:\^|\*\*)?(-?\d)(?!\d)")
_FACTORS = re.compile(r"(?:[^\W\d]|[%/() .·*]|(?<![\w.])1(?![\w.]))+")
Meaning = tuple[dict[str, int], float, float]
"""A unit's SI exponents, and the scale and the offset that lead to them."""


def meaning(unit: str) -> Meaning | None:
    """None if it is not a unit."""
    path, known = _answers()
    if unit not in known:
        if (found := _ask(unit)) is None:
            return None
        known[unit] = found
        store(path, json.dumps(dict(known)))
    return known[unit]


@cache
def _answers() -> tuple[Path, dict[str, Meaning]]:
    """Their file's name depends on this code and on Pint's definitions."""
    package = importlib.util.find_spec("pint")
    definitions = sorted(Path(package.origin or "").parent.glob("*.txt")) if package else []
    digest = hashlib.sha256(b"".join(map(Path.read_bytes, [Path(__file__), *definitions])))
    path = cache_folder() / f"units-{digest.hexdigest()[:24]}.json"
    try:
        stored = json.loads(path.read_bytes()).items()
        return path, {unit: (dict(a), float(b), float(c)) for unit, (a, b, c) in stored}
    except (OSError, ValueError, TypeError, AttributeError):
        return path, {}


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define(f"{DIFFERENCE} = kelvin")
    registry.define("@alias ohm = Ohm")  # Modelica's spelling.
    return registry


def _ask(unit: str) -> Meaning | None:
    text = unit.replace("²", "2").replace("³", "3").replace("°", "deg")
    text = re.sub(r"^([^/]+)/([^/()*]+)$", r"\1/(\2)", text)  # TRNSYS writes kJ/hr.m^2.K.
    # Pint evaluates arithmetic, so only names and one-digit powers may reach it.
    bare = _POWER.sub("", text)
    if len(text) >= 80 or not _FACTORS.fullmatch(bare) or "**" in bare:
        return None
    try:
        parsed = _registry().parse_units(re.sub("[.·]", "*", _POWER.sub(r"**\1", text)))
        zero, one = (_registry().Quantity(value, parsed).to_base_units() for value in (0.0, 1.0))
    except Exception:  # Pint raises many unrelated types.
        return None
    exponents = {SYMBOLS.get(name, name): int(power) for name, power in one.unit_items()}
    scale = float(one.magnitude - zero.magnitude)
    # Pint's arithmetic leaves noise in the last digits: a litre is 0.0010000000000000002 m3.
    tidy = float(f"{scale:.10g}")
    is_noise = math.isclose(scale, tidy, rel_tol=1e-14)
    return exponents, tidy if is_noise else scale, float(zero.magnitude)
