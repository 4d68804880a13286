import numpy as np

from controllers.mpc.boiler_plan import Boilers, Prices, least_cost, least_squared_gas
from controllers.mpc.predictive import Predictive
from controllers.rules.boilers import ThreeModes
from cosim import Input, Output, Parameter

_CURVE_POINTS = 4


class DistrictMpc(ThreeModes, Predictive):
    """Predictive control of a wood boiler, gas and a tank, after Labidi and others.

    Each hour it plans the next 24, and asks for the first. The plan takes this hour's demand as
    measured, and the rest from the forecast. The wood boiler is off or between its limits, and the
    tank stays within its own. The `objective` is one of:

    - `gas_squared`, the paper's: Σ gas². Of equal plans it takes the one with the fullest tank.
    - `cost`: that of the fuel, less the worth of the heat that is left in the tank. It is solved
      to within `cost_gap`, with the fuel curve as three straight lines.

    If the solver fails or runs late, `sequential` decides for that hour, and the report counts it.

    Limits: starts cost nothing, so `cost` makes the wood boiler cycle at its full load. Gas has its
    full-load efficiency. A run in which the solver is late cannot be repeated exactly. With a tank
    that holds under an hour of the minimum load, a plan for low demand can take a second.
    """

    objective = Parameter("gas_squared", choices=("gas_squared", "cost"))
    cost_gap = Parameter(0.005, "1", "Relative", bounds=(0, 1))
    demand_forecast = Input("W", size="horizon")
    gas_maximum, tank_power = Input("W"), Input("W")
    tank_loss_share = Input("1/s", start=0)
    wood_fuel_curve = Input("W", "As `boiler` publishes it", size=_CURVE_POINTS)
    gas_fuel_curve = Input("W", "Likewise", size=_CURVE_POINTS)
    gas_curve_maximum = Input("W", "The heat at the end of that curve")
    wood_price, gas_price = Input("1/J", "Of the fuel"), Input("1/J")
    planned_wood, planned_gas = Output("W", size="horizon"), Output("W", size="horizon")

    def _plan(self) -> None:
        demand = np.append(self.demand, self.demand_forecast[1:]).clip(min=0)
        boilers = Boilers(
            self.wood_minimum,
            self.wood_maximum,
            self.gas_maximum,
            self.tank_capacity,
            self.tank_power,
            self.tank_loss_share,
            self.interval,
        )
        if self.objective == "cost":
            prices = Prices(self.wood_price * self.wood_fuel_curve, self._gas_heat_price())
            plan = least_cost(
                boilers, prices, demand, self.stored_energy, self.time_limit, self.cost_gap
            )
        else:
            plan = least_squared_gas(
                boilers, demand, self.stored_energy, self.time_limit, self.planned_wood[0] > 0
            )
        self.planned_wood, self.planned_gas = plan.wood, plan.gas

    def step(self, t: float, dt: float) -> None:
        self.follow_rule(dt)
        self._plan_if_due(t)
        if not self.fell_back:
            self.wood, self.gas = self.planned_wood[0], self.planned_gas[0]
            # A tank may be too small for a whole interval of wood, but not for shorter runs.
            if not self.wood and self.demand < self.wood_minimum and self._prefers_wood():
                self.gas = 0.0

    def _gas_heat_price(self) -> float:
        fuel = self.gas_fuel_curve[-1] / self.gas_curve_maximum if self.gas_curve_maximum else 1.0
        return float(self.gas_price * fuel)

    def _prefers_wood(self) -> bool:
        wood_cost = self.wood_price * self.wood_fuel_curve[0]
        return self.objective != "cost" or wood_cost < self._gas_heat_price() * self.wood_minimum
