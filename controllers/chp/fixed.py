from cosim import Component, Output, Parameter


class Fixed(Component):
    """Holds a CHP's three settings. With the defaults, the tank is left alone."""

    share = Parameter(0, "1", "γ", bounds=(0, 1))
    temperature = Parameter(90, "degC", "Into the hot coil")
    pump = Parameter(0, "1", "Share of the cold coil's largest flow", bounds=(0, 1))
    charge_share = Output(depends_on=())
    charge_temperature = Output("degC", depends_on=())
    discharge_pump = Output(depends_on=())

    def step(self, t: float, dt: float) -> None:
        self.charge_share, self.charge_temperature = self.share, self.temperature
        self.discharge_pump = self.pump
