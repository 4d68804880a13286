"""Predict a combisystem's year from a short test."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.cases.case import plain
from cosim.master.engine import silent
from cosim.model import registry
from cosim.results.findings import publish
from cosim.results.result import Result


@dataclass(frozen=True, kw_only=True)
class IdentificationRequest:
    source: str | Path
    out: Path
    conditions: list[str]
    reference: str | Path | None
    weather: str | Path | None
    overrides: dict[str, Any]
    speed: float | None
    columns: dict[str, str]
    area: float | None
    options: dict[str, Any]
    seed: int
    overwrite: bool


def identify(
    source: str | Path,
    *,
    out: str | Path,
    conditions: str | Sequence[str] = (),
    reference: str | Path | None = None,
    weather: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    speed: float | None = None,
    columns: Mapping[str, str] | None = None,
    area: float | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int = 0,
    overwrite: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> Result:
    """Test a scenario for twelve days, or read a lab's log, and fit models. See `cosim identify`.

    `frame()` of the result is the table of years. Raises InputError, or RunError if a step fails.
    """
    began = time.perf_counter()
    request = IdentificationRequest(
        source=source,
        out=Path(out),
        conditions=[conditions] if isinstance(conditions, str) else list(conditions),
        reference=reference,
        weather=weather,
        overrides=dict(overrides or {}),
        speed=speed,
        columns=dict(columns or {}),
        area=area,
        options=dict(options or {}),
        seed=seed,
        overwrite=overwrite,
    )
    found = registry.provided("identify")(request, progress or silent)
    return publish(found, "identify", plain(vars(request)), began, request.out)
