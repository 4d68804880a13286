"""A table with named columns. Those of PVGIS and NSRDB are known to hold instants."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np

from cosim.data import clock_changes, dates
from cosim.data.cells import Row
from cosim.data.delimited import DelimitedFile
from cosim.data.headers import MOST_TITLES, is_number, seconds_per_unit, table_from
from cosim.data.weather.formats import grids, headings
from cosim.data.weather.formats.preamble import Preamble
from cosim.data.weather.formats.source import TIME_STAMPS, Source, WeatherOptions
from cosim.errors import InputError, unknown
from cosim.io.decoding import parse_json

_CALENDAR = ("year", "month", "day", "hour", "minute")
_TIME_NAMES = r"(local)?(time|timestamp|date|datetime|datum|messdatum|zeit|zeitstempel)(utc)?"
_UNIT_KEYS = {"dry_bulb": "temperatureunits"}


def pvgis_table(path: Path, text: str) -> DelimitedFile:
    """PVGIS's JSON as the rows of its CSV. Its records count from 1."""
    try:
        content = parse_json(text)
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    try:
        location, outputs = content["inputs"]["location"], content["outputs"]
        records = outputs.get("tmy_hourly") or outputs["hourly"]
        names = list(records[0])
        facts = [["Source", "PVGIS"], *([key, str(value)] for key, value in location.items())]
        rows = [*facts, names, *([str(record.get(name)) for name in names] for record in records)]
    except (KeyError, IndexError, TypeError, AttributeError):
        raise InputError(
            f"{path} is JSON, but lacks PVGIS's inputs.location or outputs.tmy_hourly."
        ) from None
    cells = ([str(cell) for cell in row] for row in rows)
    return DelimitedFile(path, rows=enumerate(cells, -len(facts)), place="record")


def read_table(file: DelimitedFile, options: WeatherOptions) -> Source:
    chosen = dict(options.columns)
    for quantity in chosen:
        if quantity not in headings.PATTERNS:
            raise InputError(f"`columns` has {unknown('quantity', quantity, headings.PATTERNS)}")
    header, rows = _table(file, chosen)
    facts = Preamble(file, header)
    places = headings.find_columns(file, header, chosen)
    is_pvgis = facts.says("source", "PVGIS") or "(decimal degrees)" in file.rows[0].cells[0]
    is_pvgis &= "t2m" in map(str.lower, header.cells)
    while is_pvgis and rows and not rows[-1].cells[0][:1].isdigit():
        rows.pop()  # Its legend.
    if not rows:
        raise file.error(header, "there is no row below the header.")
    file.check_widths(header, rows)
    is_nsrdb = bool(facts.text("localtimezone")) or facts.says("source", "NSRDB")
    is_known = is_pvgis or (is_nsrdb and "minute" in map(str.lower, header.cells))
    stamps = "instant" if is_known else facts.text("timestamps")
    if stamps not in (None, *TIME_STAMPS):
        raise file.error(facts.row("timestamps"), unknown("choice", str(stamps), TIME_STAMPS))

    times, heading = _times(file, header, rows)
    zone = options.time_zone or _stated_zone(facts, heading)
    is_utc = is_pvgis or clock_changes.names_utc(heading)
    times, clock, offset = _on_one_clock(file, times, zone, is_utc)
    for key in ("localtimezone", "utcoffset"):
        offset = offset if facts.text(key) is None else facts.number(key, "time zone")
    ends = (options.time_stamps or stamps) == "end"
    grid = grids.stamped(file, rows, times, options.year, ends)

    stated = {name: facts.text(_UNIT_KEYS.get(name, f"{name}units")) for name in places}
    columns = {
        name: headings.with_unit(file, header, name, place, grid.interval, stated[name])
        for name, place in places.items()
    }
    if not is_known:
        file.notes.append(_describe(header, places))
    latitude, longitude = (facts.number(name, name) for name in ("latitude", "longitude"))
    source = Source(file, file.path.stem, grid, columns, latitude, longitude, offset, clock, stamps)
    if is_pvgis:
        hours = facts.number("irradiancetimeoffset", "time zone")
        source.delay = None if hours is None else 60 * hours
    return source


