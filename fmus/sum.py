from cosim import Component, Input, Output, Parameter


class Sum(Component):
    """Adds signals, as a meter adds loads. Stands in for a TRNSYS equation.

        output = Σ input[i]

    Limits: every input must be connected or given.
    """

    inputs = Parameter(2, kind=int, bounds=(1, 10_000))
    unit = Parameter("1", description="The unit of the inputs and the output")
    input = Input("{unit}", size="inputs")
    output = Output("{unit}")

    def step(self, t: float, dt: float) -> None:
        total = 0.0
        for value in self.input:
            total += value
        self.output = total
