"""Run a scenario for every combination of some values."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from cosim.cases.batch import Machines, case_folder, run_cases
from cosim.cases.case import Case, plain
from cosim.cases.tabulation import check_sweep_folder, set_earlier_aside, tabulate
from cosim.errors import Problems, unknown
from cosim.master.engine import silent
from cosim.model.ports import matching
from cosim.results.findings import publish
from cosim.results.result import Result

_OPTIONS = ("weather", "controller", "seed", "days", "step")
_MOST_CASES = 100_000


def sweep(
    scenario: str | Path,
    vary: Mapping[str, Iterable[Any]],
    *,
    weather: str | Path | None = None,
    controller: str | Path | None = None,
    days: float | None = None,
    step: float | str | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    engine: str = "compiled",
    files: str | Path | Sequence[str | Path] = (),
    scheduler: str | None = None,
    workers: int | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> Result:
    """Run each combination, on all local cores or on a Dask cluster. See `cosim sweep`.

    `vary` maps `slave.name`, `weather`, `controller`, `seed`, `days` or `step` to its values.
    `frame()` of the result is the table. A case that fails is a row of it, and makes the
    summary's `status` "failed". Raises InputError for a mistake that all cases share.
    """
    began, folder = time.perf_counter(), None if out is None else Path(out)
    fixed = dict(zip(_OPTIONS, (weather, controller, seed, days, step), strict=True))
    axes = _axes(vary, fixed, overrides or {})
    machines = Machines(scheduler, workers)
    check_sweep_folder(folder, overwrite)
    cases = []
    for values in itertools.product(*axes.values()):
        label = dict(zip(axes, values, strict=True))
        changed = {**(overrides or {}), **{key: label[key] for key in label if key not in fixed}}
        options = {key: label.get(key, value) for key, value in fixed.items()}
        cases.append(
            Case(label, {"scenario": scenario, **options, "overrides": changed, "engine": engine})
        )
    with case_folder(folder) as store:
        more = [files] if isinstance(files, str | Path) else files
        outcomes = run_cases(
            cases, store, machines, progress or silent, afresh=overwrite, files=more
        )
    found = tabulate(f"Sweep of {Path(scenario).name}", cases, outcomes)
    if not overwrite:
        set_earlier_aside(folder, found)
    found.options = plain(fixed | {"engine": engine, "vary": axes})
    sources = plain({"scenario": scenario, "overrides": dict(overrides or {})})
    return publish(found, "sweep", sources, began, folder)


def _axes(
    vary: Mapping[str, Iterable[Any]], fixed: dict[str, Any], overrides: Mapping[str, Any]
) -> dict[str, list[Any]]:
    problems, axes = Problems(), dict[str, list[Any]]()
    for name, given in vary.items():
        with problems.at(f"--vary {name}"):
            if "." not in name and name not in _OPTIONS:
                raise ValueError(
                    f"expected slave.name, or an option: {unknown('option', name, _OPTIONS)}"
                )
            if name in overrides or fixed.get(name) is not None:
                raise ValueError("it is also given one value for all cases.")
            for other in axes:
                if matching(other, [name]) or matching(name, [other]):
                    raise ValueError(f"it would undo the values of {other}.")
            is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
            values = axes[name] = plain(list(given)) if is_list else []
            if not values:
                raise ValueError(f"expected a list of values, not {given!r}.")
            if len(set(map(repr, values))) < len(values):
                raise ValueError("a value is given twice.")
    if not vary:
        problems.add("--vary", "give something to vary, as in --vary tank.volume=1,2,3.")
    if (count := math.prod(map(len, axes.values()))) > _MOST_CASES:
        problems.add("--vary", f"these make {count:,} cases, and the limit is {_MOST_CASES:,}.")
    problems.raise_any()
    return axes
