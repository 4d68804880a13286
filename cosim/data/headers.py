"""Find a table's header below its titles, and read the names and units in it."""

import re
from collections.abc import Callable
from contextlib import suppress

from cosim import units
from cosim.data.cells import Row
from cosim.data.dates import is_time
from cosim.data.delimited import DelimitedFile
from cosim.errors import InputError

MOST_TITLES = 200
TIME_UNITS = r"h|hrs?|hours?|mins?|minutes?|d|days?|ms|s|secs?|seconds?"
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")
_BRACKETED = re.compile(r"[\[(](.*)[\])]")
_UNIT_OF_TIMES = re.compile(rf"-?|units?|utc|ts|{TIME_UNITS}|.*(yy|jj|hh:).*", re.I)
_OTHER_TONGUES = {
    **dict.fromkeys(("stunde", "stunden", "std", "heure", "heures", "hora", "horas"), "h"),
    **dict.fromkeys(("tag", "tage", "jour", "jours"), "d"),
    "minuten": "min",
}
_IN_UNIT_ROWS = {
    # TRNSYS's codes, and the words of Campbell's loggers.
    **{"TE1": "degC", "MF1": "kg/h", "PW1": "kJ/h", "EN1": "kJ", "IR1": "kJ/(h.m2)", "DM1": "1"},
    **{"TS": "", "RN": "", "Deg C": "degC", "Deg F": "degF"},
}


def is_number(cell: str) -> bool:
    return len(cell) < 100 and bool(_NUMBER.fullmatch(cell))


def timed_table(file: DelimitedFile) -> tuple[Row, list[Row]]:
    """The header and the rows of a table whose first column holds times."""
    rows = file.rows[:MOST_TITLES]
    timed = [is_number(row.cells[0]) or is_time(row.cells[0]) for row in rows] + [True]
    for first in range(1, len(rows)):
        # A title may begin with a date too, but then neither values nor more times follow.
        has_values = timed[first + 1] or any(map(is_number, rows[first].cells[1:]))
        if timed[first] and has_values and len(rows[first - 1].cells) > 1:
            break
    else:
        first = 1
    # A row of values with a faulty time must be refused, not skipped as a title.
    while first > 1 and _holds_values(rows[first - 1], rows[first - 2]):
        first -= 1
    if first > 1 and _holds_units(rows[first - 1], rows[first - 2]):
        first -= 1
    return table_from(file, first - 1)


def named_table(file: DelimitedFile, is_header: Callable[[Row], bool]) -> tuple[Row, list[Row]]:
    """From the first row that is a header. If none is, the file's first row stands in."""
    places = (index for index, row in enumerate(file.rows[:MOST_TITLES]) if is_header(row))
    return table_from(file, next(places, 0))


def table_from(file: DelimitedFile, index: int) -> tuple[Row, list[Row]]:
    """A row of units below the names is joined to them."""
    header, rows = file.rows[index], file.rows[index + 1 :]
    if index:
        file.notes.append(f"The header is line {header.line}. What is above it is not data.")
    if rows and _holds_units(rows[0], header):
        below = rows.pop(0)
        cells = list(header.cells)
        for place, cell in enumerate(below.cells):
            unit = _IN_UNIT_ROWS.get(cell, _BRACKETED.sub(r"\1", cell))
            if unit.lower() in ("", "-", "unit", "units") or cells[place][:-1].endswith(f"[{unit}"):
                continue
            if cells[place].endswith("]"):
                raise file.error(below, f'"{cell}" is not the unit that "{cells[place]}" states.')
            cells[place] += f" [{unit}]"
        header = Row(header.line, cells)
    return header, rows


def _holds_values(row: Row, above: Row) -> bool:
    return len(above.cells) >= len(row.cells) > 1 and all(map(is_number, row.cells[1:]))


def _holds_units(row: Row, above: Row) -> bool:
    if len(row.cells) > len(above.cells) or any(map(is_number, row.cells)):
        return False
    if all(_BRACKETED.fullmatch(cell) for cell in row.cells if cell):
        return True
    if len(row.cells) < 2 or not _UNIT_OF_TIMES.fullmatch(row.cells[0][:40]):
        return False
    return all(cell in _IN_UNIT_ROWS or _is_unit(cell) for cell in row.cells[1:])


def _is_unit(text: str) -> bool:
    with suppress(InputError):
        return bool(units.in_base_units(text))
    return False


def name_and_unit(file: DelimitedFile, header: Row, cell: str) -> tuple[str, str | None]:
    cell = " ".join(cell.split())
    # Parentheses may also hold a remark.
    remark = re.fullmatch(r"(.+?) ?\((.+)\)", cell) if len(cell) < 1000 else None
    if remark and _is_unit(remark[2].replace("℃", "°C")) and not remark[2].isdigit():
        cell = f"{remark[1]} [{remark[2]}]"
    name, bracket, rest = cell.rpartition("[")
    if not bracket or not rest.endswith("]"):
        return cell, None
    unit = units.spelling(rest[:-1].replace("℃", "°C"))
    if unit != "1" and unit.isdigit():
        return cell, None  # An element of an array, not a unit.
    try:
        units.in_base_units(unit)
    except InputError as error:
        raise file.error(header, f'in "{cell}", {error}') from None
    return name.strip(), unit


def time_unit(file: DelimitedFile, header: Row, column: int) -> str | None:
    """A column of elapsed time may be headed `time [h]`, `hour` or `time_min`."""
    cell = re.sub(
        rf"\[({TIME_UNITS})\]", lambda found: found[0].lower(), header.cells[column], flags=re.I
    )
    name, unit = name_and_unit(file, header, cell)
    words = [_OTHER_TONGUES.get(word, word) for word in re.findall("[a-z]+", name.lower())[::-1]]
    return unit or next((word for word in words if re.fullmatch(TIME_UNITS, word)), None)


def seconds_per_unit(file: DelimitedFile, header: Row, column: int) -> float:
    unit = time_unit(file, header, column) or "s"
    try:
        return units.conversion(unit, "s").scale
    except InputError as error:
        raise file.error(header, f"the first column must be time, but {error}") from None
