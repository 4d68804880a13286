"""Find slave types and shipped scenarios through entry points, and load users' Python files."""

from __future__ import annotations

import hashlib
import importlib
import sys
from functools import cache
from importlib import metadata
from pathlib import Path
from types import ModuleType

from cosim.errors import explain, unknown
from cosim.model.component import Component, Model, PythonComponent
from cosim.model.instance import where

_PRIVATE_PREFIX = "_cosim_user_"
_neighbours: dict[str, dict[str, ModuleType]] = {}
"""For each loaded user's module, the modules that it imported from its own folder."""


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


def split_reference(reference: str) -> tuple[str, str]:
    """`my_tank.py:MyTank` as file and class. The class may be left out."""
    file, colon, name = reference.rpartition(":")
    return (file, name) if colon and name.isidentifier() else (reference, "")


def python_type(path: Path, name: str = "") -> type[Model]:
    """A model from a user's file: the named one, or else the only one."""
    module = _load(path)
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


def source_files(path: Path) -> list[Path]:
    """A user's file, and the files from its folder that it imports."""
    imported = _neighbours[_load(path).__name__].values()
    return [path, *(Path(module.__file__) for module in imported if module.__file__)]


def _load(path: Path) -> ModuleType:
    source = path.read_bytes()
    # The name is private, so a file called controllers.py hides no package.
    name = _PRIVATE_PREFIX + hashlib.sha256(bytes(path) + source).hexdigest()[:16]
    for imported in _neighbours.values():
        # Another folder may hold another module of the same name.
        for key in imported:
            if sys.modules.get(key) is imported[key]:
                del sys.modules[key]
    if name in _neighbours:
        sys.modules.update(_neighbours[name])
        return sys.modules[name]
    module = ModuleType(name)
    module.__file__ = str(path)
    sys.modules[name] = module
    before = set(sys.modules)
    sys.path.append(str(path.parent))
    importlib.invalidate_caches()
    try:
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise ValueError(f"{path} cannot be loaded: {explain(error)}{where(error)}") from None
    finally:
        sys.path.reverse()
        sys.path.remove(str(path.parent))
        sys.path.reverse()
    _neighbours[name] = {
        key: sys.modules[key]
        for key in set(sys.modules) - before
        if _lies_in(sys.modules[key], key, path.parent)
    }
    return module


def _lies_in(module: ModuleType, name: str, folder: Path) -> bool:
    file = getattr(module, "__file__", None)
    top = name.partition(".")[0]
    if not file or top in {entry.module.partition(".")[0] for entry in _all_entry_points()}:
        return False
    return Path(file) == folder / f"{top}.py" or Path(file).is_relative_to(folder / top)


def _all_entry_points() -> list[metadata.EntryPoint]:
    return [*_entry_points("cosim.slaves").values(), *_entry_points("cosim.scenarios").values()]
