"""Give an oracle the future of its input, by running that input's sources ahead on their own."""

from __future__ import annotations

import math
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cosim.errors import Problems
from cosim.master.schedule import Watch
from cosim.model import units
from cosim.model.component import RunContext
from cosim.model.graph import End
from cosim.model.scenario import Scenario, Transformed
from cosim.model.settings import Setting

if TYPE_CHECKING:
    from cosim.master.plant import Plant


def foresee(plant: Plant, name: str) -> None:
    """Raises ValueError, or RunError if a source fails."""
    oracle = plant.oracles[name]
    port, interval, horizon = oracle._foresight() or ("", 0.0, 0.0)
    link = next((link for link in plant.links if str(link.target) == f"{name}.{port}"), None)
    if link is None:
        raise ValueError(f"an oracle needs a connection to its input {port}.")
    if name in _upstream(plant, link.source):
        raise ValueError(f"{link.source} depends on this forecast, so its future cannot be known.")
    steps = plant.clock.steps + plant.clock.whole_steps(horizon + interval)
    first, means = means_of(plant, link.source, interval, steps)
    oracle._foresee(first, np.array([link.conversion(mean) for mean in means]))


def means_of(plant: Plant, source: End, interval: float, steps: int) -> tuple[float, list[float]]:
    """When the first interval begins, in seconds since 1970, and an output's mean in each."""
    from cosim.master.engine import Engine
    from cosim.master.plant import Plant

    clock = plant.clock
    # The sources are told the run's own duration, as a file need not reach beyond that.
    ahead, duration = Plant(_part(plant, _upstream(plant, source))), clock.seconds(steps)
    ahead.clock.steps = steps
    own, start = ahead.outputs.get(str(source)), RunContext(clock.start).start_seconds
    with closing(Engine(ahead, "compiled", Watch(integrals=[own] if own else []))) as engine:
        total = engine.schedule.integrals[str(source)][1]
        first = math.floor(start / interval) * interval
        means: list[float] = []
        while (end := first + (len(means) + 1) * interval - start) <= duration:
            steps = round(end * units.TICKS_PER_SECOND / clock.step) - engine.step
            engine.values[total] = 0.0
            engine.advance(steps)
            means.append(engine.values[total] / clock.seconds(steps))
    return first, means


def _upstream(plant: Plant, source: End) -> list[str]:
    names = [source.slave]
    for each in names:
        feeding = {other.source.slave for other in plant.links if other.target.slave == each}
        names += sorted(feeding - set(names))
    return names


def _part(plant: Plant, names: list[str]) -> Scenario:
    scenario = plant.scenario
    return replace(
        scenario,
        slaves={each: scenario.slaves[each] for each in names},
        connections={
            str(each.target): Setting(
                Transformed(str(each.source), *each.conversion, converts_units=False), each.place
            )
            for each in plant.links
            if each.target.slave in names
        },
        iteration={},
        observations={},
        problems=Problems(),
        resources=ExitStack(),
    )
