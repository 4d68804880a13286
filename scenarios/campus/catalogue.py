"""The tanks to compare."""

from pathlib import Path
from typing import NamedTuple

from cosim.extend import DelimitedFile, name_and_unit, named_table, units


class Tank(NamedTuple):
    name: str
    litres: float
    height: float


# Table 3 of Rahman and Smith. Its diameters are outer sizes, so they are left out.
CATALOGUE = (
    Tank("I", 926, 2.015),
    Tank("II", 1422, 2.145),
    Tank("III", 2204, 2.095),
    Tank("IV", 2371, 2.245),
    Tank("V", 2920, 2.695),
    Tank("VI", 4960, 2.795),
    Tank("VII", 7192, 1.829),
    Tank("VIII", 8327, 2.134),
)


def read_catalogue(path: Path) -> list[Tank]:
    """From the smallest up. Raises InputError."""
    file = DelimitedFile(path, has_names=True)
    header, rows = named_table(file, lambda row: {"volume", "height"} <= set(_names(row.cells)))
    names = _names(header.cells)
    if any(names.count(name) != 1 for name in ("volume", "height")):
        raise file.error(header, 'expected a header such as "name, volume [L], height [m]".')
    if not rows:
        raise file.error(header, "there is no tank below the header.")
    for row in rows:
        if row.cells[0].lower() in ("total", "sum"):
            raise file.error(row, "a total is no tank. Take this row out.")
    file.check_widths(header, rows)
    sizes = []
    for name, unit in (("volume", "L"), ("height", "m")):
        stated = name_and_unit(file, header, header.cells[names.index(name)].lower())[1]
        if stated is None:
            raise file.error(header, f'state the unit, as in "{name} [{unit}]".')
        try:
            scale = units.conversion(stated, unit).scale
        except units.MismatchError:
            raise file.error(header, f"the {name} cannot be in {stated}.") from None
        values = file.numbers(rows, names.index(name), f"the {name}") * scale
        if values.min() <= 0:
            raise file.error(rows[values.argmin()], f"the {name} must be above 0.")
        sizes.append([float(f"{value:.12g}") for value in values])
    place = names.index("name") if "name" in names else len(names)
    labels = [row.cell(place) or f"line {row.line}" for row in rows]
    return sorted(map(Tank, labels, *sizes), key=lambda tank: tank.litres)


def _names(cells: list[str]) -> list[str]:
    return [cell.partition("[")[0].partition("(")[0].strip().lower() for cell in cells]
