"""The one parser of timestamps. The order of day and month is settled by the whole column."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from cosim.data.cells import Row
from cosim.data.delimited import DelimitedFile
from cosim.errors import InputError
from cosim.units.time import EPOCH

_MONTHS = (
    *("january januar jänner", "february februar", "march märz mrz", "april", "may mai"),
    *("june juni", "july juli", "august", "september", "october oktober", "november"),
    "december dezember",
)
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2}
_NAME = r"[^\W\d_]{3,9}"
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    rf"((?:\d{{1,4}}|{_NAME})(?:st|nd|rd|th)?[-/., ]+(?:\d\d?|{_NAME})(?:st|nd|rd|th)?[-/., ]+"
    r"\d{1,4})(?!\d)\.?(?:[ t,_]+(.*))?"
)
_CLOCK = re.compile(
    r"(\d\d?)(?::(\d\d)(?::(\d\d(?:[.,]\d+)?))?|(?= ?[ap]))(?: ?([ap])\.?m\.?| uhr)?"
    rf" ?({'|'.join(_ZONES)})? ?(?:([-+])(\d\d?)(?::?(\d\d))?)?"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(\d\d)(\d\d)?(\d\d)?")
_ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}
"""The places of the year, the month and the day."""
_STATED = {
    "dmy": r"\b(dd?|tt?)[-/.]mm?[-/.](yy|jj|aa)",
    "mdy": r"\bmm?[-/.]dd?[-/.]yy",
    "ymd": r"\b(yy|jj)[-/.]mm?[-/.](dd?|tt?)",
}
TimeOfDay = tuple[timedelta, tzinfo | None]


def is_time(text: str) -> bool:
    """Whether a cell looks like a date or a time of day, rather than a number or a name."""
    text = text[:100].lower()
    if re.match(r"\d+[-/:]\d|\d+\.\d+\.\d|\d{8}[t ]\d|\d{4}-w\d", text):
        return True
    stamp = _STAMP.fullmatch(text)
    return bool(stamp and any(map(_month, re.findall(_NAME, stamp[1]))))


def has_clock_column(rows: Sequence[Row], column: int = 0) -> bool:
    """Whether this column holds dates alone, and the next one the time of day."""
    date, clock = rows[0].cell(column), rows[0].cell(column + 1)
    return ":" not in date and ":" in clock and time_of_day(clock) is not None


def read_times(
    file: DelimitedFile, header: Row, rows: Sequence[Row], column: int = 0, has_clock: bool = False
) -> list[datetime]:
    """Either all have an offset, or none has."""
    texts = [row.cell(column) for row in rows]
    if has_clock:
        texts = [f"{row.cell(column)} {row.cell(column + 1) or '?'}" for row in rows]
    try:
        if _COMPACT.fullmatch(texts[0]):
            raise ValueError  # Python would take one of the digits for a separator.
        times = list(map(datetime.fromisoformat, texts))
    except ValueError:
        times = _spelt_otherwise(file, header.cell(column), rows, texts)
    is_naive = times[0].tzinfo is None
    for row, time in zip(rows, times, strict=True):
        if (time.tzinfo is None) != is_naive:
            raise file.error(row, "some times have an offset, and some have none.")
    return times


def in_seconds(times: Sequence[datetime], since: datetime = EPOCH) -> NDArray[np.float64]:
    return np.array([(time - since).total_seconds() for time in times])


def not_a_time(file: DelimitedFile, row: Row, text: str) -> InputError:
    cause = f'"{text[:40]}" is not a time such as 2001-12-31 23:45 or 31.12.2001 23:45.'
    return file.error(row, cause)


def _spelt_otherwise(
    file: DelimitedFile, heading: str, rows: Sequence[Row], texts: Sequence[str]
) -> list[datetime]:
    dates: dict[str, Row] = {}
    parts = []
    for row, text in zip(rows, texts, strict=True):
        date, clock = _date_and_clock(text)
        if clock is None:
            raise not_a_time(file, row, text)
        dates.setdefault(date, row)
        parts.append((date, clock))
    days = _days(file, heading, dates)
    return [
        (days[date] + span).replace(tzinfo=zone) if zone else days[date] + span
        for date, (span, zone) in parts
    ]


def _date_and_clock(text: str) -> tuple[str, TimeOfDay | None]:
    if compact := _COMPACT.fullmatch(text):
        fields = compact.groups("00")
        return "-".join(fields[:3]), time_of_day(":".join(fields[3:]))
    stamp = _STAMP.fullmatch(" ".join(text[:100].lower().split()))
    if stamp and (clock := time_of_day(stamp[2] or "0:00")):
        return stamp[1], clock
    with suppress(ValueError):
        time = datetime.fromisoformat(text)
        span = time - time.replace(hour=0, minute=0, second=0, microsecond=0)
        return str(time.date()), (span, time.tzinfo)
    return text, None


@lru_cache(maxsize=2**12)
def time_of_day(text: str) -> TimeOfDay | None:
    """From 0:00 to 24:00, with the offset if there is one."""
    if not (match := _CLOCK.fullmatch(text.lower())):
        return None
    hour, minute, second = (float(part.replace(",", ".")) for part in match.groups("0")[:3])
    half, name, sign, hours, minutes = match.groups()[3:]
    if half:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (half == "p")
    span = timedelta(hours=hour, minutes=minute, seconds=second)
    offset = timedelta(hours=int(hours or 0), minutes=int(minutes or 0)) * (
        -1 if sign == "-" else 1
    )
    if max(minute, second) >= 60 or span > timedelta(1) or abs(offset) > timedelta(hours=14):
        return None
    return span, timezone(offset + timedelta(hours=_ZONES.get(name, 0))) if name or sign else None


def _days(file: DelimitedFile, heading: str, dates: dict[str, Row]) -> dict[str, datetime]:
    """Each date's midnight. The row is the first that has the date."""
    days, unsettled = {}, {}
    for text, row in dates.items():
        fields = re.findall(rf"\d+|{_NAME}", text)
        if len(fields) != 3:
            raise not_a_time(file, row, text)
        if len(fields[0]) == 4 and fields[0].isdecimal():
            day = _day(fields, "ymd")
        elif not (fields[0] + fields[1]).isdecimal():
            day = _day(fields, "dmy" if fields[0].isdecimal() else "mdy")
        else:
            unsettled[text] = fields
            continue
        if day is None:
            raise not_a_time(file, row, text)
        days[text] = day
    if not unsettled:
        return days
    first = next(iter(unsettled))
    if days and "." not in first:
        # A spreadsheet converts those dates that fit its own order, and so swaps day and month.
        cause = f'"{first}" is spelt unlike "{next(iter(days))}". Spell all dates in one way.'
        raise file.error(dates[first], cause)
    return days | _settled(file, heading, unsettled, dates)


