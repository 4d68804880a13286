"""The demand to size on, by the hour, with the history before it."""

from __future__ import annotations

import re
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.api.size import SizingRequest
from cosim.data.delimited import DelimitedFile
from cosim.data.headers import name_and_unit, timed_table
from cosim.data.meter import EPOCH, filled, read_meter
from cosim.errors import InputError, Problems
from cosim.master.clock import local_time
from cosim.master.foresight import means_of
from cosim.master.plant import Plant
from cosim.model import units
from cosim.model.overrides import load_scenario
from cosim.model.settings import Setting
from cosim.ssp.reader import read_package

DEMAND, TEMPERATURE = "demand", "temperature"
PAPER_PEAK = 510e3
_HOUR, _MOST_GAPS = timedelta(hours=1), 0.5


@dataclass
class Demand:
    frame: pd.DataFrame
    """`demand` in W, and then what a forecast may know. It ends with the period. NaN is a gap."""
    start: datetime
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def actual(self) -> pd.Series:
        """Over the period. A gap takes the value of a day before."""
        values = filled(self.frame[[DEMAND]].to_numpy(), 24)[:, 0]
        return pd.Series(values, self.frame.index).bfill()[self.start :]


def demand_of(request: SizingRequest, plant: Plant, days: int) -> Demand:
    """Raises InputError."""
    problems, start, peak = Problems(), None, None
    with problems.at("--start"):
        start = None if request.start is None else local_time(request.start)
        if start and start.time() != datetime.min.time():
            raise ValueError("expected a date, without a time of day.")
    with problems.at("--peak"):
        if re.fullmatch(r"[\d.]+", request.peak if isinstance(request.peak, str) else ""):
            raise ValueError(f'give its unit, as in "{request.peak} kW".')
        if request.peak is not None and (peak := units.number(request.peak, "W")) <= 0:
            raise ValueError("it must be above 0.")
    if (request.demand is None) != (request.column is None):
        problems.add("", "--demand FILE and --column NAME go together.")
    if request.demand is None and (request.temperature or request.known or request.unit):
        problems.add("", "--temperature, --known and --unit are for a --demand file.")
    if request.demand is not None and request.weather is not None:
        problems.add("--weather", "it is for a generated demand. Name the log's --temperature.")
    problems.raise_any()
    with problems.at(""):
        if request.demand is None:
            midnight = datetime.combine(plant.clock.start, datetime.min.time())
            demand, has_unit = _generated(request, start or midnight, days), True
        else:
            demand, has_unit = _measured(request, start, days)
        if not demand.actual.max() > 0:
            raise ValueError(f"there is no demand in the {days} days from {demand.start.date()}.")
    problems.raise_any()
    if not has_unit and peak is None:
        peak = PAPER_PEAK
        demand.warnings.append(
            f'"{request.column}" states no unit, so it was scaled to the paper\'s peak of 510 kW. '
            "Give --unit to size on the readings as they are, or --peak."
        )
    if peak is not None:
        demand.frame[DEMAND] *= peak / demand.actual.max()
        demand.notes.append(f"The demand is scaled to a peak of {peak / 1e3:g} kW in the period.")
    return demand


