"""Start a plant of one's own from a shipped one."""

import shutil
from contextlib import ExitStack
from pathlib import Path

from cosim.errors import InputError, unknown
from cosim.io.atomic import replacing
from cosim.io.disk import writing_to
from cosim.scenario import registry


def new(scenario: str, folder: str | Path) -> Path:
    """Copy a shipped scenario and its data files into a folder. Returns the new scenario file."""
    if scenario not in registry.scenario_names():
        raise InputError(unknown("shipped scenario", scenario, registry.scenario_names()))
    original, folder = registry.shipped_scenario(scenario), Path(folder)
    files = [path for path in original.parent.iterdir() if path.is_file() and path.suffix != ".py"]
    taken = [folder / path.name for path in files if (folder / path.name).exists()]
    if taken:
        raise InputError(*(f"{path} exists already. Name another folder." for path in taken))
    try:
        with writing_to(folder), ExitStack() as copies:  # None gets its name until all are whole.
            folder.mkdir(parents=True, exist_ok=True)
            for path in files:
                shutil.copyfile(path, copies.enter_context(replacing(folder / path.name)))
    except OSError as error:
        raise InputError(f"{folder} cannot be written to: {error.strerror}.") from None
    return folder / original.name
