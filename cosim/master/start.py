"""Make a plant ready to step."""

from functools import partial

from cosim.master.engine import Engine
from cosim.master.presimulation import feed_oracles

start_engine = partial(Engine, prepare=feed_oracles)
"""An `Engine` whose oracles know their future. Presimulation needs engines, so it lies above."""
