import math

import numpy as np
from numpy.typing import NDArray

from controllers.mpc.predictive import Predictive
from controllers.mpc.program import Program
from controllers.rules.stages import StageRules
from cosim import NOT_NEGATIVE, POSITIVE, Input, Output, Parameter, State
from cosim.extend import DAY, HOUR

Values = NDArray[np.float64]
_SPECIFIC_HEAT = 4190.0
_KWH = 3.6e6
_REFERENCE_AIR, _REFERENCE_WATER = 15.0, 55.0
_ROOM = 20.0
_SHORTFALL_COST = 1000.0
"""In kWh for a kelvin in one interval. It is more than any way to avoid it."""


class HotWaterMpc(StageRules, Predictive):
    """Predictive control of the heat pumps of a plant like Santiago's, for the least electricity.

    Its own model is two mixed tanks. It first runs the solar tank on the forecasts of irradiance,
    air and draw. A linear program then shares the heat pumps' running time out over the hours:

        C·ΔT = (Q(air)·running + preheating - draw·cp·(tap - mains) - UA·(T - 20 °C))·Δt

    T stays above `lowest_temperature` in the opening hours. Warm air gives cheaper heat, and a
    warmer store makes all heat dearer. Within the hour, the heat pumps run until T reaches the
    plan's. The solar pumps, the chiller and the auxiliary flow follow `rules`, which also takes
    the heat pumps if the solver fails or runs late, or a forecaster lacks history.

    Limits: the defaults describe Santiago, and do not follow changes to that plant. The store is
    kept cooler than the 60 °C that rules against Legionella often ask for.
    """

    lowest_temperature = Parameter(47, "degC", "Of the store's mean")
    highest_temperature = Parameter(55, "degC", "At which the thermostats surely let it run")
    tap_temperature = Parameter(45, "degC")
    opening_hours = Parameter((7, 21), "h", "In which the plant can run", bounds=(0, 24))
    store_mass = Parameter(16_000, "kg", bounds=POSITIVE)
    store_loss = Parameter(110, "W/K", "UA", bounds=NOT_NEGATIVE)
    heat_pump_heat = Parameter(97e3, "W", "Of all, in air of 15 °C", bounds=POSITIVE)
    heat_pump_power = Parameter(25.6e3, "W", "Then, with water of 55 °C", bounds=POSITIVE)
    heat_per_kelvin = Parameter(0.0175, "1/K", "Its relative rise with the air")
    power_per_kelvin = Parameter(0.0045, "1/K", "Likewise")
    power_per_water_kelvin = Parameter(0.018, "1/K", "Its relative rise with the water")
    preheating_mass = Parameter(4000, "kg", "Of the solar and the chiller's tank", bounds=POSITIVE)
    collector_gain = Parameter(65.5, "m2", "Area times optical efficiency", bounds=NOT_NEGATIVE)
    collector_loss = Parameter(200, "W/K", bounds=NOT_NEGATIVE)
    solar_trust = Parameter(0.8, "1", "The share of forecast sun that it counts on", bounds=(0, 1))
    switching_band = Parameter(
        1, "deltaK", "Below the plan, before they start", bounds=NOT_NEGATIVE
    )

    irradiance_forecast = Input("W/m2", size="horizon")
    air_temperature_forecast = Input("degC", size="horizon")
    demand_forecast = Input("kg/s", size="horizon")
    lacks_history = Input(description="A forecaster does", kind=bool, start=False)
    mains_temperature, chiller_tank_temperature = Input("degC"), Input("degC")
    heating_tank_temperature = Input("degC", "The store's mean")
    heat_pumps_intact = Input(description="If not, `rules` takes them", kind=bool, start=True)
    planned_temperature = Output("degC", "Of the store, at each interval's end", size="horizon")

    running = State(kind=bool)

    def _is_open(self) -> NDArray[np.bool_]:
        if len(self.opening_hours) != 2:
            raise ValueError("opening_hours must be the first hour and the last")
        hours = (self.slot + 0.5 + np.arange(self.horizon)) * self.interval % DAY / HOUR
        return np.array((self.opening_hours[0] <= hours) & (hours < self.opening_hours[1]))

    def _preheating(self, draws: Values, is_open: NDArray[np.bool_]) -> Values:
        """In W. The water that passes the tanks is what the tempering valve sends there."""
        mains, capacity = self.mains_temperature, self.preheating_mass * _SPECIFIC_HEAT
        lift = max(self.lowest_temperature, self.tap_temperature) - mains
        flows = draws * _SPECIFIC_HEAT * max(self.tap_temperature - mains, 0) / max(lift, 1)
        temperature = (self.solar_tank_temperature + self.chiller_tank_temperature) / 2
        suns = self.collector_gain * self.solar_trust * self.irradiance_forecast * is_open
        heats = []
        for flow, sun, air in zip(flows, suns, self.air_temperature_forecast, strict=True):
            loss = self.collector_loss * (
                sun > self.collector_loss * (temperature - air) and sun > 0
            )
            conductance = flow + loss + 1e-3
            steady = (
                flow * mains + (sun + loss * air) * (loss > 0) + 1e-3 * temperature
            ) / conductance
            exponent = conductance * self.interval / capacity
            mean = steady - (temperature - steady) * math.expm1(-exponent) / exponent
            temperature += (temperature - steady) * math.expm1(-exponent)
            temperature = min(temperature, self.dump_temperature)
            heats.append(flow * (min(mean, self.dump_temperature) - mains))
        return np.array(heats)

    def _plan(self) -> None:
        is_open, count, now = self._is_open(), self.horizon, self.heating_tank_temperature
        draws, warmer = (
            self.demand_forecast.clip(min=0),
            self.air_temperature_forecast - _REFERENCE_AIR,
        )
        heat = self.heat_pump_heat * (1 + self.heat_per_kelvin * warmer).clip(min=0)
        power = self.heat_pump_power * (1 + self.power_per_kelvin * warmer)
        load = draws * _SPECIFIC_HEAT * max(self.tap_temperature - self.mains_temperature, 0)
        load -= self._preheating(draws, is_open)
        kelvin = self.interval / (self.store_mass * _SPECIFIC_HEAT)

        program = Program(self.time_limit)
        running, shortfall = program.columns(count, 0, is_open), program.columns(count)
        excess, levels = program.columns(count), program.columns(count + 1, -np.inf)
        program.bound(levels[:1], now, now)
        kept, change = 1 - self.store_loss * kelvin, (self.store_loss * _ROOM - load) * kelvin
        program.rows(
            [(levels[1:], 1), (levels[:-1], -kept), (running, -heat * kelvin)], change, change
        )
        needed = np.where(is_open | np.roll(is_open, -1), self.lowest_temperature, -np.inf)
        program.rows([(levels[1:], 1), (shortfall, 1)], low=needed)
        program.rows([(levels[1:], 1), (excess, -1)], high=self.highest_temperature)
        # The power's rise with the water is linearised about the running time that the load needs.
        usual = (load.sum() / max((heat * is_open).sum(), 1.0)).clip(0, 1) * is_open
        electricity = power * self.interval / _KWH
        cooler = 1 + self.power_per_water_kelvin * (self.lowest_temperature - _REFERENCE_WATER)
        program.minimise(
            [
                (running, electricity * cooler),
                (levels[1:], electricity * self.power_per_water_kelvin * usual),
                (shortfall, _SHORTFALL_COST),
                (excess, _SHORTFALL_COST),
            ]
        )
        self.planned_temperature = program.solve()[levels[1:]]

    def step(self, t: float, dt: float) -> None:
        self.follow_rules()
        self._plan_if_due(t)
        if not (self.fell_back or self.lacks_history) and self.heat_pumps_intact:
            below = self.planned_temperature[0] - self.heating_tank_temperature
            self.running = below > self.switching_band * (not self.running)
            self.running |= (
                self.heating_tank_temperature < self.lowest_temperature - self.switching_band
            )
            self.heat_pumps = self.running
