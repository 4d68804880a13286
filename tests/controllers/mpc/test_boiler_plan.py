import itertools

import numpy as np
import pytest
from hypothesis import given, settings, strategies
from pytest import approx
from scipy.optimize import minimize

from controllers.mpc.boiler_plan import Boilers, Prices, least_cost, least_squared_gas
from controllers.mpc.program import UnsolvedError

SECONDS = 600  # Only a solver that hangs reaches this.
# Whole units, for which a search of a grid is exact. Loads of 3, 4, 5 and 6 cost these.
PRICES = Prices(np.array([4.0, 5.5, 5.75, 6.5]), 2.5)
CASES = strategies.tuples(
    strategies.lists(strategies.integers(0, 10), min_size=1, max_size=4),
    strategies.integers(0, 7),
    strategies.integers(0, 5),
    strategies.integers(0, 7),
)


def small(case):
    demand, capacity, power, stored = case
    return Boilers(3, 6, 20, capacity, power, 0, 1), np.array(demand, float), min(stored, capacity)


def check_limits(boilers, demand, stored, plan):
    slack = 1e-5 * boilers.wood_maximum
    for load, wood, gas in zip(demand, plan.wood, plan.gas, strict=True):
        assert wood == 0 or boilers.wood_minimum - slack <= wood <= boilers.wood_maximum + slack
        assert 0 <= gas <= boilers.gas_maximum
        assert abs(wood + gas - load) <= boilers.tank_power + slack
        stored *= 1 - boilers.tank_loss_share * boilers.interval
        stored += (wood + gas - load) * boilers.interval
        assert (
            -slack <= stored / boilers.interval <= boilers.tank_capacity / boilers.interval + slack
        )
    return stored


def cost_of(wood, gas, stored):
    cheapest = min(PRICES.wood / [3, 4, 5, 6])
    fuel = np.interp(wood, [3, 4, 5, 6], PRICES.wood) * (wood > 0)
    return fuel.sum(axis=-1) + PRICES.gas * gas.sum(axis=-1) - cheapest * stored


def every_plan(boilers, demand, stored):
    """Each whole load of wood and whole flow of the tank, in each interval."""
    hour = list(
        itertools.product([0, 3, 4, 5, 6], range(-boilers.tank_power, boilers.tank_power + 1))
    )
    plans = np.zeros((1, 0, 2))
    for load in demand:
        usable = np.array(
            [(wood, load + charge - wood) for wood, charge in hour if load + charge >= wood]
        )
        plans = np.concatenate(
            [plans.repeat(len(usable), 0), np.tile(usable, (len(plans), 1))[:, None]], 1
        )
        levels = stored + (plans.sum(axis=2) - demand[: plans.shape[1]]).sum(axis=1)
        plans = plans[fits := (levels >= 0) & (levels <= boilers.tank_capacity)]
    return plans[..., 0], plans[..., 1], levels[fits]


@given(CASES)
def test_the_cheapest_plan_is_the_brute_force_optimum(case):
    boilers, demand, stored = small(case)
    plan = least_cost(boilers, PRICES, demand, stored, SECONDS, 0)
    left = check_limits(boilers, demand, stored, plan)
    best = cost_of(*every_plan(boilers, demand, stored)).min()
    assert (cost_of(plan.wood, plan.gas, left), plan.lower_bound) == approx(
        (best, best), abs=1e-4, rel=1e-5
    )
    assert (
        least_cost(boilers, PRICES, demand, stored, SECONDS, 0, is_relaxed=True).lower_bound
        <= best + 1e-6
    )


