from cosim import NOT_NEGATIVE, Component, Input, Output, Parameter, State


class CombiRules(Component):
    """Switches a combisystem's auxiliary heater and its solar pump.

    The heater holds the upper half of the tank at `set_point`, or at the flow that the house needs
    if that is more. If `optimised`, it holds only the top at `set_point`, the middle at what the
    house needs, and the boiler's flow just above those. The solar pump follows the difference
    between the collectors and the tank's bottom.

    Limits: it has no minimum times, and does not protect against frost or Legionella.
    """

    set_point = Parameter(50, "degC")
    dead_band = Parameter(4, "deltaK", "Round each set point", bounds=NOT_NEGATIVE)
    boiler_flow = Parameter(70, "degC", "Unless it is `optimised`")
    optimised = Parameter(False)
    modulation_band = Parameter(
        0,
        "deltaK",
        "The lack at which the heater gives its all; 0 for on and off",
        bounds=NOT_NEGATIVE,
    )
    least_signal = Parameter(0.3, "1", "When it modulates", bounds=(0, 1))
    solar_on = Parameter(7, "deltaK")
    solar_off = Parameter(3, "deltaK")
    tank_limit = Parameter(90, "degC", "Of the top, for the solar pump")
    top_temperature, middle_temperature = Input("degC"), Input("degC")
    bottom_temperature, collector_temperature = Input("degC"), Input("degC")
    needed_temperature = Input("degC", "Of the house's flow")
    heater = Output(description="Its share of full load", bounds=(0, 1))
    charge_pump = Output(kind=bool)
    solar_pump = Output(kind=bool)
    flow_set_point = Output("degC", "For a boiler", start=70, bounds=(20, 90))

    heats_top, heats_middle = State(kind=bool), State(kind=bool)

    def step(self, t: float, dt: float) -> None:
        half = self.dead_band / 2
        wanted = self.needed_temperature + half
        if not self.optimised:
            wanted = max(wanted, self.set_point)
        top, middle = self.set_point - self.top_temperature, wanted - self.middle_temperature
        self.heats_top = top > (-half if self.heats_top else half)
        self.heats_middle = middle > (-half if self.heats_middle else half)
        self.charge_pump = self.heats_top or self.heats_middle
        signal = 1.0
        if self.modulation_band > 0:
            signal = min(
                max((max(top, middle) + half) / self.modulation_band, self.least_signal), 1.0
            )
        self.heater = signal * self.charge_pump
        flow = max(wanted, self.set_point) + half + 3 if self.optimised else self.boiler_flow
        self.flow_set_point = min(max(flow, 20.0), 90.0)
        difference = self.collector_temperature - self.bottom_temperature
        is_warmer = difference > (self.solar_off if self.solar_pump else self.solar_on)
        self.solar_pump = is_warmer and self.top_temperature < self.tank_limit
