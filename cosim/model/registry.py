"""Find slave types and shipped scenarios through entry points, or in users' files."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from cosim.errors import unknown
from cosim.model import user_files
from cosim.model.component import Component, Model, PythonComponent


@cache
def _entry_points(group: str) -> dict[str, metadata.EntryPoint]:
    return {entry.name: entry for entry in metadata.entry_points(group=group)}


def type_names() -> list[str]:
    return sorted(_entry_points("cosim.slaves"))


def scenario_names() -> list[str]:
    return sorted(_entry_points("cosim.scenarios"))


def slave_type(name: str) -> type[Model]:
    if name not in type_names():
        raise ValueError(unknown("slave type", name, type_names()) + " See `cosim list`.")
    model: type[Model] = _entry_points("cosim.slaves")[name].load()
    return model


def shipped_scenario(name: str) -> Path:
    """The entry point is the `Path` of the scenario's file."""
    return Path(_entry_points("cosim.scenarios")[name].load())


def provided(name: str) -> Any:
    """A part of the public interface that the packages above this one implement."""
    return _entry_points("cosim.provided")[name].load()


def study(name: str) -> Callable[..., Any]:
    studies = _entry_points("cosim.studies")
    if name not in studies:
        raise ValueError(unknown("study", name, studies))
    function: Callable[..., Any] = studies[name].load()
    return function


def split_reference(reference: str) -> tuple[str, str]:
    """`my_tank.py:MyTank` as file and class. The class may be left out."""
    file, colon, name = reference.rpartition(":")
    return (file, name) if colon and name.isidentifier() else (reference, "")


def python_type(path: Path, name: str = "") -> type[Model]:
    """A model from a user's file: the named one, or else the only one."""
    module = user_files.load(path)
    models = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type)
        and issubclass(value, Component | PythonComponent)
        and value.step is not Model.step
        and (name or value.__module__ == module.__name__)
    }
    if name in models:
        return models[name]
    if not name and len(models) == 1:
        return next(iter(models.values()))
    if not name and models:
        raise ValueError(f"{path} holds {', '.join(models)}. Name one, as {path.name}:Class.")
    if not name or hasattr(module, name):
        raise ValueError(
            f"{path} needs a class {name + ' ' if name else ''}that derives from cosim.Component "
            "or cosim.PythonComponent and has a step method."
        )
    raise ValueError(f"{path} has {unknown('class', name, models)}")
