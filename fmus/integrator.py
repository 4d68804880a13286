from cosim import Component, Input, Output, Parameter


class Integrator(Component):
    """The integral of a signal over time. Stands in for TRNSYS Type 24.

        output = ∫ input dt

    While `reset` is true, the integral starts again from zero at the start of each step.

    Limits: the input counts as constant over a step.
    """

    unit = Parameter("1", description="The unit of the input")
    input = Input("{unit}")
    reset = Input(kind=bool, start=False)
    output = Output("{unit}.s")

    def step(self, t: float, dt: float) -> None:
        self.output = (0.0 if self.reset else self.output) + self.input * dt
