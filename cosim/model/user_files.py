"""Load a user's Python file by its path, with the files beside it that it imports."""

import ast
import hashlib
import importlib
import sys
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from cosim.errors import InputError, explain
from cosim.io import installation
from cosim.model.instance import where

MODULE_PREFIX = "_cosim_user_"
_neighbours: dict[str, ModuleType] = {}
"""The modules that users' files have imported from their own folders."""


def source_files(path: Path) -> list[Path]:
    """The file, and the modules and packages in its folder that it imports, directly or not."""
    files = [path]
    for file in files:
        for name in sorted(
            _imported_names(file) - installation.own_packages() - sys.stdlib_module_names
        ):
            found = [path.parent / f"{name}.py", *sorted((path.parent / name).rglob("*.py"))]
            files += [each for each in found if each.is_file() and each not in files]
    return files


def _imported_names(file: Path) -> set[str]:
    names: list[str] = []
    with suppress(SyntaxError, ValueError):  # Loading the file reports that.
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.append(node.module)
    return {name.partition(".")[0] for name in names}


def load(path: Path) -> ModuleType:
    """The module is loaded again whenever one of its files has changed."""
    files = source_files(path)
    digest = hashlib.sha256(b"".join(bytes(file) + file.read_bytes() for file in files))
    # The name is private, so a file called controllers.py hides no package.
    name = f"{MODULE_PREFIX}{digest.hexdigest()[:16]}"
    if name in sys.modules:
        return sys.modules[name]
    # A loaded neighbour may be out of date, or of another folder with the same names in it.
    stale = {**_neighbours, **_loaded_from(files[1:])}
    for key in stale:
        sys.modules.pop(key, None)
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    search_path, skips_bytecode = list(sys.path), sys.dont_write_bytecode
    sys.path.append(str(path.parent))
    sys.dont_write_bytecode = True  # Cached bytecode misses an edit within the same second.
    importlib.invalidate_caches()
    try:
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise InputError(f"{path} cannot be loaded: {explain(error)}{where(error)}") from None
    finally:
        sys.path[:], sys.dont_write_bytecode = search_path, skips_bytecode
        _neighbours.update(_loaded_from(files[1:]))
        for key, earlier in stale.items():  # Numba's cache looks modules up by name.
            sys.modules.setdefault(key, earlier)
    return module


def _loaded_from(files: list[Path]) -> dict[str, ModuleType]:
    names = set(map(str, files))
    modules = list(sys.modules.items()) if names else []
    return {
        key: item
        for key, item in modules
        if getattr(item, "__file__", None) in names and key != "__main__"
    }
