"""Hold a run to the wall clock."""

import math
import time
from array import array

import numpy as np

from cosim.errors import RunError, unknown
from cosim.plant.plant import Plant

OVERRUNS = ("catch_up", "slip", "stop")


class Pacer:
    """Step n is due at the start plus n periods, so errors do not add up.

    An overrun is a step that ends after the next one is due.
    """

    def __init__(self, step: float, speed: float, overrun: str) -> None:
        self.speed, self.period, self._overrun = speed, step / speed, overrun
        self.lateness = array("f")
        """Of each step's start, in seconds."""
        self.overruns, self._slipped, self._start = 0, 0.0, math.nan

    def seconds_to_next(self) -> float:
        if math.isnan(self._start):
            self._start = time.monotonic()
        return self._start + self._slipped + len(self.lateness) * self.period - time.monotonic()

    def end_step(self) -> None:
        """Raises RunError if that is the policy."""
        if (behind := -self.seconds_to_next()) > 0:
            self.overruns += 1
            if self._overrun == "stop":
                raise RunError(
                    f"Step {len(self.lateness):,} ended {behind * 1e3:,.1f} ms after the next was "
                    'due, and `overrun` is "stop".'
                )
            self._slipped += behind * (self._overrun == "slip")

    def wait(self, longest: float) -> bool:
        """Sleep until the next step is due, but no longer than this. Return whether it is."""
        time.sleep(max(min(self.seconds_to_next(), longest), 0))
        return self.seconds_to_next() <= 0

    def begin_step(self) -> None:
        self.lateness.append(-self.seconds_to_next())

    def summary(self) -> dict[str, float | str]:
        late = np.array(self.lateness or [0.0], float) * 1e3
        tenth = max(len(late) // 10, 1)
        return {
            "speed": self.speed,
            "period_s": self.period,
            "overrun": self._overrun,
            "overruns": self.overruns,
            "slipped_s": self._slipped,
            "median_lateness_ms": float(np.median(late)),
            "p99_lateness_ms": float(np.quantile(late, 0.99)),
            "worst_lateness_ms": float(late.max()),
            "drift_ms": float(np.median(late[-tenth:]) - np.median(late[:tenth])),
        }


def read_pacer(plant: Plant) -> Pacer | None:
    """None if the scenario has no speed. Mistakes go to the plant's problems."""
    speed, overrun = (plant.scenario.simulation.get(key) for key in ("speed", "overrun"))
    if overrun and overrun.value not in OVERRUNS:
        plant.problems.add(overrun.place, unknown("policy", str(overrun.value), OVERRUNS))
    if speed is None:
        if overrun:
            plant.problems.add(overrun.place, "it needs a speed, such as 1 for real time.")
        return None
    if type(speed.value) not in (int, float) or not speed.value > 0:
        plant.problems.add(speed.place, f"expected a number above 0, not {speed.value!r}.")
        return None
    if math.isinf(speed.value):
        return None
    return Pacer(plant.clock.seconds(1), speed.value, overrun.value if overrun else OVERRUNS[0])
