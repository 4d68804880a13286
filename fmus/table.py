from collections.abc import Mapping, Sequence

import numpy as np

from cosim import POSITIVE, Component, File, InputError, Output, Parameter, RunContext, State, Table
from cosim.extend import DynamicPort, DynamicPorts, read_series
from fmus.numerics.series import find_row, held_mean, interpolated


class TimeTable(Component, DynamicPorts):
    """Signals from a file of timed rows. Stands in for TRNSYS Type 9.

    The file is delimited text or an xlsx workbook. Its first column is time: timestamps, or seconds
    from the start unless its header says otherwise, as in `time [h]`. Offsets and clock changes are
    moved to local standard time.
    Every other column is an output. A header such as `draw [kg/h]` gives its unit; a column
    without one is taken in the unit of the input that it feeds. A file as Type 9 reads it has
    neither a header nor times, and needs `header` and `interval`.

    With `hold`, a row applies from its time until the next row's, and the output is the mean over
    the step, so totals are kept. With `linear`, the output is the value at the end of the step.

    Limits: the first row must not be later than the start. The last row holds to the end of the
    run, and the report says so.
    """

    file = File("The table", required=True)
    interpolation = Parameter("hold", description="Between rows", choices=("hold", "linear"))
    repeat = Parameter(None, "s", "Start again after this time", bounds=POSITIVE)
    time_zone = Parameter("", description="Of the site, such as Europe/Berlin, UTC+1 or none")
    header = Parameter("", description="For a file without one, as in `draw [L/h], mains [degC]`")
    interval = Parameter(None, "s", "Between the rows of a file without times", bounds=POSITIVE)
    columns = Output(description="One output for each column", size=..., depends_on=())

    times, values = Table(), Table(2)
    holds, repeats, row = State(kind=bool), State(kind=bool), State(kind=int)

    _names: tuple[tuple[str, str | None], ...] = ()

    def initialise(self, run: RunContext) -> None:
        series = read_series(
            self.file,
            run.start,
            zone=self.time_zone or None,
            header=self.header,
            interval=self.interval,
        )
        run.notes.extend(series.notes)
        run.warnings.extend(series.warnings)
        first, last = series.times[[0, -1]]
        self.holds, self.repeats = self.interpolation == "hold", self.repeat is not None
        if self.repeats and (first != 0 or last > self.repeat):
            raise InputError(
                f"to repeat, {self.file} must run from 0 to at most {self.repeat:g} s."
            )
        if run.duration and (first > 0 or first < last < 0):
            raise InputError(
                f"{self.file} runs from {first:g} s to {last:g} s after the start, {run.start}, "
                "so it does not cover the start. Set `start` under [simulation]."
                + " Unix times and a spreadsheet's serial numbers must be written as dates."
                * bool(first > 20_000 and not series.is_dated)
            )
        if self.repeats and 0 < last < self.repeat / 50:
            run.notes.append(f"{self.file.name} covers only {last:g} s of each {self.repeat:g} s.")
        times, values = series.times, series.values
        if not self.repeats:
            times, values = np.append(times, np.inf), np.vstack([values, values[-1]])
            spacing = last - times[-3] if len(times) > 2 else np.inf
            if run.duration and run.duration > last + spacing * self.holds and len(times) > 2:
                run.notes.append(
                    f"{self.file.name} ends at {last:g} s. Its last row holds after that."
                )
        elif last < self.repeat:
            times, values = np.append(times, self.repeat), np.vstack([values, values[0]])
        self.times, self.values = times, values.T
        self._names = tuple(series.columns)
        row = find_row(times, 0.0, 0)
        self.columns = np.array(
            [
                column[row] if self.holds else interpolated(times, column, row, 0)
                for column in self.values
            ]
        )

    def dynamic_ports(self) -> Mapping[str, Sequence[DynamicPort]]:
        return {"columns": [DynamicPort(*column) for column in self._names]}

    def step(self, t: float, dt: float) -> None:
        time = t if self.holds else t + dt
        if self.repeats:
            time %= self.repeat
        self.row = find_row(self.times, time, self.row)
        for index in range(len(self.columns)):
            if self.holds:
                self.columns[index] = held_mean(self.times, self.values[index], self.row, time, dt)
            else:
                self.columns[index] = interpolated(self.times, self.values[index], self.row, time)
