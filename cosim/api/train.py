"""Train an agent on a scenario's task."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.master.engine import Progress, silent
from cosim.model import registry
from cosim.results.result import Result


@dataclass(frozen=True)
class TrainingRequest:
    scenario: str | Path
    out: Path
    algorithm: str | None
    preset: str
    options: Mapping[str, Any]
    seed: int
    weather: str | Path | None
    test_weather: str | Path | None
    test_days: float | None
    overrides: Mapping[str, Any]
    overwrite: bool
    progress: Progress


def train(
    scenario: str | Path,
    *,
    out: str | Path,
    algorithm: str | None = None,
    preset: str = "default",
    options: Mapping[str, Any] | None = None,
    seed: int = 0,
    weather: str | Path | None = None,
    test_weather: str | Path | None = None,
    test_days: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> Result:
    """Train, test beside the baselines, and write policy.npz and a report. See `cosim train`.

    `options` changes the preset's settings. If `out` holds the checkpoint of this very training,
    it goes on from there. Raises InputError before it trains, and RunError if a step fails.
    """
    request = TrainingRequest(
        scenario,
        Path(out),
        algorithm,
        preset,
        options or {},
        seed,
        weather,
        test_weather,
        test_days,
        overrides or {},
        overwrite,
        progress or silent,
    )
    result: Result = registry.provided("train")(request)
    return result
