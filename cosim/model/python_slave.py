"""A slave that is stepped by the interpreter."""

from typing import cast

from cosim.model import lint
from cosim.model.component import PythonComponent
from cosim.model.instance import Instance, ModelSlave, as_refusal
from cosim.model.roles import Device
from cosim.model.variables import FloatArray, Input, Output


class PythonSlave(ModelSlave):
    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self._model = cast(PythonComponent, instance.model)
        self.can_restore = self._model.can_restore
        self._terminated = False
        self._attribute_count = len(vars(self._model))
        self._streams = lint.stream_names(self._model)
        layout = instance.layout
        self._inputs, self._outputs = (
            [
                (field, layout.spans[field.name])
                for field in layout.fields
                if isinstance(field.declared, direction)
            ]
            for direction in (Input, Output)
        )

    def initialise(self, memory: FloatArray) -> None:
        self._memory = memory
        for port in self.description.having("parameter"):
            if port.name.endswith(".lag"):
                self.instance.layout.write(port.name, memory[port.offset])

    def step(self, t: float, dt: float) -> None:
        model, memory = self._model, self._memory
        for field, span in self._inputs:
            value = memory[span].copy() if field.dimensions else field.kind(memory[span.start])
            setattr(*field.owner(model), value)
        model.step(t, dt)
        if len(vars(model)) != self._attribute_count:
            self._attribute_count = len(vars(model))
            lint.check_attributes(model)
        lint.check_streams(model, self._streams)
        self._show_outputs()

    def connect(self) -> None:
        if isinstance(self._model, Device):
            with as_refusal(type(self._model)):
                self._model.connect()
                self._show_outputs()

    def _show_outputs(self) -> None:
        model, memory = self._model, self._memory
        for field, span in self._outputs:
            value = getattr(*field.owner(model))
            try:
                memory[span] = value if field.dimensions else field.kind(value)
            except (TypeError, ValueError, OverflowError):
                raise ValueError(f"{value!r} does not fit the output {field.name}.") from None

    def get_state(self) -> object:
        if not self.can_restore:
            raise ValueError("its model cannot go back in time.")
        return self._model.get_state()

    def set_state(self, state: object) -> None:
        self._model.set_state(state)

    def terminate(self) -> None:
        if not self._terminated:
            self._terminated = True
            self._model.terminate()
