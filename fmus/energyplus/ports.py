"""Read the tables of outputs and actuators, and give each port its unit."""

import re
from dataclasses import dataclass

from cosim import InputError
from cosim.extend import units

_FORMS = {
    "outputs": ({1: "meter", 2: "variable"}, '"KEY, VARIABLE" or "METER"'),
    "actuators": ({3: "actuator"}, '"KEY, COMPONENT TYPE, CONTROL TYPE"'),
}
_SAME_SPELLING = (
    "% A J J/K J/kg J/m2 K L Pa V W W/K W/m2 W/m3 cd/m2 deg kg kg/m3 kg/s kmol kmol/s lux "
    "m m/s m2 m3 m3/kg m3/s ppm rad s"
)
# A list, not a rule: to a unit parser, EnergyPlus's C is a coulomb and its m2-K a subtraction.
_UNITS = {unit: unit for unit in _SAME_SPELLING.split()} | {
    "C": "degC",
    "deltaC": units.DIFFERENCE,
    "J/kg-K": "J/(kg.K)",
    "J/kgWater": "J/kg",
    "W/m-K": "W/(m.K)",
    "W/m2-K": "W/(m2.K)",
    "W/m2-C": "W/(m2.K)",
    "W/W": "1",
    "ach": "1/h",
    "degree": "deg",
    "each": "1",
    "fraction": "1",
    "hr": "h",
    "kg/kg": "1",
    "kgWater/kgDryAir": "1",
    "kgWater/s": "kg/s",
    "on/off": "1",
}


@dataclass(frozen=True)
class Request:
    """One entry of a table."""

    place: str
    port: str
    kind: str
    fields: tuple[str, ...]
    given_unit: str | None

    def unit(self, stated: str, summed: bool) -> str:
        """The port's unit, from the one that EnergyPlus states. A sum becomes a rate."""
        stated = stated.strip("[] ")
        unit = _UNITS.get(stated, self.given_unit)
        if unit is None:
            cause = f'its unit "{stated}" is not known here' if stated else "it states no unit"
            raise InputError(
                f"EnergyPlus has this {self.kind}, but {cause}. "
                "End the entry with its unit, such as [degC], or [1] for a plain number."
            )
        if self.given_unit not in (None, unit):
            raise InputError(
                f"EnergyPlus has this {self.kind} in {unit}, not {self.given_unit}. "
                "Leave the unit out: connections convert it."
            )
        if not summed:
            return unit
        return "W" if unit == "J" else f"{unit}/s" if unit.isalnum() else f"({unit})/s"


def read_request(table: str, port: str, text: str) -> Request:
    if not (port.isidentifier() and port.isascii()):
        raise InputError("a port's name takes letters, digits and _, and starts with no digit.")
    unit = None
    if match := re.fullmatch(r"(.*)\[([^\[\]]*)\]\s*", text, re.S):
        text, unit = match[1], units.spelling(match[2])
        units.in_base_units(unit)
    fields = tuple(field.strip() for field in text.split(","))
    kinds, form = _FORMS[table]
    if len(fields) not in kinds or not all(fields) or re.search(r"[;!\n]", "".join(fields)):
        raise InputError(f'expected {form}, not "{text}".')
    if table == "actuators" and re.match(r"sizing:|.*autosized", ",".join(fields[1:]), re.I):
        raise InputError("this actuator acts only during sizing, which is over at the start.")
    return Request(f"{table}.{port}", port, kinds[len(fields)], fields, unit)
