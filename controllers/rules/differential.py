from cosim import NOT_NEGATIVE, Component, Input, InputError, Output, Parameter, RunContext, State

UNMONITORED = -273.15


class DifferentialController(Component):
    """An on-off controller of a temperature difference. Stands in for TRNSYS Types 2 and 911.

    With ΔT = high_temperature - low_temperature, it switches on when ΔT reaches the upper dead band
    and off when ΔT falls to the lower one. It keeps each state for its minimum time. A lock-out, or
    a monitored temperature above the high limit, switches it off at once.

    For a thermostat, give the set point as a constant `high_temperature`.

    Limits: it switches only between steps, and the high limit has no dead band of its own.
    """

    upper_dead_band = Parameter(5, "deltaK", "On at this difference")
    lower_dead_band = Parameter(2, "deltaK", "Off at this difference")
    high_limit = Parameter(100, "degC", "Of the monitored temperature")
    minimum_run_time = Parameter(0, "s", bounds=NOT_NEGATIVE)
    minimum_off_time = Parameter(0, "s", bounds=NOT_NEGATIVE)
    high_temperature = Input("degC", "Of the source")
    low_temperature = Input("degC", "Of the store")
    monitored_temperature = Input("degC", "If open, `low_temperature`", start=UNMONITORED)
    lock_out = Input("1", "Above 0, the output is off", start=0)
    on = Output(kind=bool)

    held_for = State()

    def initialise(self, run: RunContext) -> None:
        if self.lower_dead_band > self.upper_dead_band:
            raise InputError(
                f"lower_dead_band, {self.lower_dead_band:g} K, is above upper_dead_band, "
                f"{self.upper_dead_band:g} K."
            )
        self.held_for = self.minimum_off_time

    def step(self, t: float, dt: float) -> None:
        difference = self.high_temperature - self.low_temperature
        held_for = self.held_for + 1e-6  # A sum of steps may fall short by rounding.
        monitored = self.monitored_temperature
        if monitored == UNMONITORED:
            monitored = self.low_temperature
        if self.lock_out > 0 or monitored > self.high_limit:
            on = False
        elif self.on:
            on = difference > self.lower_dead_band or held_for < self.minimum_run_time
        else:
            on = difference >= self.upper_dead_band and held_for >= self.minimum_off_time
        self.held_for = (self.held_for if on == self.on else 0.0) + dt
        self.on = on
