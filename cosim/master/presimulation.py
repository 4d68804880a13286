"""Learn a signal's future by running its sources ahead on their own, as an oracle needs."""

import math
from collections.abc import Sequence
from contextlib import closing

import numpy as np

from cosim.errors import InputError
from cosim.master.engine import Engine
from cosim.master.observer import Observer, Probe
from cosim.model.instance import as_refusal
from cosim.model.roles import Oracle
from cosim.model.variables import FloatArray
from cosim.plant.assembly import assemble
from cosim.plant.clock import Clock
from cosim.plant.graph import PortReference
from cosim.plant.parts import part_of, upstream
from cosim.plant.plant import Plant


def feed_oracles(plant: Plant) -> None:
    """Raises InputError, or RunError if a source fails."""
    for name, oracle in plant.having(Oracle).items():
        with plant.problems.at(plant.scenario.slaves[name].place):
            _feed(plant, name, oracle)
    plant.problems.raise_any()


def _feed(plant: Plant, name: str, oracle: Oracle) -> None:
    port, interval, horizon = oracle.foresight()
    link = next((link for link in plant.links if str(link.target) == f"{name}.{port}"), None)
    if link is None:
        raise InputError(f"an oracle needs a connection to its input {port}.")
    if name in upstream(plant, [link.source]):
        raise InputError(f"{link.source} depends on this forecast, so its future cannot be known.")
    steps = plant.clock.steps + plant.clock.whole_steps(horizon + interval)
    means = means_of(plant, [link.source], interval, steps)[:, 0]
    with as_refusal(type(oracle)):
        oracle.foresee(_first_interval(plant.clock, interval), link.conversion(means))


def running_ahead(
    plant: Plant, sources: Sequence[PortReference], steps: int, *observers: Observer
) -> Engine:
    """An engine of only these outputs' slaves and those that feed them. It may take `steps`."""
    # The sources are told the run's own duration, as a file need not reach beyond that.
    part = assemble(part_of(plant, upstream(plant, sources)))
    return Engine(part, observers, last_step=steps, prepare=feed_oracles)


def _first_interval(clock: Clock, interval: float) -> float:
    return math.floor(clock.start_seconds / interval) * interval


def means_of(
    plant: Plant, sources: Sequence[PortReference], interval: float, steps: int | None = None
) -> FloatArray:
    """Each output's mean in each interval of the clock. By default, of the run."""
    clock, integrals, means = plant.clock, Observer(), list[list[float]]()
    integrals.probes = [Probe("integral", source) for source in sources]
    first, steps = _first_interval(clock, interval), steps or clock.steps
    with closing(running_ahead(plant, sources, steps, integrals)) as engine:
        while (end := first + (len(means) + 1) * interval - clock.start_seconds) <= clock.seconds(
            steps
        ):
            count = round(end / clock.seconds(1)) - engine.step
            engine.restart_observers()
            engine.advance(count)
            if engine.ending():
                raise InputError(f"its future cannot be known. {engine.ending()}")
            means.append([probe.value / clock.seconds(count) for probe in integrals.probes])
    return np.array(means).reshape(-1, len(sources))
