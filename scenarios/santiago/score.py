import math

from cosim import (
    NOT_NEGATIVE,
    POSITIVE,
    Component,
    Input,
    InputError,
    Output,
    Parameter,
    RunContext,
    State,
)
from cosim.extend import DAY, HOUR


class Score(Component):
    """The reward and the comfort figures of the Santiago plant, from section 4.3 of Riebel (2022).

    The day from 08:00 to 22:00 has seven intervals of two hours. With integrals in hours:

        comfort = ∫ [Thot > 40 °C]·(1 + α2·((Thot - 40)/20)²) dt
        penalty = (1 + α3·∫ [Tcollector > 100 °C] dt)·(1 + α4·[auxiliary flow used])
        R1 = (α1·heat/electricity + (1 - α1)·clean heat/heat)·comfort/penalty
        R2 = (heat/electricity + α5·[chiller used])·comfort/penalty

    Heat is what the three stages give to their tanks. Clean heat is that of the sun and the
    chiller. A ratio with a denominator of zero counts as zero. Comfort and warm hours count while
    water is drawn.

    R1 and R2 can rise when the water runs cold, as the thesis admits. R3 cannot. With M as
    `best_reward`, and c as the share of the interval's water that was drawn cold:

        R3 = R1, held between 0 and M,  if c = 0
        R3 = -(intervals + c)·M,        if c > 0

    An interval with more cold water thus earns less, whatever it saves. A day with fewer cold
    intervals earns more, whatever its other intervals earn. Water that is drawn outside the
    intervals counts in the next one.

    Limits: a step belongs to the interval in which its middle lies.
    """

    function = Parameter("R1", description="The reward", choices=("R1", "R2", "R3"))
    alpha_1 = Parameter(1, "1", "Weight of efficiency against clean heat", bounds=(0, 1))
    alpha_2 = Parameter(0.5, "1", "Prize for hotter water", bounds=NOT_NEGATIVE)
    alpha_3 = Parameter(5, "1", "Penalty for an hour of overheating", bounds=NOT_NEGATIVE)
    alpha_4 = Parameter(1, "1", "Penalty for the auxiliary flow", bounds=NOT_NEGATIVE)
    alpha_5 = Parameter(0, "1", "Prize for the chiller, in R2", bounds=NOT_NEGATIVE)
    best_reward = Parameter(30, "1", "The most that an interval earns in R3", bounds=POSITIVE)
    warm_temperature = Parameter(40, "degC")
    overheat_temperature = Parameter(100, "degC")
    first_interval = Parameter(8 * HOUR, "s", "Its start, as a time of day", bounds=(0, DAY))
    interval = Parameter(2 * HOUR, "s", bounds=POSITIVE)
    intervals = Parameter(7, "1", "In a day", kind=int, bounds=(1, 86400))

    hot_temperature = Input("degC", "Leaving the last stage, before the bypass joins")
    tap_temperature = Input("degC")
    tap_flow = Input("kg/s")
    collector_temperature = Input("degC", "At the outlet of the fields")
    auxiliary_flow = Input("kg/s")
    chiller_power = Input("W")
    solar_heat, chiller_heat, heat_pump_heat = Input("W"), Input("W"), Input("W")
    electricity = Input("W", "Of all devices")

    reward = Output("1", "Of the last interval that ended")
    total_reward = Output()
    mean_daily_reward = Output()
    warm_hours_per_day = Output("h")
    warm_volume_fraction = Output("1", "Of the water at the tap")
    collector_overheat_hours = Output("h")

    start, is_first_function = State(), State(kind=bool)
    elapsed, warm_time, overheat_time = State(), State(), State()
    warm_mass, drawn_mass = State(), State()
    comfort, overheated, heat, clean_heat, consumed = State(), State(), State(), State(), State()
    used_auxiliary, used_chiller = State(kind=bool), State(kind=bool)
    punishes_cold, interval_mass, cold_mass = State(kind=bool), State(), State()

    def initialise(self, run: RunContext) -> None:
        if self.first_interval + self.intervals * self.interval > DAY:
            raise InputError("the intervals must end by midnight.")
        self.start, self.is_first_function = run.start_seconds % DAY, self.function != "R2"
        self.punishes_cold = self.function == "R3"

    def step(self, t: float, dt: float) -> None:
        hours = dt / HOUR
        is_warm = self.tap_flow > 0 and self.hot_temperature > self.warm_temperature
        is_overheated = self.collector_temperature > self.overheat_temperature
        self.interval_mass += self.tap_flow * dt
        self.cold_mass += self.tap_flow * dt * (not is_warm)
        day, interval = self.interval_at(t + dt / 2)
        if 0 <= interval < self.intervals:
            excess = (self.hot_temperature - self.warm_temperature) / 20
            self.comfort += is_warm * (1 + self.alpha_2 * excess**2) * hours
            self.overheated += is_overheated * hours
            self.clean_heat += (self.solar_heat + self.chiller_heat) * dt
            self.heat += (self.solar_heat + self.chiller_heat + self.heat_pump_heat) * dt
            self.consumed += self.electricity * dt
            self.used_auxiliary |= self.auxiliary_flow > 0
            self.used_chiller |= self.chiller_power > 0
            if self.interval_at(t + 1.5 * dt) != (day, interval):
                self.close_interval()
        self.elapsed += dt
        self.warm_time += is_warm * dt
        self.overheat_time += is_overheated * dt
        self.drawn_mass += self.tap_flow * dt
        self.warm_mass += self.tap_flow * dt * (self.tap_temperature > self.warm_temperature)
        self.collector_overheat_hours = self.overheat_time / HOUR
        self.warm_hours_per_day = 24 * self.warm_time / self.elapsed
        self.mean_daily_reward = self.total_reward * DAY / self.elapsed
        self.warm_volume_fraction = _ratio(self.warm_mass, self.drawn_mass)

    def interval_at(self, t: float) -> tuple[int, int]:
        day = math.floor((self.start + t) / DAY)
        return day, math.floor((self.start + t - day * DAY - self.first_interval) / self.interval)

    def close_interval(self) -> None:
        prize = _ratio(self.heat, self.consumed)
        if self.is_first_function:
            prize = self.alpha_1 * prize + (1 - self.alpha_1) * _ratio(self.clean_heat, self.heat)
        else:
            prize += self.alpha_5 * self.used_chiller
        penalty = (1 + self.alpha_3 * self.overheated) * (1 + self.alpha_4 * self.used_auxiliary)
        self.reward = prize * self.comfort / penalty
        if self.punishes_cold and self.cold_mass > 0:
            self.reward = -(self.intervals + self.cold_mass / self.interval_mass) * self.best_reward
        elif self.punishes_cold:
            self.reward = min(max(self.reward, 0.0), self.best_reward)
        self.total_reward += self.reward
        self.interval_mass = self.cold_mass = 0.0
        self.comfort = self.overheated = self.heat = self.clean_heat = self.consumed = 0.0
        self.used_auxiliary = self.used_chiller = False


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator != 0 else 0.0
