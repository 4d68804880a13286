"""The rules that an FMU from EnergyPlusToFMU has, but does not declare."""

import calendar
import re
import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, time, timedelta
from pathlib import Path
from time import monotonic, sleep

import psutil

from cosim.errors import InputError
from cosim.fmi.importing.archive import Archive
from cosim.fmi.importing.session import FmuSession, Values
from cosim.model.component import RunContext
from cosim.units.time import DAY

_COMMON_YEAR, _LEAP_YEAR = 2001, 2004
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def idf_name(archive: Archive) -> str | None:
    """None unless the FMU is one of these."""
    idfs = [name for name in archive.names if re.fullmatch(r"resources/[^/]+\.idf", name, re.I)]
    is_marked = "resources/variables.cfg" in archive.names or re.search(
        "energyplus|idf-to-fmu", archive.model.generationTool or "", re.I
    )
    return idfs[0] if idfs and is_marked and not archive.is_python else None


def start_time(archive: Archive, run: RunContext) -> float:
    """Its time is the seconds since 1 January, with a leap day if its weather file has one."""
    new_year = date(_LEAP_YEAR if _counts_leap_day(archive) else _COMMON_YEAR, 1, 1)
    return ((new_year.replace(month=run.start.month) - new_year).days + run.start.day - 1) * DAY


def check(archive: Archive, run: RunContext, period: float) -> list[str]:
    """Raises InputError for what would give wrong results, and returns warnings."""
    problems = []
    per_hour = _number(_fields(archive, "Timestep"), 0)
    if not per_hour:
        problems.append("its IDF has no Timestep object, so its step is not known.")
    elif (step := 3600 / per_hour) != period:
        problems.append(
            f"its IDF has a time step of {step:g} s, but it would be stepped at {period:g} s. "
            f'Give the slave period = "{step:g} s".'
        )
    if run.start.time() != time() or (run.duration or 0) % DAY:
        problems.append("EnergyPlus runs whole days only. Start at midnight, and run whole days.")
    run_period = _run_period(archive)
    problems += _calendar_faults(archive, run, run_period)
    if shutil.which("energyplus") is None:
        problems.append("it starts the program `energyplus`, which is not on the PATH.")
    if problems:
        raise InputError(*problems)
    return _weekday_warnings(archive, run, run_period)


@dataclass
class _RunPeriod:
    """What the FMU keeps of the IDF's first RunPeriod, when it writes the run's dates into it."""

    is_old: bool
    """Before version 9, EnergyPlus has no calendar of years."""
    year: int
    """0 if it is blank."""
    new_year_weekday: int | None
    """The IDF's weekday, counted back to 1 January. Monday is 0."""


def _run_period(archive: Archive) -> _RunPeriod:
    fields = _fields(archive, "RunPeriod")
    is_old = 0 < _number(_fields(archive, "Version"), 0) < 9
    weekday = None
    with suppress(ValueError):
        # The FMU drops the weekday of an object that ends before its switches do.
        if len(fields) >= (11 if is_old else 12):
            begin = date(_COMMON_YEAR, _number(fields, 1), 1).timetuple().tm_yday
            stated = _WEEKDAYS.index(fields[5 if is_old else 7].capitalize())
            weekday = (stated - (begin + _number(fields, 2) - 2)) % 7
    return _RunPeriod(is_old, 0 if is_old else _number(fields, 3), weekday)


def _calendar_faults(archive: Archive, run: RunContext, idf: _RunPeriod) -> Iterator[str]:
    first = run.start.date()
    last = (run.start + timedelta(seconds=max((run.duration or 0) - 1, 0))).date()
    if last.year > first.year:
        days = (date(first.year + 1, 1, 1) - first).days
        yield (
            f"it stops after 31 December, but the run goes on to {last}. "
            f"Run at most {days} d from this start."
        )
    if first.month > 2 or last <= date(first.year, 2, 28):
        return
    # EnergyPlus picks a leap year by itself only for a run that starts on the leap day.
    starts_on_it = (first.month, first.day) == (2, 29)
    has_leap_year = calendar.isleap(idf.year) if idf.year else idf.is_old or starts_on_it
    is_counted = _counts_leap_day(archive)
    if is_counted and not has_leap_year:
        yield (
            "the run passes the end of February, where the FMU counts the 29th of its weather "
            "file, but EnergyPlus skips it. Export it again with a leap year as the RunPeriod's "
            "Begin Year and End Year, or keep the run to one side of that day."
        )
    elif is_counted != calendar.isleap(first.year):
        yield (
            f"the run passes the end of February {first.year}, which has {29 - is_counted} days, "
            f"but that of its weather file has {28 + is_counted}. "
            f"Start in a year that is {'' if is_counted else 'not '}a leap year."
        )


