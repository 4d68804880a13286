"""Build an FMU of one model with pythonfmu."""

from __future__ import annotations

import html
import inspect
import shutil
import sys
import tempfile
import uuid
import zipfile
from importlib import metadata
from pathlib import Path
from xml.etree import ElementTree

from pythonfmu import FmuBuilder

from cosim.fmi.model_description import complete
from cosim.fmi.recipe import RUN_PORTS, Recipe
from cosim.model.instance import Instance

NEEDS = (
    "It needs Python 3.11 or newer with thermal-cosim installed, on 64-bit Linux or Windows. "
    "A Linux host that is not itself Python may need libpython preloaded with LD_PRELOAD."
)
_DESCRIPTION = "modelDescription.xml"
_SLAVE_MODULE = f"""\
import ctypes
import os
import sys

# pythonfmu runs this file at each instantiation, and each time drops a reference to its globals.
ctypes.pythonapi.Py_IncRef(ctypes.py_object(globals()))
# The copy of pythonfmu beside this file has no binaries, and must not hide the installed one.
search_path = list(sys.path)
sys.path[:] = filter(os.path.dirname(__file__).__ne__, search_path)
try:
    from cosim.fmi.runtime import ModelFmu
except ImportError as error:
    raise ImportError(f"This FMU cannot start: {{error}}. {NEEDS}") from None
finally:
    sys.path[:] = search_path


class ExportedModel(ModelFmu):
    pass
"""


def export_fmu(instance: Instance, recipe: Recipe, destination: Path) -> None:
    known = instance.description.ports | {port.name: port for port in RUN_PORTS}
    documentation = inspect.cleandoc(type(instance.model).__doc__ or recipe.model)

    summary = " ".join(documentation.partition("\n\n")[0].split())
    ports = [known[name] for name in recipe.variables]
    # Of two FMUs with one module name, both would run whichever was loaded first.
    module = f"cosim_{recipe.identifier}_{uuid.uuid4().hex[:12]}"
    can_restore = getattr(instance.model, "can_restore", True)
    search_path = list(sys.path)
    with tempfile.TemporaryDirectory(prefix="cosim-") as temporary:
        folder = Path(temporary)
        resources, pages, script = folder / "resources", folder / "pages", folder / f"{module}.py"
        resources.mkdir()
        pages.mkdir()
        recipe.write(resources)
        script.write_text(_SLAVE_MODULE, encoding="utf-8")
        (pages / "index.html").write_text(_page(recipe, documentation), encoding="utf-8")
        try:
            built = FmuBuilder.build_FMU(
                script,
                folder / "built.fmu",
                project_files=list(resources.iterdir()),
                documentation_folder=pages,
                canGetAndSetFMUstate=can_restore,
                canSerializeFMUstate=can_restore,
            )
        finally:
            sys.path[:] = search_path
            sys.modules.pop(module, None)
        with zipfile.ZipFile(built) as plain:
            root = ElementTree.fromstring(plain.read(_DESCRIPTION))
            root.set("modelName", recipe.model)
            root.set("description", f"{summary} {NEEDS}")
            root.set("version", metadata.version("thermal-cosim"))
            root.set("guid", str(uuid.uuid4()))  # The default reveals the network address.
            ElementTree.indent(complete(root, ports, recipe.variables))
            with zipfile.ZipFile(folder / "whole.fmu", "w", zipfile.ZIP_DEFLATED) as whole:
                whole.writestr(
                    _DESCRIPTION, ElementTree.tostring(root, "UTF-8", xml_declaration=True)
                )
                for name in plain.namelist():
                    if name != _DESCRIPTION:
                        whole.writestr(name, plain.read(name))
        shutil.move(folder / "whole.fmu", destination)


def _page(recipe: Recipe, documentation: str) -> str:
    fixed = recipe.fixed | {name: Path(path).name for name, path in recipe.files.items()}
    text = "\n\n".join([documentation, NEEDS, f"Fixed at export: {fixed}" if fixed else ""])
    name = html.escape(recipe.model)
    return (
        f'<!doctype html><meta charset="utf-8"><title>{name}</title>'
        f'<h1>{name}</h1><pre style="white-space: pre-wrap">{html.escape(text)}</pre>'
    )
