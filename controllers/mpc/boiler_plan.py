"""The best use of a wood boiler, gas and a tank, from equations 6 to 11 of Labidi and others.

The programs count power in the wood boiler's maximum, and time in intervals, to stay well scaled.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controllers.mpc.program import Columns, Program, Term, UnsolvedError

Values = NDArray[np.float64]
_TOLERANCE = 1e-6
_MOST_CUTS = 60
_GAS_WORTH = 0.9
"""Stored heat is worth less than gas, so that none is burnt only to fill the tank."""
_UNMET_PENALTY = 1000.0


@dataclass(frozen=True)
class Boilers:
    """In W, J and s."""

    wood_minimum: float
    wood_maximum: float
    gas_maximum: float
    tank_capacity: float
    tank_power: float
    tank_loss_share: float
    interval: float


@dataclass(frozen=True)
class Prices:
    """In any one currency."""

    wood: Values
    """For a second of running, at even steps from the minimum load to the maximum."""
    gas: float
    """For a joule of heat."""


class Plan(NamedTuple):
    wood: Values
    gas: Values
    lower_bound: float
    """Of the objective: Σ gas² in W², or the cost."""


class _Problem:
    """The balance and the tank. `wood` is free to lie anywhere up to its maximum."""

    def __init__(self, boilers: Boilers, demand: Values, stored: float, program: Program) -> None:
        self.program, self.unit = program, boilers.wood_maximum or max(boilers.gas_maximum, 1.0)
        count, energy = len(demand), self.unit * boilers.interval
        self.demand, self.least = demand / self.unit, boilers.wood_minimum / self.unit
        self.most = boilers.wood_maximum / self.unit
        self.wood = program.columns(count, 0, self.most)
        self._most_gas = boilers.gas_maximum / self.unit
        self.gas = program.columns(count, 0, np.maximum(self._most_gas, self.demand))
        self.penalties: list[Term] = []
        if (self.demand > self._most_gas).any():
            # Gas beyond its limit is unmet demand. It keeps the program solvable.
            unmet = program.columns(count)
            program.rows([(self.gas, 1), (unmet, -1)], high=self._most_gas)
            self.penalties.append((unmet, _UNMET_PENALTY))
        levels = program.columns(count + 1, 0, boilers.tank_capacity / energy)
        program.bound(levels[:1], stored / energy, stored / energy)
        kept = max(1 - boilers.tank_loss_share * boilers.interval, 0.0)
        made: list[Term] = [(self.wood, 1), (self.gas, 1)]
        program.rows([*made, (levels[:-1], kept), (levels[1:], -1)], self.demand, self.demand)
        power = boilers.tank_power / self.unit
        program.rows(made, self.demand - power, self.demand + power)
        self.levels = levels[1:]

    def plan(self, values: Values, lower_bound: float) -> Plan:
        wood = values[self.wood]
        wood = np.where(wood > _TOLERANCE * 10, wood.clip(self.least, self.most), 0.0)
        return Plan(
            wood * self.unit, values[self.gas].clip(0, self._most_gas) * self.unit, lower_bound
        )


def least_squared_gas(
    boilers: Boilers, demand: Values, stored: float, seconds: float, is_burning: bool = True
) -> Plan:
    """The paper's objective. Among equal plans it keeps the tank full. Raises UnsolvedError.

    Without the minimum load the problem is convex, and gives a bound. A plain schedule of starts
    and stops usually reaches that bound, and so is optimal. Only otherwise does HiGHS branch.
    """
    problem = _Problem(boilers, demand, stored, program := Program(seconds))
    squares, (wood, gas) = _Squares(problem), (problem.wood, problem.gas)
    bound = 0.0
    # A boiler that can always follow the demand gains nothing from stopping.
    if may_stop := (problem.demand < problem.least).any():
        squares.solve()
        bound = program.lower_bound
    burns = _plain_schedule(boilers, demand, stored, is_burning)
    program.bound(wood, problem.least * burns, problem.most * burns)
    values = squares.solve()
    if may_stop and program.lower_bound > bound + _TOLERANCE * (bound + 1):
        program.bound(wood, 0, problem.most)
        switches = program.columns(len(demand), 0, 1)
        program.rows([(wood, 1), (switches, -problem.least)], low=0)
        program.rows([(wood, 1), (switches, -problem.most)], high=0)
        program.make_whole(switches)
        values = squares.solve()
        bound = program.lower_bound
        program.bound(switches, *[values[switches].round()] * 2)
        values = squares.solve()
    elif not may_stop:
        bound = program.lower_bound
    program.bound(gas, 0, values[gas].clip(min=0) + _TOLERANCE / 100)
    program.minimise([(problem.levels, -1), (gas, 2 * len(gas))])
    return problem.plan(program.solve(), bound * problem.unit**2)


class _Squares:
    """HiGHS solves no quadratic program with whole numbers, so tangents stand in for squares."""

    def __init__(self, problem: _Problem) -> None:
        self._program, self._gas = problem.program, problem.gas
        self._squares = self._program.columns(len(self._gas))
        self._program.minimise([(self._squares, 1), *problem.penalties])
        everywhere = np.ones(len(self._gas), bool)
        self._add(everywhere, np.full(len(self._gas), _TOLERANCE**0.5))
        self._add(everywhere, (problem.demand - problem.most).clip(min=0.05))

    def _add(self, rows: NDArray[np.bool_], at: Values) -> None:
        terms = [(self._squares[rows], 1), (self._gas[rows], -2 * at[rows])]
        self._program.rows(terms, -(at[rows] ** 2))

    def solve(self) -> Values:
        """Tangents are added until they miss by a millionth."""
        for _ in range(_MOST_CUTS):
            values = self._program.solve()
            gas = values[self._gas]
            missed = gas**2 - values[self._squares] > _TOLERANCE * (gas**2 + 0.2)
            if not missed.any():
                return values
            self._add(missed, gas)
        raise UnsolvedError("its tangents did not close in")


def _plain_schedule(boilers: Boilers, demand: Values, stored: float, burns: bool) -> Values:
    """Wood burns until the tank has no room for its minimum, and rests until it is needed."""
    schedule = []
    for load in demand:
        stored *= max(1 - boilers.tank_loss_share * boilers.interval, 0.0)
        stock = min(boilers.tank_power, stored / boilers.interval)
        room = min(boilers.tank_power, (boilers.tank_capacity - stored) / boilers.interval)
        is_wanted = burns or load >= boilers.wood_minimum or load > stock
        burns = is_wanted and load + room >= boilers.wood_minimum
        stored += min(max(boilers.wood_maximum * burns - load, -stock), room) * boilers.interval
        schedule.append(burns)
    return np.array(schedule, float)


def least_cost(
    boilers: Boilers,
    prices: Prices,
    demand: Values,
    stored: float,
    seconds: float,
    gap: float,
    is_relaxed: bool = False,
) -> Plan:
    """Heat that is left in the tank is worth the cheapest heat. Raises UnsolvedError.

    A part load costs more for its heat than a full one, so each stretch of the fuel curve has a
    switch of its own. `is_relaxed` lets the switches be fractions, which gives only a bound.
    """
    problem = _Problem(boilers, demand, stored, program := Program(seconds, gap))
    count, loads = len(demand), np.linspace(problem.least, problem.most, len(prices.wood))
    gas_price = prices.gas * problem.unit
    # Of equal plans, the one that burns its gas latest is best: the forecast may be too high.
    haste = _TOLERANCE * np.arange(count)[::-1] * (not is_relaxed)
    costs: list[Term] = [(problem.gas, gas_price * (1 + haste))]
    parts: list[Term] = [(problem.wood, -1)]
    backing: list[Term] = [(problem.gas, 1)]
    switches: list[Columns] = []
    power = boilers.tank_power / problem.unit
    lowest, highest = (problem.demand - power).clip(min=0), problem.demand + power
    for low, high, first, last in zip(loads, loads[1:], prices.wood, prices.wood[1:], strict=False):
        switch, share = program.columns(count, 0, float(high > 0)), program.columns(count)
        program.rows([(share, 1), (switch, -1)], high=0)
        # The pumps' limit, for this stretch alone. It tightens the program's relaxation.
        extra = program.columns(count)
        program.rows([(share, high - low), (switch, low - highest)], high=0)
        program.rows([(share, high - low), (switch, low - lowest), (extra, 1)], low=0)
        backing += [(extra, -1), (switch, lowest)]
        parts += [(switch, low), (share, high - low)]
        costs += [(switch, first), (share, last - first)]
        switches.append(switch)
    program.rows(parts, 0, 0)
    program.rows(backing, low=lowest)
    program.rows([(switch, 1) for switch in switches], high=1)
    cheapest = (prices.wood[loads > 0] / loads[loads > 0]).min(initial=_GAS_WORTH * gas_price)
    scale = cheapest or gas_price or 1.0
    costs.append((problem.levels[-1:], -cheapest))
    program.minimise([(columns, values / scale) for columns, values in costs] + problem.penalties)
    if not is_relaxed:
        program.make_whole(np.concatenate(switches))
    return problem.plan(program.solve(), program.lower_bound * scale * boilers.interval)
