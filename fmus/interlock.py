from cosim import Component, Input, Output, Parameter


class Interlock(Component):
    """Passes one command to each unit of a stage that is available.

        output[i] = command·available[i]

    Limits: an open input counts as 1.
    """

    units = Parameter(1, kind=int, bounds=(1, 1000))
    command = Input("1", "0 is off, 1 is on", start=1, bounds=(0, 1))
    available = Input("1", "From `failures`", start=1, bounds=(0, 1), size="units")
    output = Output(bounds=(0, 1), size="units")

    def step(self, t: float, dt: float) -> None:
        for unit in range(self.units):
            self.output[unit] = self.command * self.available[unit]
