"""What went into a run: enough to tell two runs apart, and to repeat one."""

from __future__ import annotations

import hashlib
import math
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from cosim.master.plant import Plant
from cosim.model import units


def provenance(plant: Plant, engine: str) -> dict[str, Any]:
    clock, unpacked = plant.clock, plant.scenario.unpacked
    # The hash of a package stands for all that is in it.
    files = [path for path in plant.input_files() if unpacked not in path.parents]
    return {
        "version": metadata.version("thermal-cosim"),
        "seed": plant.seed,
        "engine": engine,
        "start": clock.start.isoformat(),
        "duration_s": clock.seconds(clock.steps),
        "step_s": clock.seconds(1),
        "coupling": plant.coupling.scheme,
        "iterated": [str(link.target) for link in plant.coupling.iterated],
        "fmu_options": {
            name: {key: setting.value for key, setting in entry.options.items()}
            for name, entry in sorted(plant.scenario.slaves.items())
            if entry.options
        },
        "models": {name: description.model for name, description in plant.descriptions.items()},
        "periods_s": {
            name: period / units.TICKS_PER_SECOND
            for name, period in plant.periods.items()
            if period != clock.step
        },
        "parameters": {
            name: {key: _plain(value) for key, value in description.parameters.items()}
            for name, description in plant.descriptions.items()
        },
        "connections": {str(link.target): str(link.source) for link in plant.links},
        "input_files": {str(path): _sha256(path) for path in files},
    }


def flat_inputs(source: dict[str, Any]) -> dict[str, Any]:
    """One key for each input. A file counts by its name and content, wherever it lay."""
    named = {
        path: f"{Path(path).name} ({digest[:8]})" for path, digest in source["input_files"].items()
    }
    inputs = {
        key: source[key]
        for key in (
            "version",
            "engine",
            "seed",
            "start",
            "duration_s",
            "step_s",
            "coupling",
            "iterated",
        )
    }
    for slave, model in source["models"].items():
        inputs[slave] = model
        for key, value in source["parameters"][slave].items():
            inputs[f"{slave}.{key}"] = named.get(str(value), value)
    inputs |= {f"{slave} period_s": period for slave, period in source["periods_s"].items()}
    for slave, options in source["fmu_options"].items():
        inputs |= {f"{slave} {key}": value for key, value in options.items()}
    inputs |= {f"{target} from": origin for target, origin in source["connections"].items()}
    return inputs | {
        "other files": sorted(name for name in named.values() if name not in inputs.values())
    }


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, bytes):
        return value.hex()
    is_infinite = isinstance(value, float) and not math.isfinite(value)  # JSON has no word for it.
    return str(value) if isinstance(value, Path) or is_infinite else value


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
