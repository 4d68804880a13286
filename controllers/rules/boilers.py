"""Rules for a wood boiler with a tank and gas as a back-up, from Labidi and others."""

import math

from cosim import NOT_NEGATIVE, POSITIVE, Component, Input, Output, Parameter, State
from cosim.extend import DAY, Model

_ROUNDING = 1e-6


class Wishes(Model):
    """What a controller asks of the `dispatcher`. The tank takes up the difference."""

    demand = Input("W")
    wood_minimum, wood_maximum = Input("W"), Input("W")
    wood = Output("W", "Asked of the wood boiler")
    gas = Output("W", "Asked of the gas boilers")


class NoStorage(Wishes, Component):
    """Burns wood for as much of the demand as it can, and gas for the rest. It leaves the tank be.

    Limits: below the wood boiler's minimum, gas gives all.
    """

    def step(self, t: float, dt: float) -> None:
        self.wood = min(self.demand, self.wood_maximum) * (self.demand >= self.wood_minimum)
        self.gas = self.demand - self.wood


class ThreeModes(Wishes):
    high_share = Parameter(0.8, "1", "Of the wood boiler's maximum", bounds=NOT_NEGATIVE)
    memory = Parameter(DAY, "s", "Of the recent peak and mean", bounds=POSITIVE)
    stored_energy, tank_capacity = Input("J"), Input("J")
    mode = Output("1", "Of the sequential rule", kind=int)

    since_high, mean, resting = State(1e12), State(-1), State(kind=bool)

    def follow_rule(self, dt: float) -> None:
        is_high = self.demand > self.high_share * self.wood_maximum
        self.since_high = 0.0 if is_high else self.since_high + dt
        share = 1.0 if self.mean < 0 else -math.expm1(-dt / self.memory)
        self.mean += (self.demand - self.mean) * share
        self.mode = (
            1 if self.since_high < self.memory else 2 if self.mean >= self.wood_minimum else 3
        )
        room = self.tank_capacity - self.stored_energy
        if self.mode != 3 or self.stored_energy < self.demand * dt:
            self.resting = False
        elif room < max(self.wood_minimum - self.demand, 0.0) * dt + _ROUNDING:
            self.resting = True
        self.wood = self.wood_maximum if self.mode == 1 else self.wood_minimum * (not self.resting)
        self.gas = 0.0


class Sequential(ThreeModes, Component):
    """The three modes of section 4.2.5 in Labidi and others. It needs no forecast.

    1. The demand has been above `high_share` of the wood boiler's maximum within `memory`: wood
       burns at its maximum, and fills the tank for the peaks.
    2. Otherwise wood burns at its minimum, or higher once the tank is empty.
    3. The recent mean demand is below that minimum: wood burns at it until the tank is full, and
       rests until the tank is empty.

    Limits: the paper gives no thresholds between the modes, so these are assumed. Gas burns only
    when wood and tank together fall short.
    """

    def step(self, t: float, dt: float) -> None:
        self.follow_rule(dt)


class Dispatcher(Component):
    """Meets the demand at every step, as near to a controller's wishes as the limits allow.

    The tank takes up the difference between the wishes and the demand. If it cannot give enough,
    the wood boiler rises or starts, and gas gives the rest. If it cannot take enough, gas falls
    first and then wood, which stops rather than pass its minimum. A start or a stop that was
    forced holds until the wish changes, or a limit forces the opposite.

    Limits: a stop also ends once the demand reaches the wood boiler's minimum.
    """

    demand = Input("W", bounds=NOT_NEGATIVE)
    wood_wish, gas_wish = Input("W", bounds=NOT_NEGATIVE), Input("W", start=0, bounds=NOT_NEGATIVE)
    wood_minimum, wood_maximum, gas_maximum = Input("W"), Input("W"), Input("W")
    stored_energy, tank_capacity, tank_power = Input("J"), Input("J"), Input("W")
    tank_loss_share = Input("1/s", start=0)
    wood = Output("W", "For the wood boiler", bounds=NOT_NEGATIVE)
    gas = Output("W", "For the gas boilers", bounds=NOT_NEGATIVE)
    charge = Output("W", "For the tank; below 0 to discharge")

    was_wished, burns = State(kind=bool), State(kind=bool)

    def step(self, t: float, dt: float) -> None:
        kept = self.stored_energy * max(1 - self.tank_loss_share * dt, 0.0)
        least = self.demand - min(self.tank_power, kept / dt)
        most = self.demand + min(self.tank_power, (self.tank_capacity - kept) / dt)
        is_wished, gas = self.wood_wish > 0, min(self.gas_wish, self.gas_maximum)
        if is_wished != self.was_wished or (is_wished and self.demand >= self.wood_minimum):
            self.burns = is_wished
        self.was_wished = is_wished
        self.burns |= least - gas > _ROUNDING * self.wood_maximum
        self.burns &= self.wood_minimum * (1 - 1e-10) <= most
        wood = min(max(self.wood_wish, self.wood_minimum, least - gas), self.wood_maximum)
        self.wood = min(wood, most) * self.burns
        self.gas = max(min(gas, most - self.wood), least - self.wood, 0.0)
        self.charge = self.wood + self.gas - self.demand
