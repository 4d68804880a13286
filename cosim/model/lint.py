"""Catch the mistakes in a model's code that would otherwise give a wrong number in silence."""

import difflib
import inspect
from types import CodeType

from cosim.errors import InputError
from cosim.model.component import Model, PythonComponent, declarations
from cosim.model.variables import Inlet, Outlet, Output, Parameter, State, Table


def check_class(model: type[Model]) -> None:
    if hasattr(model, "initialize") and model.initialise is Model.initialise:
        raise InputError(f'{model.__name__}.initialize is never called. Spell it "initialise".')
    try:
        inspect.signature(model.step).bind(None, 0.0, 0.0)
    except TypeError:
        raise InputError(f"{model.__name__}.step must take (self, t, dt).") from None
    for name, declared in declarations(model).items():
        if isinstance(declared, Parameter) and declared.kind is str and declared.unit != "1":
            raise InputError(
                f'"{name}" has a unit, so its default must be a number, not {declared.default!r}.'
            )


def check_streams(model: Model, names: list[str]) -> None:
    if len({id(getattr(model, name)) for name in names}) < len(names):
        raise InputError(
            "two streams are one object. Assign `temperature` and `mass_flow` instead."
        )


def stream_names(model: Model) -> list[str]:
    declared = declarations(type(model))
    return [name for name, item in declared.items() if isinstance(item, Inlet | Outlet)]


def check_attributes(model: Model) -> None:
    """Refuse an attribute that looks like a misspelt variable."""
    declared = declarations(type(model))
    meant = {name for name, item in declared.items() if isinstance(item, Output | State | Table)}
    if isinstance(model, PythonComponent):
        # Its own attributes are welcome, so only a variable that nothing sets can be meant.
        for _, method in inspect.getmembers(type(model), inspect.isfunction):
            meant -= _names(method.__code__)
    for name in sorted(vars(model).keys() - declared.keys()):
        if name[0] != "_" and (close := difflib.get_close_matches(name, meant, 1, 0.75)):
            raise InputError(f'"{name}" is set, but not declared. Did you mean "{close[0]}"?')


def _names(code: CodeType) -> set[str]:
    inner = (_names(item) for item in code.co_consts if isinstance(item, CodeType))
    return set(code.co_names).union(*inner)
