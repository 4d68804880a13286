"""Step one model by hand, through its compiled code."""

import numpy as np
from hypothesis import strategies

from cosim import RunContext
from cosim.kernel.slave import slave_of
from cosim.model.instance import Instance
from cosim.model.settings import Setting
from cosim.scenario.registry import slave_type

CP = 4190.0
SET_UP_ELSEWHERE = (
    "lookahead",
    "chp_direct",
    "chp_bayesian",
    "chp_shortcut",
    "modbus",
    "surrogate",
)
"""They need a plant, a device or a fitted file, and have tests of their own."""
temperatures = strategies.floats(1, 95)
flows = strategies.one_of(strategies.just(0.0), strategies.floats(0, 5))
steps = strategies.sampled_from([0.5, 10.0, 60.0, 900.0, 3600.0])


class Rig:
    """In a keyword, `__` stands for a dot."""

    def __init__(self, model, /, run=None, **parameters):
        settings = {_dotted(name): Setting(value, name) for name, value in parameters.items()}
        self.slave = slave_of(Instance(slave_type(model), settings, run or RunContext()))
        self.memory = self.slave.start_values.copy()
        self.slave.initialise(self.memory)
        self.time = 0.0

    def _offsets(self, name):
        return [port.offset for port in self.slave.description.groups[name]]

    def __getitem__(self, name):
        """A number, an array, or a stream's temperature and flow."""
        values = self.memory[self._offsets(name)]
        return float(values[0]) if name in self.slave.description.ports else values

    def step(self, dt=60.0, **inputs):
        for name, value in inputs.items():
            self.memory[self._offsets(_dotted(name))] = np.ravel(value)
        self.slave.step(self.time, float(dt))
        self.time += dt
        assert np.isfinite(
            [self[port.name] for port in self.slave.description.having("output")]
        ).all()
        return self

    def gain(self, inlet, outlet, specific_heat=CP):
        """The heat rate into a stream, from its own temperatures."""
        (entering, flow), (leaving, outflow) = self[inlet], self[outlet]
        assert outflow == flow
        return flow * specific_heat * (leaving - entering)


def _dotted(name):
    return name.replace("__", ".")
