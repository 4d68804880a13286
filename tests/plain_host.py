"""A host that knows only FMPy. Usage: plain_host.py INSTANCES FMU...

It prints, for each FMU, the outputs of its instances after an hour.
"""

import json
import sys
import tempfile

import fmpy
from fmpy.fmi2 import FMU2Slave


def outputs(fmu, model):
    return {
        variable.name: float(getattr(fmu, f"get{variable.type}")([variable.valueReference])[0])
        for variable in model.modelVariables
        if variable.causality == "output"
    }


def half_hour(fmu, model, start):
    for minute in range(start, start + 30):
        fmu.doStep(minute * 60.0, 60.0)
    return outputs(fmu, model)


def exercise(path, count, folder):
    model = fmpy.read_model_description(fmpy.extract(path, folder))
    identifier = model.coSimulation.modelIdentifier
    instances = [
        FMU2Slave(
            guid=model.guid,
            modelIdentifier=identifier,
            unzipDirectory=folder,
            instanceName=str(number),
        )
        for number in range(count)
    ]
    for fmu in instances:
        fmu.instantiate()
        fmu.setupExperiment()
        fmu.enterInitializationMode()
        fmu.exitInitializationMode()
    first, endings = instances[0], []
    half_hour(first, model, 0)
    state = first.getFMUstate()
    stored = first.serializeFMUstate(state)
    expected = half_hour(first, model, 30)
    first.setFMUstate(state)
    assert half_hour(first, model, 30) == expected
    for number, fmu in enumerate(instances[1:]):
        if number % 2:
            half_hour(fmu, model, 0)
        else:
            fmu.setFMUstate(fmu.deSerializeFMUstate(stored))
        endings.append(half_hour(fmu, model, 30))
    for fmu in instances:
        fmu.terminate()
        fmu.freeInstance()
    return [expected, *endings]


if __name__ == "__main__":
    results = {}
    for path in sys.argv[2:]:
        with tempfile.TemporaryDirectory() as folder:
            results[path] = exercise(path, int(sys.argv[1]), folder)
    print(json.dumps(results))
