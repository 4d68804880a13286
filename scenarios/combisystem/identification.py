"""What `cosim identify` does: test, fit, and predict years in other conditions."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from cosim.api.identify import IdentificationRequest
from cosim.cases.batch import Machines, case_folder, run_cases
from cosim.cases.case import Case
from cosim.errors import InputError, Problems
from cosim.master.engine import Progress
from cosim.master.plant import Plant
from cosim.model.options import Options, validated
from cosim.model.overrides import load_scenario
from cosim.model.scenario import Scenario
from cosim.results import result as files
from cosim.results.findings import Findings
from cosim.ssp.reader import read_package
from fmus.numerics.narx import INTERVAL
from fmus.weather import CLIMATES
from scenarios.combisystem import short_test
from scenarios.combisystem.conditions import (
    PAPER,
    SURROUNDINGS,
    Condition,
    loads,
    parsed,
    reference_in,
)
from scenarios.combisystem.fitting import fit_networks, fit_store
from scenarios.combisystem.presentation import Year, present
from scenarios.combisystem.short_test import SIGNALS, ShortTest

STORE, NETWORK = "surrogate.npz", "narx.npz"
_LOG_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


class Settings(Options):
    most_neurons: Annotated[int, Field(ge=1, le=50)] = 13
    starts: Annotated[int, Field(ge=1, le=100)] = 2


def identify(request: IdentificationRequest, progress: Progress) -> Findings:
    settings = validated(Settings, request.options, "identify")
    is_log = Path(request.source).suffix.lower() in _LOG_SUFFIXES
    conditions = _checked(request, is_log)
    test = short_test.from_log(request) if is_log else short_test.from_scenario(request, progress)
    _write_log(request, test)
    conditions = conditions or _usual(test.condition)
    if test.condition and test.condition not in conditions:
        conditions.insert(0, test.condition)
    networks = fit_networks(
        test.data,
        test.area,
        settings.most_neurons,
        settings.starts,
        request.seed,
        lambda share: progress("Fitting networks", share),
    )
    store = fit_store(test.data, test.area)
    store.write(request.out / STORE)
    networks[0][1].write(request.out / NETWORK)
    reference = request.reference or (None if is_log or test.is_on_a_bench else request.source)
    simulated = _simulated(request, reference, conditions, progress) if reference else None
    years = []
    for index, condition in enumerate(conditions):
        progress("Predicting the years", index / len(conditions))
        inputs = loads(_in_condition(request, is_log, condition), test.warnings)
        years.append(Year(condition, inputs, simulated[index] if simulated else None))
    found = present(test, store, networks, years)
    found.options = settings.model_dump()
    if generated := sorted(
        {each.weather.title() for each in conditions if each.weather in CLIMATES}
    ):
        found.notes.append(f"The weather of {', '.join(generated)} is generated, not measured.")
    return found


def _in_condition(request: IdentificationRequest, is_log: bool, condition: Condition) -> Scenario:
    source = (request.reference or "combisystem") if is_log else request.source
    scenario = reference_in(source, short_test.run_options(request))
    condition.apply(scenario)
    return scenario


def _checked(request: IdentificationRequest, is_log: bool) -> list[Condition]:
    """A mistake must not wait until after twelve days on a bench."""
    problems, conditions = Problems(), []
    with problems.at("--out"):
        own = [STORE, NETWORK, short_test.FOLDER, short_test.LOG]
        replaced = [
            request.out.resolve() / name for name in (files.CSV, f"{short_test.FOLDER}/{files.CSV}")
        ]
        if is_log and Path(request.source).resolve() in replaced:
            raise ValueError(f"{request.source} would be replaced. Name another folder.")
        files.check_folder(request.out, request.overwrite, own)
    if type(request.seed) is not int or request.seed < 0:
        problems.add("--seed", f"expected a whole number from 0, not {request.seed!r}.")
    for text in request.conditions:
        with problems.at("--condition"):
            conditions.append(parsed(text))
    problems.raise_any()
    conditions = list(dict.fromkeys(conditions))
    scenarios = [_in_condition(request, is_log, each) for each in conditions or PAPER[:1]]
    own_loss = scenarios[0].slaves["house"].parameters.get("loss_conductance")
    if own_loss and len({each.house for each in conditions or PAPER}) > 1:
        raise InputError(
            f"{own_loss.place}: all houses would be the same. Give each --condition with one house."
        )
    if request.reference:
        scenarios.append(load_scenario(request.reference, read_package, overrides=_shared(request)))
    for scenario in scenarios:
        (plant := Plant(scenario)).close()
        plant.problems.raise_any()
    if request.reference and (plant.devices or "auxiliary_kwh" not in scenario.kpis):
        raise InputError("--reference: it must extend combisystem, and be all simulated.")
    return conditions


def _usual(own: Condition | None) -> list[Condition]:
    """The paper's eight. A test's weather file takes the place of Zurich."""
    is_file = own is not None and own.weather not in CLIMATES
    return [
        each._replace(weather=own.weather) if own and is_file and each.weather == "zurich" else each
        for each in PAPER
    ]


def _write_log(request: IdentificationRequest, test: ShortTest) -> None:
    """Before the fitting, so that nothing that comes later can cost the test."""
    files.clear_folder(request.out)
    target = request.out / short_test.LOG
    if target.resolve() != Path(request.source).resolve():
        header = ",".join(["time [s]", *(f"{name} [W]" for name in SIGNALS)])
        table = np.column_stack([INTERVAL * np.arange(len(test.data)), test.data])
        np.savetxt(target, table, "%.10g", ",", header=header, comments="")


def _shared(request: IdentificationRequest) -> dict[str, Any]:
    """Of the overrides, a reference has only those of the surroundings."""
    return {
        key: value
        for key, value in request.overrides.items()
        if not request.reference or key.partition(".")[0] in SURROUNDINGS
    }


def _simulated(
    request: IdentificationRequest,
    reference: str | Path,
    conditions: list[Condition],
    progress: Progress,
) -> list[float]:
    cases = []
    for condition in conditions:
        overrides = _shared(request) | condition.overrides
        options = {"scenario": reference, "days": 365, "seed": request.seed, "overrides": overrides}
        cases.append(Case({"condition": str(condition)}, options))
    with case_folder(None) as store:
        outcomes = run_cases(cases, store, Machines(), progress, all_needed=True)
    return [outcome["kpis"]["auxiliary_kwh"] for outcome in outcomes]
