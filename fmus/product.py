from cosim import Component, Input, Output, Parameter


class Product(Component):
    """Multiplies plain numbers, or joins switches in series. Stands in for a TRNSYS equation.

        output = Π input[i]

    Limits: every input must be connected or given.
    """

    inputs = Parameter(2, kind=int, bounds=(1, 10_000))
    input = Input(size="inputs")
    output = Output()

    def step(self, t: float, dt: float) -> None:
        self.output = 1.0
        for value in self.input:
            self.output *= value
