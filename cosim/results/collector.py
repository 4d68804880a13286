"""Step an engine to the end, and pass its samples to the recorder and the report."""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np

from cosim.master.engine import Engine, Progress
from cosim.master.pacing import read_pacer
from cosim.master.plant import Plant
from cosim.master.schedule import Watch
from cosim.results.checkpoint import Checkpoints
from cosim.results.kpis import Kpis
from cosim.results.live import Live
from cosim.results.recorder import Recorder
from cosim.results.traces import Traces, calendar_periods
from cosim.results.water import WaterBalance

_SECONDS_BETWEEN_RETURNS = 0.1
"""Compiled code cannot show progress or hear Ctrl-C, so it returns this often."""


class Collector:
    """Mistakes in what is to be recorded go to the plant's problems."""

    def __init__(self, plant: Plant) -> None:
        self.kpis = Kpis(plant)
        self.water = WaterBalance(plant)
        self.traces = Traces(plant, self.kpis)
        self.recorded = list(plant.outputs.values())
        self._record_every = 1
        if variables := plant.scenario.record.get("variables"):
            with plant.problems.at(variables.place):
                self.recorded = plant.select(variables.value)
        if (every := plant.scenario.record.get("every")) and plant.clock.steps:
            with plant.problems.at(every.place):
                self._record_every = plant.clock.whole_steps(every.value)
        self._sampled = list(dict.fromkeys([*self.recorded, *self.traces.ends]))
        self._traced = [self._sampled.index(end) for end in self.traces.ends]
        self._sample_every = math.gcd(self._record_every, self.traces.every)
        self._sampled_until = 0
        self.period_kind, self._period_names = calendar_periods(plant.clock)
        self._period_totals: dict[str, dict[str, float]] = {}
        self.pacer = read_pacer(plant)
        self.is_live = bool(self.pacer or plant.devices)
        self.stepping_seconds = 0.0

    def watch(self) -> Watch:
        watch = self.kpis.watch()
        self.water.add_to(watch)
        watch.sampled, watch.sample_every = self._sampled, self._sample_every
        return watch

    def recording(self) -> dict[str, Any]:
        return {
            "recorded variables": [str(end) for end in self.recorded],
            "steps between rows": self._record_every,
        }

    def begin(self, engine: Engine, checkpoints: Checkpoints | None, progress: Progress) -> None:
        """If there is a checkpoint, bring the engine to it. That changes no file."""
        self.kpis.begin(engine)
        engine.expect_whole_run()
        if not checkpoints or not (stop := checkpoints.step):
            return
        checkpoints.restore(engine)
        first, stride = engine.step, 1
        while engine.step < stop:
            stride = self._advance(engine, stride, stop)
            engine.take_samples()
            progress("Catching up", (engine.step - first) / (stop - first))
        checkpoints.verify(engine)
        (self._period_totals, self.stepping_seconds), traces = checkpoints.collected()
        self._sampled_until = stop - stop % self._sample_every
        self.traces.add(traces)

    def run(
        self,
        engine: Engine,
        recorder: Recorder,
        checkpoints: Checkpoints | None,
        progress: Progress,
    ) -> None:
        """Whatever stops it, the rows of all whole steps are written."""
        steps, stride = engine.plant.clock.steps, 1
        live = Live(engine, self.pacer, lambda: self._flush(engine, recorder), progress)
        try:
            for period_end, name in self._period_names.items():
                if period_end < engine.step:
                    continue
                try:
                    while engine.step < period_end:
                        if not engine.room:
                            self._flush(engine, recorder)
                        if self.is_live:
                            live.step()
                            continue
                        stride = self._advance(engine, stride, period_end)
                        if checkpoints and checkpoints.is_due() and engine.step < steps:
                            self._flush(engine, recorder)
                            totals = self._period_totals, self.stepping_seconds
                            checkpoints.save(engine, recorder, totals, self.traces.rows())
                        progress("Stepping", engine.step / steps)
                finally:
                    self._period_totals[name] = self.kpis.values(engine)
        finally:
            self.stepping_seconds += live.stepping_seconds
            self._flush(engine, recorder)
        if steps % self._record_every:
            last = np.array([[engine.read(end)] for end in self.recorded])
            recorder.write(np.array([steps]), last)

    def _advance(self, engine: Engine, stride: int, limit: int) -> int:
        """Take up to `stride` steps, and return the stride to try next."""
        count = min(stride, engine.room, limit - engine.step)
        began = time.perf_counter()
        try:
            engine.advance(count)
        finally:
            taken = time.perf_counter() - began
            self.stepping_seconds += taken
        return max(min(int(count * _SECONDS_BETWEEN_RETURNS / max(taken, 1e-9)), 8 * stride), 1)

    def _flush(self, engine: Engine, recorder: Recorder) -> None:
        samples = engine.take_samples()
        steps = self._sampled_until + self._sample_every * np.arange(1, len(samples) + 1)
        self._sampled_until += self._sample_every * len(samples)

        def every(count: int) -> slice:
            due = np.flatnonzero(steps % count == 0)
            return slice(due[0] if len(due) else len(steps), None, count // self._sample_every)

        rows = every(self._record_every)
        recorder.write(steps[rows], samples[rows, : len(self.recorded)].T)
        self.traces.add(samples[every(self.traces.every)][:, self._traced].T)

    def energy_by_period(self) -> dict[str, Any]:
        """The report's energies, in kWh, in each period that was begun."""
        totals = {name: values for name, values in self._period_totals.items() if values}

        def amounts(names: list[str]) -> dict[str, list[float]]:
            return {
                name: np.diff([0.0, *(values[name] for values in totals.values())]).tolist()
                for name in names
            }

        bars, lines = amounts(self.traces.bars), amounts(self.traces.lines)
        return {"period": self.period_kind, "names": list(totals), "bars": bars, "lines": lines}