def _weekday_warnings(archive: Archive, run: RunContext, idf: _RunPeriod) -> list[str]:
    first, own = run.start.date(), None
    if idf.year:  # It overrules the weekday.
        with suppress(ValueError):
            own = first.replace(year=idf.year).weekday()
    elif idf.new_year_weekday is not None:
        own = (idf.new_year_weekday + int(start_time(archive, run) // DAY)) % 7
    elif not idf.is_old:  # These are EnergyPlus's default years.
        own = first.replace(year=2012 if (first.month, first.day) == (2, 29) else 2017).weekday()
    ours = _WEEKDAYS[first.weekday()]
    if own is None:
        return [f"its IDF's RunPeriod gives no weekday, so {first} may not be a {ours} in it."]
    if own == first.weekday():
        return []
    return [
        f"{first} is a {ours}, but by its IDF's RunPeriod it is a {_WEEKDAYS[own]}, so its weekly "
        "schedules are shifted. Start in a year that fits, or change the RunPeriod."
    ]


def _counts_leap_day(archive: Archive) -> bool:
    return any(
        re.search(rb"HOLIDAYS/DAYLIGHT SAVINGS,\s*YES\s*,", archive.read(name), re.I)
        for name in archive.names
        if re.fullmatch(r"resources/[^/]+\.epw", name)
    )


def _fields(archive: Archive, kind: str) -> list[str]:
    """Those of the IDF's first object of this class."""
    text = re.sub(r"!.*", "", archive.read(str(idf_name(archive))).decode("latin-1"))
    found = re.search(rf"(?:^|;)\s*{kind}\s*,([^;]*)", text.removeprefix("ï»¿"), re.I)
    return [field.strip() for field in found[1].split(",")] if found else []


def _number(fields: list[str], index: int) -> int:
    """The whole part, or 0 if there is none."""
    digits = re.match(r"\d+", "".join(fields[index : index + 1]))
    return int(digits[0]) if digits else 0


def fatal_error(folder: Path) -> str:
    """If EnergyPlus rejects its input, the FMU waits for it for ever."""
    for path in folder.glob("Output_EPExport_*/*.err"):
        with suppress(OSError):
            lines = re.findall(
                r"\*\*\s*(?:Severe|Fatal)\s*\*\*.*", path.read_text(errors="replace")
            )
            if any("Fatal" in line for line in lines):
                return "EnergyPlus stopped: " + " ".join(" ".join(lines[-4:]).split())
    return ""


class EnergyPlusSession(FmuSession):
    """If EnergyPlus dies, the FMU goes on returning OK and zeros. So its process is watched."""

    def exchange(self, inputs: Values) -> None:
        """It has no values until EnergyPlus has started."""

    def begin(self, inputs: Values) -> Values:
        """Only the first inputs that are set before a step count, so the step must set them."""
        calls, self.setup.inputs = self.setup.inputs, ()
        try:
            return super().begin([])
        finally:
            self.setup.inputs = calls

    def _begun(self) -> None:
        self._children = psutil.Process().children(recursive=True)
        self._had_values = True

    def step(self, t: float, dt: float, inputs: Values) -> tuple[Values, float | None]:
        outputs, end = super().step(t, dt, inputs)
        if self._had_values and not any(outputs):
            # A dying process closes its connection a moment before it is gone.
            patience = monotonic() + 0.5
            while any(map(_is_alive, self._children)) and monotonic() < patience:
                sleep(0.01)
        self._had_values = any(outputs)
        is_last = self.setup.start_time + t + dt >= (self.setup.stop_time or 0)
        # After the last step, EnergyPlus ends by itself.
        if not any(map(_is_alive, self._children)) and not (is_last and any(outputs)):
            raise InputError("EnergyPlus has died, so the FMU's outputs mean nothing.")
        return outputs, end


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return False
