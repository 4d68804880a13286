"""The calendar of FMUs from EnergyPlusToFMU.

The stand-in turns its start time into a date as that tool's source does: it takes the first
seconds of a year, which has 366 days if the weather file observes leap years. The weekdays and the
skipped leap days below are those that EnergyPlus 25.2 gives for the RunPeriod that the tool writes.
"""

import sys
from pathlib import Path

import pytest

import cosim
from tools import c_fmus

pytestmark = pytest.mark.usefixtures("tidy")

# It answers each step with the day that it simulates, as 100 * month + day.
PROGRAM = """#!{python}
print(1, flush=True)
while True:
    month, day = 1, int(float(input().split()[0]) // 86400) + 1
    for length in (31, {february}, 31, 30, 31, 30, 31, 31, 30, 31, 30):
        if day <= length:
            break
        month, day = month + 1, day - length
    print(100 * month + day, flush=True)
"""
SWITCHES = "Yes, Yes, No, Yes, Yes"


@pytest.fixture
def house(plant, write, monkeypatch, tmp_path):
    def house(start, days=1, leap=False, dates="1, 1, , 12, 31, , Monday", version="25.2"):
        files = {
            "resources/house.idf": f"Version, {version};\nTimestep, 1;\n"
            "RunPeriodControl:DaylightSavingTime, 4/1, 10/28;\n! RunPeriod, Old, 5, 5;\n"
            f"runperiod,\n Year, ! Name\n {dates}, {SWITCHES};\n"
            f"RunPeriod, Ignored, 1, 1, 1999, 1, 2, 1999, Friday, {SWITCHES};",
            "resources/site.epw": "LOCATION,Here\n"
            f"HOLIDAYS/DAYLIGHT SAVINGS,{'Yes' if leap else 'No'},0,0,0\n",
            "resources/variables.cfg": "",
        }
        c_fmus.block(Path("house.fmu"), 2, c_fmus.REALS[:2], "", ["-DENERGYPLUS"], files)
        program = PROGRAM.format(python=sys.executable, february=28 + leap)
        write("bin/energyplus", program).chmod(0o755)
        monkeypatch.setenv("PATH", str(tmp_path / "bin"))
        return plant(
            '[slaves.house]\nfmu = "house.fmu"\nparameters.u = 0',
            f"{days} d",
            f'start = {start}T00:00:00\nstep = "1 h"',
        )

    return house


IN_2004 = "1, 1, 2004, 12, 31, 2004, Thursday"


@pytest.mark.parametrize(
    ("start", "settings", "expected"),
    [
        ("2001-07-01", {"leap": True}, [701]),
        ("2004-07-01", {}, [701]),
        ("2004-12-30", {"leap": True}, [1230, 1231]),
        ("2004-02-27", {}, [227, 228]),
        ("2001-02-28", {}, [228, 301]),
        ("2004-02-28", {"leap": True, "dates": IN_2004}, [228, 229, 301]),
        ("2004-02-29", {"leap": True}, [229, 301]),
    ],
)
def test_it_simulates_the_scenarios_days(house, start, settings, expected):
    frame = cosim.run(house(start, len(expected), **settings), record_every=3600).frame()
    assert list(dict.fromkeys(frame["house.y"])) == expected


@pytest.mark.parametrize(
    ("start", "days", "settings", "message"),
    [
        ("2001-12-30", 3, {}, "stops after 31 December.*2002-01-01.*at most 2 d"),
        ("2004-02-28", 2, {}, "has 29 days, but that of its weather file has 28"),
        ("2004-02-29", 1, {}, "has 29 days, but that of its weather file has 28"),
        ("2001-02-28", 2, {"leap": True, "dates": IN_2004}, "has 28 days, but.*has 29"),
        ("2004-02-28", 2, {"leap": True}, "EnergyPlus skips it"),
    ],
)
def test_a_run_that_its_calendar_cannot_follow_is_refused(house, start, days, settings, message):
    with pytest.raises(cosim.InputError, match=f"slaves.house.*{message}"):
        cosim.run(house(start, days, **settings))


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        ({}, None),
        ({"dates": "1, 1, , 12, 31, , SUNDAY"}, "it is a Sunday"),
        ({"dates": "7, 4, , 12, 31, , Wednesday"}, None),
        ({"dates": "7, 4, , 12, 31, , Friday"}, "it is a Wednesday"),
        ({"leap": True}, "it is a Tuesday"),
        ({"dates": "1, 1, 2002, 12, 31, 2002, Monday"}, "it is a Tuesday"),
        ({"dates": "1, 1, , 12, 31, , "}, "it is a Sunday"),
        ({"version": "8.9", "dates": "1, 1, 12, 31, Monday"}, None),
        ({"version": "8.9", "dates": "1, 1, 12, 31, Friday"}, "it is a Friday"),
        ({"version": "8.9", "dates": "1, 1, 12, 31, UseWeatherFile"}, "gives no weekday"),
    ],
)
def test_another_weekday_is_a_warning(house, settings, text):
    warnings = cosim.run(house("2001-03-05", **settings)).summary["warnings"]  # A Monday.
    assert [text in each for each in warnings if "RunPeriod" in each] == [True] * bool(text)
