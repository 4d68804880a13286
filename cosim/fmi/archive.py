"""An FMU file, and the ports that its `modelDescription.xml` declares."""

from __future__ import annotations

import math
import zipfile
from pathlib import Path
from typing import Any

import fmpy

from cosim.model import units
from cosim.model.ports import Port
from cosim.model.settings import limits

_KINDS = {"Real": float, "Integer": int, "Enumeration": int, "Boolean": bool}


class Archive:
    def __init__(self, path: Path) -> None:
        self.path = path
        if not zipfile.is_zipfile(path):
            raise ValueError(f"{path} is not an FMU: it is not a zip archive.")
        try:
            self.model = fmpy.read_model_description(str(path), validate=False)
        except Exception as error:  # FMPy raises bare exceptions.
            raise ValueError(f"{path} has no readable modelDescription.xml: {error}") from None
        if self.model.fmiVersion != "2.0" or self.model.coSimulation is None:
            raise ValueError(
                f"{path} is not an FMI 2.0 co-simulation FMU, the only kind supported."
            )
        if fmpy.platform not in fmpy.supported_platforms(str(path)):
            raise ValueError(f"{path} has no binary for this platform, {fmpy.platform}.")
        self.variables = {
            variable.name: variable
            for variable in self.model.modelVariables
            if variable.causality in ("parameter", "input", "output") and variable.type in _KINDS
        }

    def ports(self) -> dict[str, Port]:
        dependencies = {
            unknown.variable.name: tuple(item.name for item in unknown.dependencies)
            for unknown in self.model.outputs
            if unknown.dependencies is not None
        }
        ports = {}
        for offset, (name, variable) in enumerate(self.variables.items()):
            unit = _declared(variable, "unit")
            if unit == "K" and _declared(variable, "relativeQuantity") in (True, "true"):
                unit = units.DIFFERENCE
            low, high = _declared(variable, "min"), _declared(variable, "max")
            bounds = (
                float(-math.inf if low is None else low),
                float(math.inf if high is None else high),
            )
            ports[name] = Port(
                name,
                variable.causality,
                offset,
                _KINDS[variable.type],
                (unit or None) if variable.type == "Real" else "1",
                variable.description or "",
                limits(bounds, unit),
                depends_on=dependencies.get(name),
            )
        return ports

    def start(self, name: str) -> float:
        start = self.variables[name].start
        return float({None: 0, "false": 0, "true": 1}.get(start, start))


def _declared(variable: Any, attribute: str) -> Any:
    """A variable's own attribute, or else its declared type's."""
    value = getattr(variable, attribute, None)
    return getattr(variable.declaredType, attribute, None) if value is None else value
