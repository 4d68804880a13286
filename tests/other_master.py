"""A host that knows only libcosim. Usage: other_master.py FILE.ssp|FILE.fmu STEP STEPS

It prints every output at the end of each step. A package brings its own step.
"""

import json
import sys

from libcosimpy.CosimExecution import CosimExecution
from libcosimpy.CosimLogging import CosimLogLevel, log_output_level
from libcosimpy.CosimObserver import CosimObserver
from libcosimpy.CosimSlave import CosimLocalSlave

OUTPUT = 2
GETTERS = {0: "last_real_values", 1: "last_integer_values", 3: "last_boolean_values"}


def simulate(path, step, steps):
    if path.endswith(".ssp"):
        execution = CosimExecution.from_ssp_file(path)
    else:
        execution = CosimExecution.from_step_size(round(step * 1e9))
        slave = CosimLocalSlave(path, "fmu")
        execution.add_local_slave(slave)
    observer = CosimObserver.create_last_value()
    execution.add_observer(observer)
    outputs = {
        f"{info.name.decode()}.{variable.name.decode()}": (
            getattr(observer, GETTERS[variable.type]),
            info.index,
            [variable.reference],
        )
        for info in execution.slave_infos()
        for variable in execution.slave_variables(info.index)
        if variable.causality == OUTPUT
    }
    columns = {name: [] for name in outputs}
    for done in range(steps):
        assert execution.step(), f"the step after {done} steps failed"
        for name, (getter, index, references) in outputs.items():
            columns[name].append(float(getter(index, references)[0]))
    return columns


if __name__ == "__main__":
    log_output_level(CosimLogLevel.ERROR)
    print(json.dumps(simulate(sys.argv[1], float(sys.argv[2]), int(sys.argv[3]))))
