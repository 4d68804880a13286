"""The slave inside a plant's FMU.

Stored FMUs import `PlantFmu` from here, so that name and place are permanent. As in the FMU of one
model, no exception may leave it: a fault is logged, and the next step fails.
"""

import math
import weakref
from collections.abc import Sequence

from cosim import units
from cosim.errors import at
from cosim.fmi import state
from cosim.fmi.cells import carried_over, cell_names
from cosim.fmi.runtime import ExportedFmu
from cosim.io.plain_data import JsonObject
from cosim.master.engine import Engine
from cosim.master.start import start_engine
from cosim.model.settings import scalar
from cosim.plant.assembly import assemble
from cosim.plant_fmu.recipe import PlantRecipe

_ROUNDING = 1e-6
"""The share of a step by which a host's times may be off."""


class PlantFmu(ExportedFmu):
    def __init__(self, **keywords: object) -> None:
        super().__init__(**keywords)
        self._recipe = PlantRecipe.read(self._folder)
        self._identify(self._recipe.identifier, self._recipe.variables)
        self._inputs, self._outputs = set(self._recipe.inputs), set(self._recipe.outputs)
        self._engine: Engine | None = None
        self._state_marks = {"plant": self.modelName}

    def _built(self) -> Engine | None:
        """The plant with the values given so far, or None after a fault."""
        if self._engine is None and not self._fault:
            with self._logging_faults():
                plant = assemble(self._recipe.scenario(self._folder, self._given))
                self._engine = start_engine(plant)
                self._start, self._cell_names = self._engine.cells(), _cells(self._engine)
                # A host may free the FMU without terminating it.
                self._close = weakref.finalize(self, self._engine.close)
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
        with self._logging_faults():
            self._advance(self._engine, current_time, step_size)
        return not self._fault

    def _advance(self, engine: Engine, time: float, span: float) -> None:
        clock = engine.plant.clock
        step = clock.seconds(1)
        count = round(span / step)
        if count < 1 or abs(span / step - count) > _ROUNDING:
            raise ValueError(
                f"a communication step of {span:.12g} s is not a whole number of the plant's "
                f"steps of {units.span_of_ticks(clock.step)}."
            )
        # A host that adds up its steps drifts, so this only tells one step from the next.
        if abs(time / step - engine.step) >= 0.5:
            raise ValueError(
                f"the host steps from t = {time:.12g} s, but the plant is at "
                f"{clock.seconds(engine.step):.12g} s. Start at 0, and set run.start for the date."
            )
        if engine.step + count > clock.steps:
            raise ValueError(
                f"the plant's run ends at {clock.duration:.12g} s. "
                "Set the parameter run.duration for a longer one."
            )
        for name in self._recipe.inputs:
            end = engine.plant.variables[name]
            with at(f"the input {name}"):
                scalar(engine.read(end), float, end.port.unit, end.port.bounds)
        engine.advance(count)
        if ending := engine.ending():
            raise ValueError(ending)

    def terminate(self) -> None:
        engine, self._engine, self._running = self._engine, None, False
        if engine is not None:
            self._close()
            for fault in engine.closing_faults:
                self._report(fault)

    def get_real(self, references: Sequence[int]) -> list[float]:
        return [self._get(name) if (name := self._name(each)) else math.nan for each in references]

    def _get(self, name: str) -> float:
        if name in self._outputs or (self._running and name in self._inputs):
            engine = self._built()
            return engine.read(engine.plant.variables[name]) if engine else math.nan
        return float(self._given[name] if name in self._given else self._recipe.variables[name])

    def set_real(self, references: Sequence[int], values: Sequence[float]) -> None:
        for name, value in zip(map(self._name, references), values, strict=True):
            if self._engine and self._running and name in self._inputs:
                self._engine.write(self._engine.plant.variables[name], value)
            elif name and (self._running or name in self._outputs):
                self._fail(ValueError(f"{name} cannot be set now."))
            elif name and value != self._get(name):
                self._reconfigure(self._given | {name: value})

    set_integer = set_boolean = set_real

    def _running_state(self) -> JsonObject:
        if self._engine is None or self._fault:
            return {}
        return {"snapshot": state.encode(self._engine.get_state()), "cells": self._cell_names}

    def _run_from(self, saved: JsonObject) -> None:
        if "snapshot" not in saved:
            self.terminate()
        elif engine := self._built():
            self._running = True
            snapshot = state.decode(saved["snapshot"])
            names = saved.get("cells") or _cells(engine, of_unnamed_state=True)
            values = carried_over(snapshot["_values"], names, self._start, self._cell_names)
            engine.set_state(snapshot | {"_values": values})


def _cells(engine: Engine, of_unnamed_state: bool = False) -> list[str]:
    """The slaves' cells, and then the master's own."""
    slaves = engine.plant.slaves
    own = len(engine.cells()) - sum(len(slave.start_values) for slave in slaves.values())
    return [
        f"{name}.{cell}"
        for name in engine.plant.order.slaves
        for cell in cell_names(slaves[name], of_unnamed_state)
    ] + [str(index) for index in range(own)]