def _table(file: DelimitedFile, chosen: dict[str, str]) -> tuple[Row, list[Row]]:
    rows = file.rows[:MOST_TITLES]
    # A title may name a quantity too, so the row that names most of them is the header.
    counts = [headings.quantities_in(row, chosen) for row in rows]
    if not any(counts):
        raise file.error(
            rows[0],
            "this is no weather file of a known format: EPW, TMY3, TMY2, Modelica, PVGIS, NSRDB, "
            'DWD TRY, or a table with a header such as "time, dry_bulb, ghi". Other headings can '
            "be named in `columns`.",
        )
    table = table_from(file, counts.index(max(counts)))
    file.notes.clear()  # The lines above the header are read too.
    return table


def _describe(header: Row, places: dict[str, int]) -> str:
    parts = []
    for name, place in places.items():
        usual = "degC" if name == "dry_bulb" else "W/m2"
        has_unit = headings.name_in(header.cells[place])[1]
        parts.append(f'{name} is "{header.cells[place]}"' + f" in {usual}" * (not has_unit))
    return f"{', '.join(parts)}."


def _stated_zone(facts: Preamble, heading: str) -> str | None:
    if fixed := re.search(r"(UTC|GMT) ?[-+]\d\d?(:\d\d)?", heading):
        return fixed[0]
    zone = facts.text("timezone")
    if zone and is_number(zone):
        minutes = round(60 * (facts.number("timezone", "time zone") or 0))
        return f"UTC{'-' if minutes < 0 else '+'}{abs(minutes) // 60}:{abs(minutes) % 60:02}"
    return zone


def _times(file: DelimitedFile, header: Row, rows: list[Row]) -> tuple[list[datetime], str]:
    """With the heading that they have."""
    names = [headings.name_in(cell)[0] for cell in header.cells]
    if set(_CALENDAR[1:4]) <= set(names):
        return _from_calendar(file, rows, names), header.cells[names.index("hour")]
    place = next((place for place, name in enumerate(names) if re.fullmatch(_TIME_NAMES, name)), 0)
    first = rows[0].cell(place)
    if dates.is_time(first) or re.fullmatch(r"(19|20)\d{8}(\d\d){0,2}", first):
        has_clock = dates.has_clock_column(rows, place)
        heading = " ".join(header.cells[place : place + 1 + has_clock])
        return dates.read_times(file, header, rows, place, has_clock), heading
    seconds = file.numbers(rows, place, "the time").clip(-1e12, 1e12)
    seconds = seconds * seconds_per_unit(file, header, place)
    return grids.from_new_year(file, rows, seconds), header.cells[place]


def _from_calendar(file: DelimitedFile, rows: list[Row], names: Sequence[str]) -> list[datetime]:
    fields = {
        name: file.numbers(rows, names.index(name), f"the {name}")
        for name in _CALENDAR
        if name in names
    }
    is_leap = ((fields["month"] == 2) & (fields["day"] == 29)).any()
    usual = {"year": 2004 if is_leap else 2001, "minute": 0}
    columns = [fields.get(name, np.full(len(rows), usual.get(name))).tolist() for name in _CALENDAR]
    times = []
    for row, year, month, day, hour, minute in zip(rows, *columns, strict=True):
        try:
            if year % 1 or month % 1 or day % 1 or not (0 <= hour <= 24 and 0 <= minute <= 60):
                raise ValueError
            midnight = datetime(int(year), int(month), int(day))
            times.append(midnight + timedelta(0, 3600 * hour + 60 * minute))
        except (ValueError, OverflowError):
            text = f"{year:g}-{month:g}-{day:g} {hour:g}:{minute:02g}"
            raise dates.not_a_time(file, row, text) from None
    return times


def _on_one_clock(
    file: DelimitedFile, times: list[datetime], zone: str | None, is_utc: bool
) -> tuple[list[datetime], float | None, float | None]:
    """Times without summer time, with the offsets of their clock and of the site, if known."""
    try:
        rules = clock_changes.zone_rules(zone)
        offset = clock_changes.standard_offset(rules, times[0]) if rules else None
        local = None if clock_changes.is_utc(zone) else offset
        if is_utc and not times[0].tzinfo:
            return times, 0.0, local
        if times[0].tzinfo:
            offsets = {(time.utcoffset() or timedelta()) / timedelta(hours=1) for time in times}
            clock = min(offsets)
            moved = clock_changes.standard_times(times, None, may_be_days=False)[0]
            return moved, clock, clock if local is None and offsets != {0} else local
        if not isinstance(rules, timezone):
            times, note = clock_changes.standard_times(times, zone, may_be_days=False)
            file.notes += [note] * bool(note)
    except OverflowError:
        raise InputError(f"{file.path}: a time is at the very end of the calendar.") from None
    except InputError as error:
        raise InputError(f"{file.path}: {error}") from None
    return times, offset, local
