from cosim import NOT_NEGATIVE, Component, Input, Output, Parameter, RunContext, State
from cosim.extend import HOUR

_MWH = 3.6e9


class Score(Component):
    """The indicators of the district plant, from equations 1 to 5 and 9 of Labidi and others.

    Coverage is a fuel's share of the heat made. Cost and CO₂ follow the fuel burnt.

    Limits: heat that is in the tank at the start or at the end is neither paid for nor credited.
    """

    wood_price_eur = Parameter(17, "1", "For a MWh of fuel", bounds=NOT_NEGATIVE)
    gas_price_eur = Parameter(40, "1", "For a MWh of fuel", bounds=NOT_NEGATIVE)
    wood_co2 = Parameter(13, "kg/MWh", "Of fuel", bounds=NOT_NEGATIVE)
    gas_co2 = Parameter(234, "kg/MWh", "Of fuel", bounds=NOT_NEGATIVE)
    wood_heat, gas_heat, wood_fuel, gas_fuel = Input("W"), Input("W"), Input("W"), Input("W")
    gas_coverage, wood_coverage = Output(), Output()
    cost = Output("1", "In euros")
    co2 = Output("kg")
    gas_squared = Output("1", "The paper's objective: the integral of the gas's heat², in MW²·h")
    wood_price = Output("1/J", "In euros, for a controller", depends_on=())
    gas_price = Output("1/J", depends_on=())

    wood_made, gas_made = State(), State()

    def initialise(self, run: RunContext) -> None:
        self.wood_price, self.gas_price = self.wood_price_eur / _MWH, self.gas_price_eur / _MWH

    def step(self, t: float, dt: float) -> None:
        self.wood_made += self.wood_heat * dt
        self.gas_made += self.gas_heat * dt
        made = self.wood_made + self.gas_made
        if made > 0:
            self.wood_coverage, self.gas_coverage = self.wood_made / made, self.gas_made / made
        self.cost += (self.wood_fuel * self.wood_price + self.gas_fuel * self.gas_price) * dt
        self.co2 += (self.wood_fuel * self.wood_co2 + self.gas_fuel * self.gas_co2) * dt / _MWH
        self.gas_squared += (self.gas_heat / 1e6) ** 2 * dt / HOUR
