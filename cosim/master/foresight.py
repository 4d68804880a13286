"""Give an oracle the future of its input, by running that input's sources ahead on their own."""

from __future__ import annotations

import math
from collections.abc import Sequence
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
from cosim.model.slave import Memory

if TYPE_CHECKING:
    from cosim.master.engine import Engine
    from cosim.master.plant import Plant


def foresee(plant: Plant, name: str) -> None:
    """Raises ValueError, or RunError if a source fails."""
    oracle = plant.oracles[name]
    port, interval, horizon = oracle._foresight() or ("", 0.0, 0.0)
    link = next((link for link in plant.links if str(link.target) == f"{name}.{port}"), None)
    if link is None:
        raise ValueError(f"an oracle needs a connection to its input {port}.")
    if name in upstream(plant, [link.source]):
        raise ValueError(f"{link.source} depends on this forecast, so its future cannot be known.")
    steps = plant.clock.steps + plant.clock.whole_steps(horizon + interval)
    first, means = means_of(plant, [link.source], interval, steps)
    oracle._foresee(first, np.array([link.conversion(mean) for mean in means[:, 0]]))


def running_ahead(plant: Plant, sources: Sequence[End], steps: int, watch: Watch) -> Engine:
    """An engine of only these outputs' slaves and those that feed them. It may take `steps`."""
    from cosim.master.engine import Engine
    from cosim.master.plant import Plant

    # The sources are told the run's own duration, as a file need not reach beyond that.
    ahead = Plant(part_of(plant, upstream(plant, sources)))
    ahead.clock.steps = steps
    return Engine(ahead, "compiled", watch)


def means_of(
    plant: Plant, sources: Sequence[End], interval: float, steps: int
) -> tuple[float, Memory]:
    """When the first interval begins, in seconds since 1970, and a row of means for each."""
    clock, start = plant.clock, RunContext(plant.clock.start).start_seconds
    first, duration = math.floor(start / interval) * interval, clock.seconds(steps)
    with closing(running_ahead(plant, sources, steps, Watch(integrals=list(sources)))) as engine:
        totals = [engine.schedule.integrals[str(source)][1] for source in sources]
        means: list[Memory] = []
        while (end := first + (len(means) + 1) * interval - start) <= duration:
            steps = round(end * units.TICKS_PER_SECOND / clock.step) - engine.step
            engine.values[totals] = 0.0
            engine.advance(steps)
            means.append(engine.values[totals] / clock.seconds(steps))
    return first, np.array(means).reshape(-1, len(sources))


def upstream(plant: Plant, sources: Sequence[End]) -> list[str]:
    names = list(dict.fromkeys(source.slave for source in sources))
    for each in names:
        feeding = {other.source.slave for other in plant.links if other.target.slave == each}
        names += sorted(feeding - set(names))
    return names


def part_of(plant: Plant, names: list[str]) -> Scenario:
    """These slaves, with the links between them."""
    scenario = plant.scenario
    return replace(
        scenario,
        slaves={each: scenario.slaves[each] for each in names},
        connections={
            str(each.target): Setting(
                Transformed(str(each.source), *each.conversion, converts_units=False), each.place
            )
            for each in plant.links
            if each.target.slave in names and each.source.slave in names
        },
        iteration={},
        observations={},
        problems=Problems(),
        resources=ExitStack(),
    )
