"""Co-simulation of thermal-energy plants on the FMI standard.

The names below are the whole public interface. They load on first use, so that the command
line starts without the numerical libraries.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from controllers.forecast.forecaster import Forecaster as Forecaster
    from cosim.api.catalogue import describe as describe
    from cosim.api.catalogue import list_scenarios as list_scenarios
    from cosim.api.catalogue import list_types as list_types
    from cosim.api.check import check as check
    from cosim.api.check_model import check_model as check_model
    from cosim.api.compare import compare as compare
    from cosim.api.device import device as device
    from cosim.api.environment import Environment as Environment
    from cosim.api.export import export as export
    from cosim.api.forecast import forecast as forecast
    from cosim.api.identify import identify as identify
    from cosim.api.new import new as new
    from cosim.api.run import run as run
    from cosim.api.serve import serve as serve
    from cosim.api.simulation import Simulation as Simulation
    from cosim.api.size import size as size
    from cosim.api.study import study as study
    from cosim.api.sweep import sweep as sweep
    from cosim.api.train import train as train
    from cosim.api.vector_environment import VectorEnvironment as VectorEnvironment
    from cosim.errors import InputError as InputError
    from cosim.errors import RunError as RunError
    from cosim.model.component import Component as Component
    from cosim.model.component import PythonComponent as PythonComponent
    from cosim.model.component import RunContext as RunContext
    from cosim.model.variables import NOT_NEGATIVE as NOT_NEGATIVE
    from cosim.model.variables import POSITIVE as POSITIVE
    from cosim.model.variables import File as File
    from cosim.model.variables import Inlet as Inlet
    from cosim.model.variables import Input as Input
    from cosim.model.variables import Outlet as Outlet
    from cosim.model.variables import Output as Output
    from cosim.model.variables import Parameter as Parameter
    from cosim.model.variables import State as State
    from cosim.model.variables import Table as Table
    from cosim.results.result import Result as Result

_HOMES = {
    name: module
    for module, names in {
        "api.catalogue": "describe list_scenarios list_types",
        "api.check": "check",
        "api.check_model": "check_model",
        "api.compare": "compare",
        "api.device": "device",
        "api.environment": "Environment",
        "api.export": "export",
        "api.forecast": "forecast",
        "api.identify": "identify",
        "api.new": "new",
        "api.run": "run",
        "api.serve": "serve",
        "api.simulation": "Simulation",
        "api.size": "size",
        "api.study": "study",
        "api.sweep": "sweep",
        "api.train": "train",
        "api.vector_environment": "VectorEnvironment",
        "errors": "InputError RunError",
        "model.component": "Component PythonComponent RunContext",
        "model.variables": "File Inlet Input Outlet Output Parameter State Table "
        "NOT_NEGATIVE POSITIVE",
        "results.result": "Result",
    }.items()
    for name in names.split()
}
# `from cosim import *` must work without the extras.
__all__ = sorted({*_HOMES, "Forecaster"} - {"Environment", "VectorEnvironment"})


def __getattr__(name: str) -> Any:
    if name == "Forecaster":
        return importlib.import_module("cosim.model.registry").provided(name)
    if name not in _HOMES:
        raise AttributeError(f"module 'cosim' has no attribute {name!r}")
    return getattr(importlib.import_module(f"cosim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__  # Tools such as `help` get each of these.
