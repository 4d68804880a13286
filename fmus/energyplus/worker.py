"""The child process, in which EnergyPlus runs and waits for the parent before each time step.

The parent sends the job, and then the actuators' values for each step.
This process answers the job with `points` and `problems`, and then with the `values` at the
start and after each step. Until the start it sends empty messages, to show that it is not stuck.
"""

import time
import traceback
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from typing import NoReturn

from cosim.extend import JsonObject, ParentProcess
from fmus.energyplus.catalogue import Catalogue, ExchangePoint

WEATHER_RUN_PERIOD = 3
"""EnergyPlus's `kind_of_sim` outside its sizing periods."""


def _finish(parent: ParentProcess, failure: str) -> NoReturn:
    """Stay until the parent ends this process, as the folder must go if the parent dies."""
    parent.send({"failure": failure})
    while True:
        parent.receive()


class Stepper:
    def __init__(self, parent: ParentProcess, job: JsonObject) -> None:
        from pyenergyplus.api import EnergyPlusAPI

        self._parent, self._job = parent, job
        self._api = EnergyPlusAPI()
        self._exchange = self._api.exchange
        self._state = self._api.state_manager.new_state()
        self._outputs: list[ExchangePoint] = []
        self._actuators: list[ExchangePoint] = []
        self._commands: list[tuple[ExchangePoint, float]] = []
        self._totals: list[float] = []
        self._values: list[float] | None = None
        self._steps = 0
        self._last_sign = 0.0

    def run(self) -> None:
        runtime, state = self._api.runtime, self._state
        if self._job["unexpanded"] and self._has_faulty_templates():
            return
        # The earliest call of a time step: weather, schedules and gains all come after it.
        runtime.callback_begin_zone_timestep_before_set_current_weather(
            state, self._guarded(self._begin_step)
        )
        # The IDF's set-point managers write over a node's set point, even if it is actuated.
        runtime.callback_after_predictor_after_hvac_managers(state, self._guarded(self._actuate))
        runtime.callback_end_system_timestep_after_hvac_reporting(
            state, self._guarded(self._end_system_step)
        )
        runtime.callback_end_zone_timestep_after_zone_reporting(
            state, self._guarded(self._end_step)
        )
        runtime.set_console_output_status(state, False)
        Path("in.idf").write_text(self._job["idf"], encoding="utf-8")
        runtime.run_energyplus(state, ["--weather", self._job["weather"], "in.idf"])

    def _has_faulty_templates(self) -> bool:
        """ExpandObjects checks no choice or range without an IDD, and takes defaults instead.

        EnergyPlus checks them as it reads the file, and then refuses to simulate templates.
        """
        state = self._api.state_manager.new_state()
        self._api.runtime.set_console_output_status(state, False)
        Path("in.idf").write_text(self._job["unexpanded"], encoding="utf-8")
        self._api.runtime.run_energyplus(state, ["--weather", self._job["weather"], "in.idf"])
        self._api.state_manager.delete_state(state)
        return b"<root>[HVACTemplate:" in Path("eplusout.err").read_bytes()

    def _guarded(self, action: Callable[[], None]) -> Callable[[int], None]:
        def callback(state: int) -> None:
            try:
                if (
                    self._steps <= self._job["lead_steps"]
                    and time.monotonic() > self._last_sign + 0.2
                ):
                    self._last_sign = time.monotonic()
                    self._parent.send({})
                exchange = self._exchange
                if exchange.kind_of_sim(state) == WEATHER_RUN_PERIOD and (
                    exchange.api_data_fully_ready(state)
                ):
                    action()
            except Exception as error:  # ctypes would print it, and let EnergyPlus go on.
                traceback.print_exc()
                _finish(self._parent, f"could not be stepped: {error}")

        return callback

    def _begin_step(self) -> None:
        self._totals = [0.0] * len(self._outputs)
        if self._exchange.warmup_flag(self._state) or self._steps < self._job["lead_steps"]:
            return
        if self._steps == self._job["lead_steps"]:
            if self._values is None:
                raise ValueError("it did not warm up, so there are no values to start from")
            self._parent.send({"values": self._values})
        self._commands = list(zip(self._actuators, self._parent.receive(), strict=True))
        self._actuate()

    def _actuate(self) -> None:
        for point, value in self._commands:
            self._exchange.set_actuator_value(self._state, point.handle, value)

    def _end_system_step(self) -> None:
        exchange, state = self._exchange, self._state
        share = exchange.system_time_step(state) / exchange.zone_time_step(state)
        for index, point in enumerate(self._outputs):
            if point.per_system_step:
                value = exchange.get_variable_value(state, point.handle)
                self._totals[index] += value if point.summed else value * share

    def _end_step(self) -> None:
        if self._values is None:
            self._look_up()
        self._values = [self._read(*pair) for pair in zip(self._outputs, self._totals, strict=True)]
        if self._exchange.api_error_flag(self._state):
            raise ValueError("it refused to exchange a value")
        if not self._exchange.warmup_flag(self._state):
            self._check_clock()
            self._steps += 1
            if self._steps > self._job["lead_steps"]:
                self._parent.send({"values": self._values})

    def _read(self, point: ExchangePoint, total: float) -> float:
        if point.is_meter:
            total = self._exchange.get_meter_value(self._state, point.handle)
        elif not point.per_system_step:
            total = self._exchange.get_variable_value(self._state, point.handle)
        return float(total / self._job["time_step"] if point.summed else total)

    def _look_up(self) -> None:
        catalogue, problems = Catalogue(self._exchange, self._state), []
        points: list[tuple[str, bool] | None] = []
        for place, kind, fields in self._job["requests"]:
            try:
                point = catalogue.find(kind, fields)
            except ValueError as error:
                problems.append(f"{place}: {error}")
                points.append(None)
                continue
            (self._actuators if kind == "actuator" else self._outputs).append(point)
            points.append((point.unit, point.summed))
        self._totals = [0.0] * len(self._outputs)
        self._parent.send({"points": points, "problems": problems})

    def _check_clock(self) -> None:
        """Weather that skips a day, or another weekday, would give plausible wrong numbers."""
        exchange, state, step = self._exchange, self._state, self._job["time_step"]
        now = datetime.fromisoformat(self._job["first_day"]) + timedelta(seconds=step * self._steps)
        expected = (now.month, now.day, now.hour, now.minute, now.isoweekday() % 7 + 1)
        found = (
            exchange.month(state),
            exchange.day_of_month(state),
            exchange.hour(state),
            (exchange.zone_time_step_number(state) - 1) * step // 60,
            exchange.day_of_week(state),
        )
        if found != expected:
            raise ValueError(
                f"at {now} its month, day, hour, minute and weekday are {found}, not {expected}"
            )


def main() -> None:
    parent = ParentProcess()
    try:
        Stepper(parent, parent.receive()).run()
    except (ImportError, OSError) as error:
        _finish(parent, f"could not be started: {error}")
    _finish(parent, "stopped")


if __name__ == "__main__":
    main()
