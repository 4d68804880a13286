"""What the predictive controllers share: the hourly plan, and the rule that stands in for it."""

import math

from controllers.mpc.program import UnsolvedError
from cosim import POSITIVE, Input, InputError, Output, Parameter, PythonComponent, RunContext, State
from cosim.extend import DAY, HALF_TICK, Periodic, units


class Predictive(PythonComponent, Periodic):
    horizon = Parameter(24, "1", "Intervals that it plans for", kind=int, bounds=(1, 1000))
    interval = Parameter(3600, "s", "Between plans, and within them", bounds=POSITIVE)
    time_limit = Parameter(10, "s", "For one plan, by the wall clock", bounds=POSITIVE)
    forecast_interval = Input("s", "Of its forecasts. It must equal `interval`", start=0)
    fell_back = Output(
        kind=bool, alert="left the plant to its rule, as its solver failed or ran late"
    )
    fallbacks = Output(description="The plans that failed or came late", kind=int)

    start, slot = State(), State(-1, kind=int)

    def initialise(self, run: RunContext) -> None:
        if DAY % self.interval:
            raise InputError(f"the interval must divide a day, and {self.interval:g} s does not.")
        self.start = run.start_seconds % DAY

    def check_period(self, period: float) -> None:
        if not units.falls_on_steps(period, self.interval, self.start):
            raise InputError(
                f"it plans every {units.span(self.interval)} from midnight, and steps of "
                f"{units.span(period)} from the run's start would miss that."
            )

    def _plan(self) -> None:
        """Raises UnsolvedError."""
        raise NotImplementedError

    def _plan_if_due(self, t: float) -> None:
        slot = math.floor((self.start + t + HALF_TICK) / self.interval)
        if slot == self.slot:
            return
        if self.forecast_interval not in (0, self.interval):
            raise ValueError(
                f"it plans in intervals of {self.interval:g} s, but its forecast has intervals of "
                f"{self.forecast_interval:g} s"
            )
        self.slot, self.fell_back = slot, False
        try:
            self._plan()
        except UnsolvedError:
            self.fell_back, self.fallbacks = True, self.fallbacks + 1