def least_squares_by_enumeration(boilers, demand, stored):
    """Every pattern of on and off, each solved by SciPy's SLSQP. Gas need not be whole."""
    count, best = len(demand), np.inf
    flows = np.hstack([np.eye(count)] * 2)
    matrix = np.vstack([flows, -flows, flows.cumsum(axis=0), -flows.cumsum(axis=0)])
    totals = demand.cumsum() - stored
    limits = np.concatenate(
        [
            demand - boilers.tank_power,
            -demand - boilers.tank_power,
            totals,
            -totals - boilers.tank_capacity,
        ]
    )
    for burns in itertools.product([0, 1], repeat=count):
        found = minimize(
            lambda x: x[count:] @ x[count:],
            np.append(3.0 * np.array(burns), demand),
            jac=lambda x: np.append(np.zeros(count), 2 * x[count:]),
            method="SLSQP",
            bounds=[(3 * on, 6 * on) for on in burns] + [(0, None)] * count,
            constraints={
                "type": "ineq",
                "fun": lambda x: matrix @ x - limits + 1e-9,
                "jac": lambda x: matrix,
            },
            options={"ftol": 1e-12},
        )
        if (matrix @ found.x > limits - 1e-6).all():
            best = min(best, found.fun)
    return best


@settings(max_examples=150)
@given(CASES, strategies.booleans())
def test_the_least_squared_gas_is_the_brute_force_optimum(case, is_burning):
    boilers, demand, stored = small(case)
    plan = least_squared_gas(boilers, demand, stored, SECONDS, is_burning)
    check_limits(boilers, demand, stored, plan)
    best = least_squares_by_enumeration(boilers, demand, stored)
    assert (plan.gas @ plan.gas, plan.lower_bound) == approx((best, best), abs=2e-4, rel=1e-5)
    assert (
        plan.gas @ plan.gas
        <= (every_plan(boilers, demand, stored)[1] ** 2).sum(axis=1).min() + 2e-4
    )


def test_it_rests_the_boiler_early_where_the_plain_schedule_would_burn_gas():
    # Burning first would leave no room for the minimum, and too little for the second hour.
    plan = least_squared_gas(
        Boilers(3, 6, 20, 2, 9, 0, 1), np.array([2.0, 0.5, 0.5, 8]), 2, SECONDS
    )
    best = least_squares_by_enumeration(
        Boilers(3, 6, 20, 2, 9, 0, 1), np.array([2.0, 0.5, 0.5, 8]), 2
    )
    assert plan.gas @ plan.gas == approx(best, abs=1e-3)


@settings(max_examples=25)
@given(
    strategies.lists(strategies.floats(0, 9e6), min_size=12, max_size=12),
    strategies.sampled_from([0, 1e9, 4e10]),
    strategies.floats(0, 1),
    strategies.sampled_from([0, 1e-6]),
    strategies.sampled_from([0, 1]),
)
def test_no_plan_of_the_real_plant_breaks_a_limit(demand, capacity, share, loss, works):
    boilers, demand = (
        Boilers(1050e3 * works, 4200e3 * works, 16e6, capacity, 2e6, loss, 3600),
        np.array(demand),
    )
    prices = Prices(np.array([1500, 2800, 3580, 4421]) * 17 / 3.6e6, 41 / 3.6e9)
    for plan in (
        least_squared_gas(boilers, demand, share * capacity, SECONDS),
        least_cost(boilers, prices, demand, share * capacity, SECONDS, 0.02),
    ):
        check_limits(
            Boilers(**vars(boilers) | {"wood_maximum": 4200e3}), demand, share * capacity, plan
        )
        assert works or not plan.wood.any()


def test_a_peak_is_shaved_evenly_and_the_tank_is_filled_for_what_may_come():
    plan = least_squared_gas(
        Boilers(3, 6, 20, 4, 9, 0, 1), np.array([4.0, 4, 9, 11, 4, 4]), 0, SECONDS
    )
    assert plan.gas == approx([0, 0, 2, 2, 0, 0], abs=0.01)
    assert plan.wood == approx([6] * 6)


def test_the_tank_is_kept_for_what_the_gas_boilers_cannot_give():
    plan = least_cost(Boilers(3, 6, 2, 2, 9, 0, 1), PRICES, np.array([8.0, 10]), 2, SECONDS, 0)
    assert plan.gas == approx([2, 2])


def test_a_solver_without_time_says_so():
    with pytest.raises(UnsolvedError, match="late"):
        least_squared_gas(*small(([5, 9], 3, 3, 1)), 0)
