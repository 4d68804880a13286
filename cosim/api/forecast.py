"""Back-test a forecaster on a meter's log."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from cosim.master.engine import Progress, silent
from cosim.model import registry
from cosim.results.result import Result


@dataclass(frozen=True, kw_only=True)
class ForecastRequest:
    file: str | Path
    column: str
    model: str
    test_from: str | date
    test_until: str | date | None
    known: list[str]
    has_temperature: bool
    """It is then the first of `known`."""
    observed: list[str]
    interval: float | str
    horizon: float | str
    unit: str | None
    factor: float
    zeros: str
    time_zone: str | None
    options: Mapping[str, Any]
    trials: int
    seed: int
    out: Path | None
    overwrite: bool
    progress: Progress


def forecast(
    file: str | Path,
    *,
    column: str,
    model: str,
    test_from: str | date,
    test_until: str | date | None = None,
    temperature: str | None = None,
    known: str | Sequence[str] = (),
    observed: str | Sequence[str] = (),
    interval: float | str = "1 h",
    horizon: float | str = "24 h",
    unit: str | None = None,
    factor: float = 1.0,
    zeros: str = "auto",
    time_zone: str | None = None,
    options: Mapping[str, Any] | None = None,
    trials: int = 0,
    seed: int = 0,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> Result:
    """Fit a model on the rows before `test_from`, and test it on the rest. See `cosim forecast`.

    Without `out` no file is written, and the model is not kept. Raises InputError.
    """
    known, observed = (
        [each] if isinstance(each, str) else list(each) for each in (known, observed)
    )
    request = ForecastRequest(
        file=file,
        column=column,
        model=model,
        test_from=test_from,
        test_until=test_until,
        known=known if temperature is None else [temperature, *known],
        has_temperature=temperature is not None,
        observed=observed,
        interval=interval,
        horizon=horizon,
        unit=unit,
        factor=factor,
        zeros=zeros,
        time_zone=time_zone,
        options=options or {},
        trials=trials,
        seed=seed,
        out=None if out is None else Path(out),
        overwrite=overwrite,
        progress=progress or silent,
    )
    result: Result = registry.provided("forecast")(request)
    return result
