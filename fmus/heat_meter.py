from __future__ import annotations

from cosim import POSITIVE, Component, Inlet, Input, Output, Parameter


class HeatMeter(Component):
    """The end of an open circuit: the heat that a stream gives as it goes back to its start.

        heat_rate = ṁ·cp·(Tin - return_temperature)

    Limits: all heat counts, however little the stream is above the return.
    """

    specific_heat = Parameter(4190, "J/(kg.K)", bounds=POSITIVE)
    return_temperature = Input("degC", start=20)
    inlet = Inlet()
    heat_rate = Output("W")

    def step(self, t: float, dt: float) -> None:
        difference = self.inlet.temperature - self.return_temperature
        self.heat_rate = self.inlet.mass_flow * self.specific_heat * difference