def _settled(
    file: DelimitedFile, heading: str, fields: dict[str, list[str]], rows: dict[str, Row]
) -> dict[str, datetime]:
    readings = {
        order: {text: _day(each, order) for text, each in fields.items()}
        for order in _possible_orders(heading, fields)
    }
    whole = [
        {text: day for text, day in reading.items() if day}
        for reading in readings.values()
        if all(reading.values())
    ]
    if not whole:
        best = max(readings.values(), key=lambda reading: sum(map(bool, reading.values())))
        text = next(text for text, day in best.items() if day is None)
        cause = f'"{text}" is no date, if day and month are in the order of the other rows.'
        raise file.error(rows[text], cause)
    for other in whole[1:]:
        if text := next((text for text in fields if other[text] != whole[0][text]), ""):
            raise file.error(
                rows[text],
                f'"{text}" may be {whole[0][text]:%d %B %Y} or {other[text]:%d %B %Y}, and no row '
                'settles it. Write dates as 2001-12-31, or head the column "time (DD/MM/YYYY)" '
                'or "time (MM/DD/YYYY)".',
            )
    return whole[0]


def _possible_orders(heading: str, fields: dict[str, list[str]]) -> list[str]:
    if stated := [order for order, form in _STATED.items() if re.search(form, heading.lower())]:
        return stated
    orders = ["dmy", "mdy"]
    # Those who write dots put the day first.
    if "." in next(iter(fields)) and all(_day(each, "dmy") for each in fields.values()):
        orders = ["dmy"]
    # A short year may also come first, unless that field counts up within a month.
    counts_days = any(
        earlier[1:] == later[1:] and abs(int(later[0]) - int(earlier[0])) == 1
        for earlier, later in pairwise(fields.values())
    )
    return orders if counts_days else [*orders, "ymd"]


def _day(fields: Sequence[str], order: str) -> datetime | None:
    year, month, day = (fields[place] for place in _ORDERS[order])
    try:
        number = int(year) + {2: 2000 if int(year) < 69 else 1900, 4: 0}[len(year)]
        found = datetime(number, int(month) if month.isdecimal() else _month(month), int(day))
    except (KeyError, ValueError):
        return None
    return found if found < datetime.max - timedelta(1) else None  # It may end at 24:00.


def _month(name: str) -> int:
    """From 1, or 0 for another word."""
    for number, spellings in enumerate(_MONTHS, 1):
        if any(spelling.startswith(name) for spelling in spellings.split()):
            return number
    return 0
