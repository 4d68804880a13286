"""Units as a package defines them, and what happens to a value on its way to a variable."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from cosim import units
from cosim.errors import InputError
from cosim.ssp.documents import Node
from cosim.ssp.vocabulary import MAPPINGS
from cosim.units import Conversion

_ROUNDING = 1e-5
"""Tools round the factors of their units."""


@dataclass(frozen=True)
class Unit:
    name: str
    exponents: dict[str, int] | None = None
    """None if nothing but the name is known."""
    to_base: Conversion = field(default_factory=Conversion)
    written: str = ""
    """Its name in its own file. For an FMU's unit, `name` is ours."""
    is_defined: bool = False
    """Whether its own file settles what it is, so that no FMU's definition stands in."""

    @classmethod
    def named(cls, name: str) -> Unit:
        written = units.spelling(name)
        try:
            return cls(written, *units.in_base_units(name), written)
        except InputError:
            return cls(name, written=written)

    def to(self, target: Unit) -> Conversion:
        """Raises InputError."""
        names = units.label(self.name), units.label(target.name)
        old, new = self.to_base, target.to_base
        is_difference = units.is_difference(self.name) or units.is_difference(target.name)
        if self.written == target.written:
            # Of two definitions that differ even in their dimension, one is simply faulty.
            are_rivals = (
                self.is_defined and target.is_defined and self.exponents == target.exponents
            )
            if are_rivals and not is_difference and not agree(old, new, _ROUNDING):
                raise InputError(f'the unit "{self.written}" has two different definitions.')
            return Conversion()
        if self.exponents is None or target.exponents is None:
            undefined = self.name if self.exponents is None else target.name
            raise InputError(
                f"{names[0]} cannot be converted to {names[1]}, "
                f'as "{undefined}" has no definition, or several.'
            )
        if self.exponents != target.exponents or (is_difference and (old.offset or new.offset)):
            raise InputError(f"{names[0]} does not convert to {names[1]}.")
        return Conversion(old.scale / new.scale, (old.offset - new.offset) / new.scale)

    def is_defined_as(self, other: Unit) -> bool:
        return self.exponents == other.exponents and agree(self.to_base, other.to_base, _ROUNDING)

    def equals(self, other: Unit) -> bool:
        try:
            return agree(self.to(other), Conversion(), _ROUNDING)
        except InputError:
            return False

    def text(self) -> str | None:
        """The unit as a scenario would write it, if it can."""
        base = units.from_exponents(self.exponents or {})
        for text in (self.name, base or "1", "degC"):
            if (known := Unit.named(text)).exponents is not None and self.is_defined_as(known):
                return text
        return (
            None
            if self.exponents is None
            else units.define(self.name, self.exponents, self.to_base)
        )


class Units:
    """The definitions of one file. A name that it does not define has its usual meaning."""

    def __init__(self, root: Node, enclosing: Node | None = None) -> None:
        self._nodes: dict[str, list[Node]] = {}
        for holder in filter(None, (enclosing, root)):
            own: dict[str, list[Node]] = {}
            for node in holder.all("Units", "Unit"):
                own.setdefault(units.spelling(node.get("name")), []).append(node)
            self._nodes |= own
        self._read: dict[str, Unit] = {}

    def of(self, typed: Node | None) -> Unit | None:
        """Only the definitions that are used are read, so a fault in another does no harm."""
        if typed is None or not typed.get("unit").strip("[] "):
            return None
        name = units.spelling(typed.get("unit"))
        if name not in self._read:
            self._read[name] = self._unit(name, typed)
        return self._read[name]

    def _unit(self, name: str, user: Node) -> Unit:
        nodes = self._nodes.get(name, [])
        found = [_definition(name, base) for node in nodes for base in node.all("BaseUnit")]
        if not found:
            user.note(
                f'the unit "{name}" is not defined, so it has its FMU\'s or its usual meaning.'
            )
            return Unit.named(name)
        first, *others = [unit for unit in found if unit.is_defined] or found
        if all(first.is_defined_as(other) for other in others):
            return first
        nodes[-1].note(f'the unit "{name}" has several definitions, so only its name counts.')
        return Unit(name, written=name, is_defined=True)


def _definition(name: str, base: Node) -> Unit:
    powers = {key: power for key in units.BASE_UNITS if (power := base.whole(key))}
    to_base = Conversion(base.number("factor", 1), base.number("offset", 0))
    if not to_base.scale:
        raise base.error(f'the factor of the unit "{name}" is 0.')
    is_bare = to_base == Conversion()
    unit, usual = Unit(name, powers, to_base, name, bool(powers) or not is_bare), Unit.named(name)
    if usual.exponents is None:
        return unit
    if unit.is_defined_as(usual):
        return replace(usual, is_defined=True)  # Its factor is not rounded.
    # Some tools leave the factor and the offset out, even for degC and bar, or everything.
    if is_bare and powers in ({}, usual.exponents):
        base.note(
            f'the definition of the unit "{name}" is incomplete, so it has its usual meaning.'
        )
        return usual
    base.note(
        f'the unit "{name}" is not defined as usual. The definition counts only where a value '
        "goes to or from a unit of another name."
    )
    return unit


@dataclass(frozen=True)
class Transformation:
    """A connection or a mapping entry: first units are converted, and then it transforms."""

    place: str
    transformation: Conversion = field(default_factory=Conversion)
    converts_units: bool = True

    @classmethod
    def of(cls, node: Node) -> Transformation:
        transformation = Conversion()
        if linear := node.one("LinearTransformation", *MAPPINGS):
            if linear.tag in MAPPINGS:
                raise linear.error(f"{linear.tag} is not supported, only LinearTransformation.")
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
