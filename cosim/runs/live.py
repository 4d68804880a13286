"""Step a run one step at a time: on the clock, with a log that is always on the disk."""

import time

from cosim.io.progress import Progress
from cosim.master.engine import Engine
from cosim.master.pacing import Pacer

FLUSH_SECONDS = 1.0
_STATUS_SECONDS = 0.25


class Live:
    def __init__(self, engine: Engine, pacer: Pacer | None, progress: Progress) -> None:
        self._engine, self._pacer, self._progress = engine, pacer, progress
        self._alerts = [end for end in engine.plant.outputs.values() if end.port.alert]
        self._flushed, self._flushed_step, self._shown = time.monotonic(), 0, 0.0
        self.stepping_seconds = 0.0

    def step(self) -> None:
        """It returns when the step's time is over, so that the last one's outputs last too."""
        pacer = self._pacer
        if pacer:
            pacer.begin_step()
        began = time.perf_counter()
        try:
            self._engine.advance(1)
        finally:
            self.stepping_seconds += time.perf_counter() - began
        if pacer:
            pacer.end_step()
        self._attend()
        while pacer and not pacer.wait(_STATUS_SECONDS):
            self._attend()

    def _attend(self) -> None:
        """There is most time straight after a step. Later, this could delay the next."""
        now, step = time.monotonic(), self._engine.step
        idle = max(self._pacer.seconds_to_next(), 0) if self._pacer else 0.0
        if step > self._flushed_step and now + 2 * idle - self._flushed >= FLUSH_SECONDS:
            self._engine.flush()
            self._flushed, self._flushed_step = now, step
        if now - self._shown >= _STATUS_SECONDS and not 0 < idle < 0.002:
            self._shown = now
            self._progress(self._status(), step / self._engine.plant.clock.steps)

    def _status(self) -> str:
        engine, pacer = self._engine, self._pacer
        parts = [f"{engine.plant.clock.timestamp(engine.step):%d %b %H:%M:%S}"]
        if pacer:
            parts += [f"{pacer.lateness[-1] * 1e3:.1f} ms late", f"{pacer.overruns:,} overruns"]
        parts += [f"{end.slave} {end.port.alert}" for end in self._alerts if engine.read(end)][:2]
        return f"Stepping: {', '.join(parts)}"
