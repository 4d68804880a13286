from cosim import (
    POSITIVE,
    Component,
    File,
    Input,
    InputError,
    Output,
    Parameter,
    RunContext,
    State,
    Table,
)
from cosim.extend import Periodic
from fmus.numerics.narx import INTERVAL, MOST_DELAYS, WINDOW, respond
from fmus.numerics.store_model import advance
from fmus.numerics.surrogate_file import Fitted

MARGIN = 0.05
"""The share of its range by which an input may lie outside it."""


class Surrogate(Component, Periodic):
    """A combisystem's auxiliary power, from a model that `cosim identify` fitted to a short test.

    It averages its inputs over each half hour, and then gives the power for that half hour. So it
    lags by one, and a NARX network, which works on moving averages of five, by three.

    Limits: it is for sums over weeks or more, not for single hours. The report counts the hours
    for which an input lies outside the test's range. Only the store model uses `area`.
    """

    file = File("The surrogate.npz or narx.npz of `cosim identify`", required=True)
    area = Parameter(None, "m2", "Of the collectors; by default the test's", bounds=POSITIVE)
    hot_water = Input("W", "Drawn at the taps")
    solar = Input("W", "Irradiance on the collectors, times their area")
    space_heating = Input("W")
    auxiliary = Output("W", "Fuel or electricity", depends_on=())
    outside_range = Output(kind=bool, depends_on=(), alert="got inputs outside its test's range")

    row, ranges = Table(), Table(2)
    is_network, size, level = State(kind=bool), State(1), State()
    seconds, count, sums = State(), State(kind=int), State(size=3)
    recent, seen, fed = (
        State(size=3 * WINDOW),
        State(size=3 * (MOST_DELAYS + 1)),
        State(size=MOST_DELAYS),
    )

    def check_period(self, period: float) -> None:
        if abs(INTERVAL / period - round(INTERVAL / period)) > 1e-9:
            raise InputError(f"its steps must divide half an hour, and {period:g} s does not.")

    def initialise(self, run: RunContext) -> None:
        fitted = Fitted.read(self.file)
        self.row, self.ranges, self.is_network = fitted.row, fitted.ranges, fitted.method == "narx"
        if self.area and not fitted.area:
            raise InputError("`area` cannot be used, as the test's own area was not given.")
        if self.area and fitted.area:
            self.size = self.area / fitted.area

    def step(self, t: float, dt: float) -> None:
        self.sums[0] += self.hot_water * dt
        self.sums[1] += self.solar * dt
        self.sums[2] += self.space_heating * dt
        self.seconds += dt
        if self.seconds > INTERVAL - 1e-3:
            self.take_means()
            self.predict()

    def take_means(self) -> None:
        """The newest come first. At the start, the first stand for all before them."""
        recent, seen, ranges = self.recent, self.seen, self.ranges
        for index in range(len(recent) - 1, -1, -1):
            is_new = index < 3 or self.count == 0
            recent[index] = self.sums[index % 3] / self.seconds if is_new else recent[index - 3]
        for index in range(len(seen) - 1, -1, -1):
            low, high = ranges[index % 3]
            smoothed = (recent[index % 3 :: 3].mean() - low) / (high - low)
            seen[index] = smoothed if index < 3 or self.count == 0 else seen[index - 3]
        self.outside_range = seen[:3].min() < -MARGIN or seen[:3].max() > 1 + MARGIN
        self.sums[:], self.seconds = 0.0, 0.0
        self.count += 1

    def predict(self) -> None:
        recent, fed = self.recent, self.fed
        if not self.is_network:
            self.level, self.auxiliary = advance(
                self.row, self.level, recent[0], recent[1], recent[2], self.size, INTERVAL
            )
            return
        share = respond(self.row, self.seen, fed) if self.count > 1 else 0.0
        for index in range(len(fed) - 1, 0, -1):
            fed[index] = fed[index - 1]
        fed[0] = share
        self.auxiliary = max(
            self.ranges[3, 0] + share * (self.ranges[3, 1] - self.ranges[3, 0]), 0.0
        )
