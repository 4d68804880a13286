from cosim import Component, Input, Output, Parameter

OPEN = -273.15


class MeanTemperature(Component):
    """The mean of several sensors. Stands in for a TRNSYS equation.

    Limits: the sensors weigh the same. Open inputs are left out, and with none it is -273.15 °C.
    """

    inputs = Parameter(2, kind=int, bounds=(1, 10_000))
    input = Input("degC", start=OPEN, size="inputs")
    output = Output("degC")

    def step(self, t: float, dt: float) -> None:
        total, count = 0.0, 0
        for value in self.input:
            if value != OPEN:
                total, count = total + value, count + 1
        self.output = total / count if count else OPEN
