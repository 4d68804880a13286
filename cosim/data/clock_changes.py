"""Turn clock times into local standard time."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import NDArray

from cosim.errors import InputError

NO_ZONE = "none"
_LIKELY_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York"),
    *("America/Santiago", "Australia/Sydney", "Pacific/Auckland"),
)
"""One for each common set of rules."""
_HOUR = timedelta(hours=1)


def zone_rules(zone: str | None) -> tzinfo | None:
    """Of a name such as Europe/Berlin, or of a fixed offset such as UTC+1."""
    if zone is None or zone == NO_ZONE:
        return None
    if fixed := re.fullmatch(r"(?:UTC|GMT) ?([-+])(0?\d|1[0-4])(?::([0-5]\d))?", zone):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(-offset if fixed[1] == "-" else offset)
    try:
        return ZoneInfo(zone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f'"{zone}" is not a time zone such as Europe/Berlin or UTC+1, nor none.'
        ) from None


def standard_offset(rules: tzinfo, time: datetime) -> float:
    """The hours by which the zone's standard time is ahead of UTC."""
    time = time.replace(tzinfo=None)
    return ((rules.utcoffset(time) or timedelta()) - _summer_time(time, rules)) / _HOUR


def is_utc(zone: str | None) -> bool:
    """Such a zone names a file's clock, and says nothing of the site's."""
    return zone is not None and bool(re.fullmatch(r"(Etc/)?(UTC|GMT)( ?[-+]00?(:00)?)?", zone))


def names_utc(heading: str) -> bool:
    return bool(re.search(r"(?<![a-z])(utc|gmt)(?![a-z]| ?[-+]\d)", heading.lower()))


def skipped_hour(times: Sequence[datetime], seconds: NDArray[np.float64]) -> int | None:
    """In evenly spaced times, the first one after an hour that some zone's clock skips."""
    spacings = np.diff(seconds)
    if len(spacings) < 3 or (usual := np.median(spacings)) > 3600:
        return None
    for index in np.flatnonzero(spacings == usual + 3600).tolist():
        absent = times[index] + timedelta(seconds=usual)
        if any(_shift(absent, ZoneInfo(name)) < timedelta() for name in _LIKELY_ZONES):
            return index + 1
    return None


def standard_times(
    times: list[datetime], zone: str | None, may_be_days: bool = True
) -> tuple[list[datetime], str]:
    """With a note of what was done. The times are in the order in which they were logged."""
    rules = zone_rules(zone)
    if may_be_days and not any(time.hour or time.minute for time in times):
        return [time.replace(tzinfo=None) for time in times], ""  # These are days, not moments.
    if times[0].tzinfo:
        return _from_offsets(times, rules)
    if rules:
        return _without_summer_time(times, rules), f"Times were moved from {zone} to standard time."
    if zone is not None:
        return times, ""
    nights = Counter(time for time in times if time.weekday() >= 5 and not 4 < time.hour < 22)
    for name in _LIKELY_ZONES:
        if changes := _changes_seen(nights, ZoneInfo(name)):
            return _without_summer_time(times, ZoneInfo(name)), (
                f"The clock changes {changes} time(s), as in {name}, so summer time was moved to "
                "standard time. To keep the times, give the time zone none."
            )
    return times, ""


def _from_offsets(times: list[datetime], rules: tzinfo | None) -> tuple[list[datetime], str]:
    if rules:
        local = [time.astimezone(rules) for time in times]
        moved = [time.replace(tzinfo=None) - _summer_time(time, rules) for time in local]
        return moved, f"Times were moved to the standard time of {rules}."
    offset = min(time.utcoffset() or timedelta() for time in times)
    moved = [time.astimezone(UTC).replace(tzinfo=None) + offset for time in times]
    return moved, (
        f"Times were moved to UTC{offset / _HOUR:+g}, the least offset in the file. If that is not "
        "local standard time, give the time zone."
    )


def _summer_time(time: datetime, rules: tzinfo) -> timedelta:
    """How far the clock is ahead of its winter. Irish law has that the other way round."""
    shifts = [
        rules.dst(each.replace(tzinfo=None)) or timedelta()
        for each in (time, datetime(time.year, 1, 15))
    ]
    return shifts[0] - min(shifts[1], timedelta())


def _shift(time: datetime, rules: tzinfo) -> timedelta:
    """Above zero for a time that the clock shows twice, and below for one that it skips."""
    first, second = (rules.utcoffset(time.replace(fold=fold)) or timedelta() for fold in (0, 1))
    return first - second


def _changes_seen(nights: Counter[datetime], rules: tzinfo) -> int:
    """How many of the zone's changes show in the times. It is 0 if they contradict the zone."""
    changes = set()
    for time, count in nights.items():
        shift = _shift(time, rules)
        if shift < timedelta():
            return 0
        skips = _shift(time + _HOUR, rules) < timedelta() and time + 2 * _HOUR in nights
        if skips or (shift and count > 1):
            changes.add(time.date())
    return len(changes)


def _without_summer_time(times: list[datetime], rules: tzinfo) -> list[datetime]:
    moved, latest = [], datetime.min
    for time in times:
        is_repeat = time <= latest < time + _HOUR
        latest = max(latest, time)
        moved.append(time - _summer_time(time.replace(fold=int(is_repeat)), rules))
    return moved
