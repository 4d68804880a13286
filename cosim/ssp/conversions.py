"""Units as a package defines them, and what happens to a value on its way to a variable."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from cosim import units
from cosim.errors import InputError
from cosim.ssp.documents import Node
from cosim.units import Conversion

_ROUNDING = 1e-5
"""Tools round the factors of their units."""


@dataclass(frozen=True)
class Unit:
    name: str
    exponents: dict[str, int] | None = None
    """None if nothing but the name is known."""
    to_base: Conversion = field(default_factory=Conversion)

    @classmethod
    def named(cls, name: str) -> Unit:
        try:
            return cls(name, *units.in_base_units(name))
        except InputError:
            return cls(name)

    def to(self, target: Unit) -> Conversion:
        """Raises InputError."""
        names = units.label(self.name), units.label(target.name)
        if self.exponents is None or target.exponents is None:
            if self.name == target.name:
                return Conversion()
            undefined = self.name if self.exponents is None else target.name
            raise InputError(
                f'{names[0]} cannot be converted to {names[1]}, as "{undefined}" has no definition.'
            )
        old, new = self.to_base, target.to_base
        is_difference = units.is_difference(self.name) or units.is_difference(target.name)
        if self.exponents != target.exponents or (is_difference and (old.offset or new.offset)):
            raise InputError(f"{names[0]} does not convert to {names[1]}.")
        if self.name == target.name and not agree(old, new, _ROUNDING):
            raise InputError(f'the unit "{self.name}" has two different definitions.')
        return Conversion(old.scale / new.scale, (old.offset - new.offset) / new.scale)

    def equals(self, other: Unit) -> bool:
        try:
            return agree(self.to(other), Conversion(), _ROUNDING)
        except InputError:
            return False

    def text(self) -> str | None:
        """The unit as a scenario would write it, if it can."""
        base = units.from_exponents(self.exponents or {})
        for text in (self.name, base or "1", "degC"):
            if (known := Unit.named(text)).exponents is not None and self.equals(known):
                return text
        return (
            None
            if self.exponents is None
            else units.define(self.name, self.exponents, self.to_base)
        )


class Units:
    """The definitions of one file. A name that it does not define has its usual meaning."""

    def __init__(self, root: Node, enclosing: Node | None = None) -> None:
        self._defined: dict[str, Unit] = {}
        for node in root.all("Units", "Unit"):
            name, base = node.get("name"), node.all("BaseUnit")[0]
            powers = {key: int(base.get(key, "0")) for key in units.BASE_UNITS}
            to_base = Conversion(base.number("factor", 1), base.number("offset", 0))
            if not to_base.scale:
                raise base.error(f'the factor of the unit "{name}" is 0.')
            unit = Unit(name, {key: power for key, power in powers.items() if power}, to_base)
            if (usual := Unit.named(name)).exponents is not None and unit.equals(usual):
                unit = usual  # Its factor is not rounded.
            if self._defined.setdefault(name, unit) != unit:
                raise node.error(f'the unit "{name}" has two definitions.')
        if enclosing:
            self._defined = Units(enclosing)._defined | self._defined

    def of(self, real: Node | None) -> Unit | None:
        if real is None or not (name := real.get("unit")):
            return None
        return self._defined.get(name) or Unit.named(name)


@dataclass(frozen=True)
class Transformation:
    """A connection or a mapping entry: first units are converted, and then it transforms."""

    place: str
    transformation: Conversion = field(default_factory=Conversion)
    converts_units: bool = True

    @classmethod
    def of(cls, node: Node) -> Transformation:
        for child in node.all("*"):
            if child.tag.endswith("MappingTransformation"):
                raise child.error(f"{child.tag} is not supported, only LinearTransformation.")
        transformation = Conversion()
        if linear := node.first("LinearTransformation"):
            transformation = Conversion(linear.number("factor", 1), linear.number("offset", 0))
        return cls(node.place, transformation, not node.flag("suppressUnitConversion"))


def along(unit: Unit | None, route: Iterable[tuple[Transformation, Unit | None]]) -> Conversion:
    """All that happens to a value on a route. Each transfer comes with the unit at its end."""
    total = Conversion()
    unplaced = Conversion()  # Transformations since the last stated unit.
    for transfer, target in route:
        if transfer.converts_units and unit and target:
            conversion = unit.to(target)
            if not agree(unplaced.then(conversion), conversion.then(unplaced)):
                raise InputError(
                    f"a connector on the way states no unit, so it is unclear whether "
                    f"{unit.name} becomes {target.name} before or after the transformation."
                )
            total = total.then(conversion)
        total = total.then(transfer.transformation)
        if target or not transfer.converts_units:
            unit, unplaced = target, Conversion()
        else:
            unplaced = unplaced.then(transfer.transformation)
    return total


def agree(one: Conversion, other: Conversion, tolerance: float = 1e-14) -> bool:
    return math.isclose(one.scale, other.scale, rel_tol=tolerance) and math.isclose(
        one.offset, other.offset, rel_tol=tolerance, abs_tol=tolerance * abs(one.scale) * 100
    )
