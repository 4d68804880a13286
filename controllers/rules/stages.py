"""Supervisors of a hot-water plant with a solar, a chiller and a heat-pump stage."""

from cosim import NOT_NEGATIVE, Component, Input, Output, Parameter
from cosim.extend import Model


class Stages(Model):
    solar = Output(description="The solar pumps may run", kind=bool, start=True)
    chiller = Output(description="The chiller runs", kind=bool)
    heat_pumps = Output(description="The heat pumps may run", kind=bool, start=True)
    auxiliary_flow = Output(description="Extra water is heated and dumped", kind=bool)


class AlwaysOn(Stages, Component):
    """Keeps all three heating stages on, and the auxiliary flow off. The baseline of Riebel (2022).

    Limits: the plant's own thermostats and time clock still apply.
    """

    def step(self, t: float, dt: float) -> None:
        self.solar = self.chiller = self.heat_pumps = True
        self.auxiliary_flow = False


class StageRules(Stages):
    useful_irradiance = Parameter(50, "W/m2", bounds=NOT_NEGATIVE)
    strong_irradiance = Parameter(
        300, "W/m2", "Enough to stagnate near 100 °C", bounds=NOT_NEGATIVE
    )
    backup_temperature = Parameter(45, "degC")
    dump_temperature = Parameter(49, "degC")
    dead_band = Parameter(2, "deltaK", bounds=NOT_NEGATIVE)
    irradiance = Input("W/m2", "On the collectors")
    solar_tank_temperature = Input("degC")
    hot_temperature = Input("degC", "Leaving the last stage")

    def follow_rules(self) -> None:
        self.solar = self.irradiance > self.useful_irradiance
        self.heat_pumps = True
        self.chiller = (
            self.hot_temperature < self.backup_temperature + self.dead_band * self.chiller
        )
        too_warm = (
            self.solar_tank_temperature
            > self.dump_temperature - self.dead_band * self.auxiliary_flow
        )
        self.auxiliary_flow = too_warm and self.irradiance > self.strong_irradiance


class Rules(StageRules, Component):
    """Heats with the sun and the heat pumps, and keeps the chiller as a back-up.

    - The solar pumps may run while the irradiance is above `useful_irradiance`.
    - The heat pumps may always run.
    - The chiller starts when the hot water falls below `backup_temperature`.
    - The auxiliary flow starts when the solar tank reaches `dump_temperature` in strong sun. The
      tank then stays below its thermostat, so the collectors keep their flow and do not overheat.

    The chiller and the auxiliary flow stop again `dead_band` beyond their thresholds.

    Limits: it decides at every step. Give it a `period` to decide less often.
    """

    def step(self, t: float, dt: float) -> None:
        self.follow_rules()