def _measured(request: SizingRequest, start: datetime | None, days: int) -> tuple[Demand, bool]:
    """With whether its unit is known."""
    path, notes = Setting(request.demand, "").path(), []
    if (temperature := request.temperature) is None and (temperature := _only_temperature(path)):
        notes.append(f'"{temperature}" was taken as the air temperature.')
    others = [*filter(None, [temperature]), *request.known]
    if len({request.column, *others}) <= len(others):
        raise ValueError("a column is named twice. What is forecast cannot also be known.")
    readings = read_meter(
        path,
        [str(request.column), *others],
        unit=request.unit,
        zeros=request.zeros,
        zone=request.time_zone,
    )
    first = EPOCH + timedelta(seconds=readings.start)
    names = [DEMAND, *[TEMPERATURE] * bool(temperature)]
    names += [f"known_{index}" for index in range(len(request.known))]
    frame = pd.DataFrame(
        readings.values, pd.date_range(first, periods=len(readings.values), freq="h"), names
    )
    for name, stated, unit, shown in zip(
        names,
        readings.units,
        ("W", "degC")[: 1 + bool(temperature)],
        (request.column, temperature),
        strict=False,
    ):
        try:
            convert = units.conversion(stated, unit)
        except units.MismatchError:
            raise ValueError(f'{path}: "{shown}" is in {stated}, unlike {unit}.') from None
        frame[name] = frame[name] * convert.scale + convert.offset
    last, span = first + len(frame) * _HOUR, timedelta(days)
    start = start or _usual_start(first, last, span)
    if not first <= start <= last - span:
        raise ValueError(
            f"{path} runs from {first} to {last}, which lacks the {days} days from {start.date()}. "
            "Give --start or --days."
        )
    frame = frame[: start + span - _HOUR].copy()
    if (negative := frame[DEMAND] < 0).any():
        raise ValueError(f'"{request.column}" in {path} is below 0, first at {negative.idxmax()}.')
    demand = Demand(frame, start, notes + [f"{path.name}: {note}" for note in readings.notes])
    if (gaps := np.isnan(frame[DEMAND][start:]).mean()) > _MOST_GAPS:
        raise ValueError(f"{path} lacks readings for {gaps:.0%} of the days from {start.date()}.")
    if gaps:
        remarks = demand.warnings if gaps > 0.05 else demand.notes
        remarks.append(f"Earlier days stand in for the gaps in {gaps:.1%} of the period.")
    return demand, readings.units[0] is not None


def _only_temperature(path: Path) -> str | None:
    """A network's log may have supply and return temperatures too, so the name must fit."""
    file, found = DelimitedFile(path), []
    header = timed_table(file)[0]
    for cell in header.cells[1:]:
        with suppress(ValueError):
            name, unit = name_and_unit(file, header, cell)
            units.conversion(unit, "degC")
            pattern = r"temp(erature)?|(air|ambient|outdoor|outside|dry.?bulb)(.?temp.*)?"
            found += [name] * bool(re.fullmatch(pattern, name.lower()))
    return found[0] if len(found) == 1 else None


def _usual_start(first: datetime, last: datetime, span: timedelta) -> datetime:
    """The last 1 January with enough days after it, or else as late as they fit."""
    latest = datetime.combine(last - span, datetime.min.time())
    january = datetime(latest.year, 1, 1)
    return january if january >= first else latest


def _generated(request: SizingRequest, start: datetime, days: int) -> Demand:
    """The year before has other weather, as a forecast must not have seen the period's."""
    demand = _simulated(request, start, days)
    with suppress(InputError):  # The scenario's own file need not reach back so far.
        other = replace(request, weather=None, seed=request.seed + 1)
        before = _simulated(other, start - timedelta(365), 365)
        demand.frame = pd.concat([before.frame, demand.frame])
    return demand


def _simulated(request: SizingRequest, start: datetime, days: int) -> Demand:
    scenario = load_scenario(
        request.scenario,
        read_package,
        weather=request.weather,
        controller=request.controller,
        days=days,
        seed=request.seed,
        overrides=request.overrides,
    )
    scenario.simulation["start"] = Setting(start, "--start")
    with closing(Plant(scenario)) as plant:
        plant.problems.raise_any()
        sources = {DEMAND: plant.outputs["demand.value"]}
        for link in plant.links:
            if str(link.target) == "demand.air_temperature" and link.source.port.unit == "degC":
                sources[TEMPERATURE] = link.source
        if plant.descriptions[DEMAND].parameters.get("file"):
            sources.pop(TEMPERATURE, None)  # That weather did not cause this demand.
        means = means_of(plant, list(sources.values()), 3600.0, plant.clock.steps)[1]
        times = pd.date_range(start, periods=24 * days, freq="h")
        frame = pd.DataFrame(means, times, list(sources))
        return Demand(frame, start, plant.notes(), plant.slave_warnings())
