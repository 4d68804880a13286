"""Run a scenario to its end."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from cosim.errors import RunError
from cosim.master.engine import Engine, Progress, silent
from cosim.master.interruption import interruptible
from cosim.master.plant import Plant
from cosim.model.overrides import load_scenario
from cosim.model.settings import Setting
from cosim.results import result as files
from cosim.results.checkpoint import Checkpoints
from cosim.results.collector import Collector
from cosim.results.kpis import BALANCE_ERROR
from cosim.results.provenance import flat_inputs, provenance
from cosim.results.recorder import Recorder, Written
from cosim.results.report.pages import write_run_report
from cosim.results.result import Result
from cosim.results.unfinished import holding
from cosim.ssp.reader import read_package

_BALANCE_LIMIT = 0.001


def run(
    scenario: str | Path,
    *,
    weather: str | Path | None = None,
    controller: str | Path | None = None,
    days: float | None = None,
    step: float | str | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    engine: str = "compiled",
    record: str | Sequence[str] | None = None,
    record_every: float | str | None = None,
    out: str | Path | None = None,
    csv: bool = False,
    speed: float | None = None,
    overrun: str | None = None,
    overwrite: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> Result:
    """Run a shipped scenario or a file, with the options of `cosim run`.

    `overrides` maps `slave.name` to a value. Without `out` no file is written, and the recorded
    variables stay in memory. `progress` is told the task in hand, and the share of it done.

    Raises InputError before the first step. Raises RunError if a step fails, after it has kept
    the results so far; so does Ctrl-C. If `out` holds an unfinished run with the same inputs, it
    goes on from that run's checkpoint.
    """
    began = time.perf_counter()
    progress = progress or silent
    progress("Reading the scenario", 0.0)
    loaded = load_scenario(
        scenario,
        read_package,
        weather=weather,
        controller=controller,
        days=days,
        step=step,
        seed=seed,
        overrides=overrides,
    )
    if record is not None:
        loaded.record["variables"] = Setting(
            [record] if isinstance(record, str) else list(record), "--record"
        )
    if record_every is not None:
        loaded.record["every"] = Setting(record_every, "--record-every")
    for key, value in (("speed", speed), ("overrun", overrun)):
        if value is not None:
            loaded.simulation[key] = Setting(value, f"--{key}")
    folder = None if out is None else Path(out)
    resumes = folder is not None and not overwrite and files.can_resume(folder)
    with loaded.problems.at("--out"):
        if folder is not None:
            files.check_folder(folder, overwrite or resumes)
        elif csv:
            raise ValueError("a CSV file needs a folder to go in.")
    with ExitStack() as output:
        with closing(Plant(loaded)) as plant:
            collector = Collector(plant)
            if folder and resumes and collector.is_live:
                with plant.problems.at("--out"):
                    files.check_folder(folder, False)
            progress("Reading the scenario", 1.0)
            watch = collector.watch()
            with closing(Engine(plant, engine, watch, progress, connect=True)) as stepper:
                if folder:
                    advice = "Make room, and give the same command to go on."
                    output.enter_context(
                        files.writing_to(folder, "" if collector.is_live else advice)
                    )
                    output.enter_context(holding(folder))
                result, stopped = _record(stepper, collector, folder, csv, resumes, began, progress)
        result.summary["warnings"] += plant.closing_faults
        if folder:
            files.write_summary(result.summary, folder)
            progress("Writing the report", 0.0)
            write_run_report(folder, result.summary, plant, collector.traces, collector.pacer)
            progress("Writing the report", 1.0)
            # A run that fails before its first checkpoint would only fail again.
            if not stopped or (isinstance(stopped, RunError) and not files.closed_parts(folder)):
                files.drop_checkpoint(folder)
    if isinstance(stopped, RunError):
        stopped.result = result
    if stopped:
        raise stopped
    return result


def _record(
    engine: Engine,
    collector: Collector,
    folder: Path | None,
    csv: bool,
    resumes: bool,
    began: float,
    progress: Progress,
) -> tuple[Result, RunError | KeyboardInterrupt | None]:
    """Step to the end. Returns all that was recorded, and what stopped it early."""
    plant, is_live = engine.plant, collector.is_live
    sources = {"provenance": provenance(plant, engine.name)}
    checkpoints = None
    if folder and not is_live:
        inputs = flat_inputs(sources["provenance"]) | collector.recording() | {"--csv": csv}
        checkpoints = Checkpoints(folder, inputs, resumes)
    collector.begin(engine, checkpoints, progress)
    if folder:
        if not engine.step:
            files.clear_folder(folder)
        if checkpoints:
            checkpoints.start()
        files.write_summary(_under_way(plant, collector) | sources, folder)
        for outdated in (files.REPORT, files.PARQUET):
            (folder / outdated).unlink(missing_ok=True)
    written = checkpoints.written if checkpoints else Written()
    stopped: RunError | KeyboardInterrupt | None = None
    with closing(
        Recorder(collector.recorded, plant.clock, folder, csv or is_live, is_live, written)
    ) as recorder:
        setup_seconds = time.perf_counter() - began
        try:
            with interruptible():
                collector.run(engine, recorder, checkpoints, progress)
        except (RunError, KeyboardInterrupt) as error:
            stopped = error
        finally:
            unsafe = plant.stop_devices()  # Hardware comes before files.
        if unsafe and not stopped:
            stopped = RunError("The run reached its end, but a device may not be safe.")
        recorder.finish()
    summary = _summary(engine, collector, setup_seconds, stopped) | sources
    summary["notes"] += checkpoints.notes if checkpoints else []
    return Result(summary, folder, None if folder else recorder.buffer.getvalue()), stopped


def _under_way(plant: Plant, collector: Collector) -> dict[str, Any]:
    """The summary until there is a real one, so that the log opens even after a kill."""
    return {
        "format": files.FORMAT,
        "command": "run",
        "status": "running",
        "title": plant.scenario.title or plant.scenario.name,
        "kpis": {},
        "kpi_labels": {},
        "units": {"time": "s"} | {str(end): end.port.unit or "" for end in collector.recorded},
    }


def _summary(
    engine: Engine, collector: Collector, setup_seconds: float, stopped: BaseException | None
) -> dict[str, Any]:
    plant, kpis = engine.plant, collector.kpis
    values, warnings = kpis.values(engine), plant.warnings()
    if not stopped:
        warnings += collector.water.warnings(engine)
    if values.get(BALANCE_ERROR, 0.0) > _BALANCE_LIMIT:
        warnings.append(
            f"The energy balance misses by {values[BALANCE_ERROR]:.2%}. "
            "The plant makes or loses heat, or a term is missing from [balance]."
        )
    pacing = {"pacing": collector.pacer.summary()} if collector.pacer else {}
    if collector.pacer and collector.pacer.overruns:
        warnings.append(f"{collector.pacer.overruns:,} step(s) ended after the next was due.")
    notes = plant.notes()
    if plant.devices and not collector.pacer:
        notes.append(
            "The run was not paced, which suits only a rehearsal. Hardware needs a speed of 1."
        )
    outcome: dict[str, Any] = {"status": "ok"}
    if isinstance(stopped, RunError):
        error = {"message": str(stopped), "slave": stopped.slave, "time_s": stopped.time}
        outcome = {"status": "failed", "error": error}
    elif stopped:
        outcome = {"status": "interrupted", "error": {"message": "It was interrupted."}}
    return {
        "format": files.FORMAT,
        "command": "run",
        **outcome,
        "title": plant.scenario.title or plant.scenario.name,
        "description": plant.scenario.description,
        "kpis": values,
        "kpi_labels": kpis.labels(),
        "notes": notes,
        "warnings": warnings,
        "alert_hours": kpis.alerts(engine),
        "energy_balance_kwh": kpis.balance(engine),
        "energy_by_period": collector.energy_by_period(),
        **pacing,
        "timing": {
            "setup_s": setup_seconds,
            "stepping_s": collector.stepping_seconds,
            "steps": engine.step,
        },
    }
