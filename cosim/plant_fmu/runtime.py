"""The slave inside a plant's FMU.

Stored FMUs import `PlantFmu` from here, so that name and place are permanent. As in the FMU of one
model, no exception may leave it: a fault is logged, and the next step fails.
"""

from __future__ import annotations

import math
import weakref
from collections.abc import Sequence
from typing import Any

from cosim.fmi import state
from cosim.fmi.cells import carried_over, cell_names
from cosim.fmi.runtime import ExportedFmu
from cosim.master.engine import Engine
from cosim.master.plant import Plant
from cosim.master.schedule import Watch
from cosim.model import units
from cosim.model.settings import scalar
from cosim.plant_fmu.recipe import PlantRecipe

STATE_FORMAT = 1
_ROUNDING = 1e-6
"""The share of a step by which a host's times may be off."""


class PlantFmu(ExportedFmu):
    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self._recipe = PlantRecipe.read(self._folder)
        self._identify(self._recipe.identifier, self._recipe.variables)
        self._inputs, self._outputs = set(self._recipe.inputs), set(self._recipe.outputs)
        self._engine: Engine | None = None

    def _built(self) -> Engine | None:
        """The plant with the values given so far, or None after a fault."""
        if self._engine is None and not self._fault:
            try:
                plant = Plant(self._recipe.scenario(self._folder, self._given))
                self._engine = Engine(plant, "compiled", Watch())
                self._start, self._cell_names = self._engine.values.copy(), _cells(self._engine)
                # A host may free the FMU without terminating it.
                self._close = weakref.finalize(self, self._engine.close)
            except Exception as error:
                self._fail(error)
        return self._engine

    def exit_initialization_mode(self) -> None:
        if engine := self._built():
            self._running = True
            for remark in (*engine.plant.notes(), *engine.plant.warnings()):
                self._report(remark)

    def do_step(self, current_time: float, step_size: float) -> bool:
        if self._fault or self._engine is None:
            self._log_fault()
            return False
        try:
            self._advance(self._engine, current_time, step_size)
        except Exception as error:
            self._fail(error)
        return not self._fault

    def _advance(self, engine: Engine, time: float, span: float) -> None:
        clock = engine.plant.clock
        step = clock.seconds(1)
        count = round(span / step)
        if count < 1 or abs(span / step - count) > _ROUNDING:
            raise ValueError(
                f"a communication step of {span:.12g} s is not a whole number of the plant's "
                f"steps of {units.span(clock.step)}."
            )
        # A host that adds up its steps drifts, so this only tells one step from the next.
        if abs(time / step - engine.step) >= 0.5:
            raise ValueError(
                f"the host steps from t = {time:.12g} s, but the plant is at "
                f"{clock.seconds(engine.step):.12g} s. Start at 0, and set run.start for the date."
            )
        if engine.step + count > clock.steps:
            raise ValueError(
                f"the plant's run ends at {clock.seconds(clock.steps):.12g} s. "
                "Set the parameter run.duration for a longer one."
            )
        for name in self._recipe.inputs:
            end = engine.plant.variables[name]
            try:
                scalar(engine.read(end), float, end.port.unit, end.port.bounds)
            except ValueError as error:
                raise ValueError(f"the input {name}: {error}") from None
        engine.advance(count)

    def terminate(self) -> None:
        engine, self._engine, self._running = self._engine, None, False
        if engine is not None:
            self._close()
            for fault in engine.plant.closing_faults:
                self._report(fault)

    def get_real(self, references: Sequence[int]) -> list[Any]:
        return [self._get(name) if (name := self._name(each)) else math.nan for each in references]

    def _get(self, name: str) -> float:
        if name in self._outputs or (self._running and name in self._inputs):
            engine = self._built()
            return engine.read(engine.plant.variables[name]) if engine else math.nan
        return float(self._given.get(name, self._recipe.variables[name]))

    def set_real(self, references: Sequence[int], values: Sequence[Any]) -> None:
        for name, value in zip(map(self._name, references), values, strict=True):
            if self._engine and self._running and name in self._inputs:
                index = self._engine.schedule.index(self._engine.plant.variables[name])
                self._engine.values[index] = value
            elif name and (self._running or name in self._outputs):
                self._fail(ValueError(f"{name} cannot be set now."))
            elif name and value != self._get(name):
                self._reconfigure(self._given | {name: value})

    set_integer = set_boolean = set_real

    def _get_fmu_state(self) -> dict[str, Any]:
        saved = {"format": STATE_FORMAT, "plant": self.modelName, "given": dict(self._given)}
        try:
            if self._running and self._engine and not self._fault:
                saved["snapshot"] = state.encode(self._engine.get_state())
                saved["cells"] = self._cell_names
        except Exception as error:
            self._fail(error)
        return saved | {"fault": self._fault}

    def _set_fmu_state(self, saved: dict[str, Any]) -> None:
        try:
            if (saved.get("format"), saved.get("plant")) != (STATE_FORMAT, self.modelName):
                raise ValueError("this is not a state of this FMU.")
            self._reconfigure(dict(saved["given"]))
            self._fault = ""
            if "snapshot" not in saved:
                self.terminate()
            elif engine := self._built():
                self._running = True
                snapshot = state.decode(saved["snapshot"])
                names = saved.get("cells") or _cells(engine, of_unnamed_state=True)
                values = carried_over(snapshot["_values"], names, self._start, self._cell_names)
                engine.set_state(snapshot | {"_values": values})
            self._fault = self._fault or saved["fault"]
        except Exception as error:
            self._fail(error)


def _cells(engine: Engine, of_unnamed_state: bool = False) -> list[str]:
    """The slaves' cells, and then the master's own."""
    blocks = engine.schedule.blocks
    own = len(engine.values) - max(block.stop for block in blocks.values())
    return [
        f"{name}.{cell}"
        for name in blocks
        for cell in cell_names(engine.plant.slaves[name], of_unnamed_state)
    ] + [str(index) for index in range(own)]
