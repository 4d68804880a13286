from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from cosim import InputError, RunContext
from tests.rig import Rig

FRIDAY = RunContext(datetime(2001, 1, 5))


def course(rig, name, dt, count):
    return [rig.step(dt)[name] for _ in range(count)]


@pytest.mark.parametrize(
    ("interpolation", "expected"), [("hold", [1, 1, 5, 2, 2]), ("linear", [3, 5, 2, 2, 2])]
)
def test_a_table_between_its_rows(write, interpolation, expected):
    file = write("a.csv", "time,x\n0,1\n120,5\n180,2\n")
    assert course(Rig("table", file=file, interpolation=interpolation), "x", 60, 5) == expected


@given(dt=st.sampled_from([1, 7, 60, 360, 1400, 4200]))
def test_a_repeating_table_keeps_its_total_at_any_step(write, dt):
    file = write("a.csv", "time [min],draw [kg/s]\n0,0\n1,3\n2.5,0\n")
    table = Rig("table", file=file, repeat="10 min")
    assert sum(course(table, "draw", dt, 12600 // dt)) * dt == approx(21 * 270)


def test_timestamps_count_from_the_start(write):
    file = write("a.csv", "when,x\n2001-01-04 23:00,1\n2001-01-05T00:01:00,2\n")
    assert course(Rig("table", FRIDAY, file=file), "x", 60, 2) == [1, 2]


@pytest.mark.parametrize("year", [1999, 2017])
def test_a_table_of_another_year_is_refused(write, year):
    file = write("a.csv", f"when,x\n{year}-01-01 00:00,1\n{year}-01-02 00:00,2\n")
    with pytest.raises(InputError, match="does not cover the start"):
        Rig("table", RunContext(duration=60), file=file)


@pytest.mark.parametrize(("duration", "notes"), [(120, 0), (180, 1)])
def test_running_past_a_tables_end_is_noted(write, duration, notes):
    run = RunContext(duration=duration)
    Rig("table", run, file=write("a.csv", "time,x\n0,1\n60,2\n"))
    assert len(run.notes) == notes


def test_a_schedule_follows_the_clock_and_the_weekend():
    hours = Rig("schedule", FRIDAY, times=[7, 21], values=[1, 0], weekend_times=[8, 19])
    assert [24 * value for value in course(hours, "value", 86400, 9)] == approx(
        [14, 11, 11, 14, 14, 14, 14, 14, 11]
    )
    late = Rig("schedule", RunContext(datetime(2001, 1, 5, 6, 59)), times=[7, 21], values=[1, 0])
    assert course(late, "value", 60, 2) == [0, 1]


def test_a_linear_schedule_runs_on_through_midnight():
    ramp = Rig("schedule", times=[6, 18], values=[0, 12], interpolation="linear", factor=2)
    assert course(ramp, "value", 6 * 3600, 32) == approx([0, 12, 24, 12] * 8)


@pytest.mark.parametrize(
    ("times", "cause"), [([1], "1 times, but 2 values"), ([9, 8], "must rise")]
)
def test_a_ragged_schedule_is_refused(times, cause):
    with pytest.raises(InputError, match=cause):
        Rig("schedule", times=times, values=[1, 0])


@pytest.mark.parametrize(("latitude", "warmest", "coldest"), [(40, 226, 44), (-40, 44, 226)])
def test_mains_water_follows_burch_and_christensen(latitude, warmest, coldest):
    # At 50 °F the ratio is 0.46 and the lag 29 days; the range is 36 °F.
    mains = Rig("mains", annual_mean_temperature=10, annual_temperature_range=20, latitude=latitude)
    assert mains.step(day_of_year=warmest)["temperature"] == approx(
        (56 + 0.46 * 18 - 32) / 1.8, abs=1e-3
    )
    assert mains.step(day_of_year=coldest)["temperature"] == approx(
        (56 - 0.46 * 18 - 32) / 1.8, abs=1e-3
    )
