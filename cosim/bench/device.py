"""Serve the slaves that a Modbus slave stands for, as the device that it expects."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from typing import Any

from cosim import units
from cosim.bench.modbus import Modbus
from cosim.bench.points import COIL, DISCRETE, HOLDING, INPUT, Point, next_count
from cosim.errors import InputError, RunError, needing_extra, unknown
from cosim.master.engine import Engine
from cosim.master.start import start_engine
from cosim.plant.graph import PortReference
from cosim.plant.plant import Plant

_WRITES = {5: COIL, 15: COIL, 6: HOLDING, 16: HOLDING, 22: HOLDING, 23: HOLDING}
_READS = {1: COIL, 2: DISCRETE, 3: HOLDING, 4: INPUT}


class Emulator:
    """A part of a plant behind a map. With an echo it steps on the heartbeat, or else by the clock.

    `build` gives the part anew. `prefix` turns a point's name into a variable's.
    """

    def __init__(
        self, build: Callable[[], Plant], bench: Modbus, prefix: str, say: Callable[[str], None]
    ) -> None:
        self._build, self._bench, self._prefix, self._say = build, bench, prefix, say
        self.words: dict[str, dict[int, int]] = {
            table: {} for table in (COIL, DISCRETE, HOLDING, INPUT)
        }
        counters = filter(None, (bench._heartbeat, bench._echo, bench._pulse))
        for point in (*bench._reads, *counters, *bench._writes):
            self._put(point, point.safe if point in bench._writes else None)
        self._engine: Engine | None = None
        self.reset()

    def _put(self, point: Point, value: float | None) -> None:
        words = [0] * (point.end - point.address) if value is None else point.encode(value)
        self.words[point.table].update(enumerate(words, point.address))

    def _get(self, point: Point) -> float:
        return point.decode(
            [self.words[point.table][each] for each in range(point.address, point.end)]
        )

    def _ends(
        self, plant: Plant, points: list[Point], causality: str
    ) -> list[tuple[Point, PortReference, units.Conversion]]:
        known = {
            name: end for name, end in plant.variables.items() if end.port.causality == causality
        }
        found = []
        for point in points:
            with plant.problems.at(f'the point "{point.name}"'):
                if (end := known.get(self._prefix + point.name)) is None:
                    raise InputError(
                        f"the slaves have {unknown(causality, self._prefix + point.name, known)}"
                    )
                pair = (point.unit, end.port.unit)[:: 1 if causality == "input" else -1]
                found.append((point, end, units.conversion(*pair)))
        return found

    def reset(self) -> None:
        """Go back to the start. Raises InputError."""
        self.close()
        plant = self._build()
        if not plant.problems.lines:
            self._inputs = self._ends(plant, self._bench._writes, "input")
            self._outputs = self._ends(plant, self._bench._reads, "output")
        # A bench may run for longer than its scenario says.
        self._engine, self._count = start_engine(plant, last_step=2**40), 0
        self._publish()

    def _publish(self) -> None:
        assert self._engine
        for point, end, convert in self._outputs:
            try:
                self._put(point, convert(self._engine.read(end)))
            except InputError as error:
                raise RunError(f'The point "{point.name}": {error}') from None
        for counter in filter(None, (self._bench._echo, self._bench._pulse)):
            self._put(counter, self._count)

    def step(self) -> None:
        assert self._engine
        for point, end, convert in self._inputs:
            self._engine.write(end, convert(self._get(point)))
        self._engine.advance(1)
        self._count = next_count(self._count)
        self._publish()

    def hear(self, table: str, address: int, words: list[int]) -> None:
        """Take a write. A heartbeat out of turn is not echoed, as the steps between are lost."""
        self.words[table].update(enumerate(words, address))
        beat = self._bench._heartbeat
        if not (
            beat
            and self._bench._echo
            and table == HOLDING
            and 0 <= beat.address - address < len(words)
        ):
            return
        count = self._get(beat)
        try:
            if count == 0 and self._count:
                self._say(
                    f"The bench has ended after {self._engine.step if self._engine else 0:,} steps."
                )
                self.reset()
            elif count == next_count(self._count) and self._engine and not self._engine.failure:
                self.step()
        except (RunError, InputError) as error:
            self._say(str(error))
            self._count = self._count or 1  # So that the next bench starts it anew.

    def close(self) -> None:
        if self._engine:
            self._engine.close()


def serve_device(
    emulator: Emulator, host: str, port: int, period: float | None, ready: Callable[[], None]
) -> None:
    """Until it is interrupted. With a `period` in seconds, it steps by itself."""
    with needing_extra("bench"):
        from pymodbus.constants import ExcCodes
        from pymodbus.server import ModbusTcpServer
        from pymodbus.simulator import DataType, SimData, SimDevice
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

    class Memory:
        """In place of the library's own store, which knows nothing of stepping."""

        def device_ids(self) -> list[int]:
            return [0]

        async def async_getValues(
            self, _: int, function: int, address: int, count: int = 1
        ) -> object:
            table = _READS.get(function) or _WRITES[function]
            words = [emulator.words[table].get(each) for each in range(address, address + count)]
            if None in words:
                return ExcCodes.ILLEGAL_ADDRESS
            return list(map(bool, words)) if table in (COIL, DISCRETE) else words

        async def async_setValues(
            self, _: int, function: int, address: int, values: Sequence[int]
        ) -> object:
            table = _WRITES[function]
            if not emulator.words[table].keys() >= set(range(address, address + len(values))):
                return ExcCodes.ILLEGAL_ADDRESS
            emulator.hear(table, address, list(map(int, values)))
            return None

    async def run() -> None:
        server: Any = ModbusTcpServer(
            SimDevice(0, SimData(0, datatype=DataType.REGISTERS)), address=(host, port)
        )
        server.context = Memory()
        try:
            await server.serve_forever(background=True)
        except RuntimeError:
            raise InputError(f"cannot listen on {host}:{port}. Is the port in use?") from None
        ready()
        try:
            due = time.monotonic()
            while period:
                due += period
                await asyncio.sleep(due - time.monotonic())
                emulator.step()
            await asyncio.Future()
        finally:
            await server.shutdown()

    asyncio.run(run())
