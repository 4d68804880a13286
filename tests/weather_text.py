"""Write a generated year in the layouts of weather files."""

from datetime import datetime, timedelta
from functools import cache

from cosim.data.weather.generated import Normals, generate_weather
from fmus.weather import CLIMATES

ENDS = [datetime(2001, 1, 1) + timedelta(hours=hour) for hour in range(1, 8761)]


@cache
def year():
    """Zurich's, in whole W/m² and tenths of a degree."""
    made = generate_weather(Normals(**CLIMATES["zurich"]), 0)
    made.dry_bulb = made.dry_bulb.round(1)
    made.ghi, made.dni, made.dhi = made.ghi.round(), made.dni.round(), made.dhi.round()
    return made


def hours():
    """Each hour's end, temperature, GHI, DNI and DHI."""
    columns = (year().dry_bulb, year().ghi, year().dni, year().dhi)
    return list(zip(ENDS, *(column.tolist() for column in columns), strict=True))


def calendar(end):
    """The month, the day, and the hour from 1 to 24."""
    start = end - timedelta(hours=1)
    return start.month, start.day, start.hour + 1


def site_lines(zone="UTC+1", stamps="end"):
    latitude, longitude, _ = year().site
    return (
        f"latitude: {latitude}\nlongitude: {longitude}\ntime_zone: {zone}\ntime_stamps: {stamps}\n"
    )


def table(header="time,dry_bulb,ghi,dni,dhi", row=lambda *cells: cells, above=None):
    """`row` makes an hour's cells, or None to leave it out."""
    rows = filter(None, (row(*hour) for hour in hours()))
    lines = (",".join(map(str, cells)) for cells in rows)
    return "\n".join([(site_lines() if above is None else above) + header, *lines])


def epw(rows, location, comment=""):
    """A row is the month, the day, the hour, the minute and the four quantities."""
    lines = (
        f"2001,{month},{day},{hour},{minute},?,{air},0,0,0,0,0,0,{ghi},{dni},{dhi}"
        for month, day, hour, minute, air, ghi, dni, dhi in rows
    )
    return "\n".join([f"LOCATION,Here,-,-,{location},0", f"COMMENTS 2,{comment}", *lines])
