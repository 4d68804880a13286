import atexit
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import cached_property

from cosim.bench import signals
from cosim.bench.line import Line, LineError
from cosim.bench.points import Point, blocks, check_apart, counter, next_count, read_points
from cosim.errors import InputError
from cosim.model.component import RunContext
from cosim.model.roles import Device, DynamicPort, DynamicPorts
from cosim.model.variables import Input, Output, Parameter, Tables

_OWN_PORTS = (
    "interruptions",
    "was_interrupted",
    "was_limited",
    "host",
    "port",
    "device_id",
    "timeout",
)


class Modbus(Device, DynamicPorts):
    """A real device on Modbus TCP, in the place of any component, controller or part of a plant.

    Each of `writes` is an input, and each of `reads` an output. A step writes the inputs within
    their limits, counts the `heartbeat` up, waits for its `echo`, and reads the outputs. After no
    answer, a refusal, or a reading outside its limits, it connects again and repeats all that.
    The plant waits meanwhile, so it never steps on an old reading. After `timeout`, the run stops.

    However the run ends, short of SIGKILL, the `safe` values are written, and a heartbeat of 0.
    That may take another `timeout`.

    Limits: without an `echo` or a `pulse`, it cannot tell a frozen device that still answers from
    a steady one. Modbus has no passwords and no encryption. It cannot go back in time.
    """

    host = Parameter("127.0.0.1")
    port = Parameter(502, kind=int, bounds=(1, 65535))
    device_id = Parameter(1, "1", "Modbus's unit identifier", kind=int, bounds=(0, 255))
    timeout = Parameter(2, "s", "For one step's exchange, by the wall clock", bounds=(0.05, 3600))
    writes = Tables({}, description="The point of each input")
    reads = Tables({}, description="The point of each output")
    heartbeat = Tables({}, description="A register that gets 1, 2 … 65535, 1 …")
    echo = Tables({}, description="Where the device repeats that, once its readings are new")
    pulse = Tables(
        {}, description="Where the device counts by itself. Each step waits for a change"
    )
    written = Input(description="One input for each of `writes`", size="write_count")
    read = Output(description="One output for each of `reads`", size="read_count")
    interruptions = Output(description="The steps that needed more than one try", kind=int)
    was_interrupted = Output(kind=bool, alert="lost contact, and regained it")
    was_limited = Output(
        kind=bool, alert="was given a value beyond its limits, and wrote the limit"
    )

    @cached_property
    def _writes(self) -> list[Point]:
        return read_points(self.writes, "writes", True)

    @cached_property
    def _reads(self) -> list[Point]:
        return read_points(self.reads, "reads", False)

    @property
    def write_count(self) -> int:
        return len(self._writes)

    @property
    def read_count(self) -> int:
        return len(self._reads)

    def dynamic_ports(self) -> Mapping[str, Sequence[DynamicPort]]:
        groups = {"written": self._writes, "read": self._reads}
        return {
            key: [
                DynamicPort(point.name, point.unit, bool if point.is_bit else float)
                for point in points
            ]
            for key, points in groups.items()
        }

    def initialise(self, run: RunContext) -> None:
        self._heartbeat = counter(self.heartbeat, "heartbeat", True)
        self._echo, self._pulse = (
            counter(self.echo, "echo", False),
            counter(self.pulse, "pulse", False),
        )
        names = [point.name for point in self._writes + self._reads]
        if not names:
            raise InputError("give its `writes` or its `reads`.")
        for name in names:
            if names.count(name) > 1 or name in _OWN_PORTS:
                raise InputError(f'the name "{name}" is taken. Choose another.')
        if self._echo and not self._heartbeat:
            raise InputError("an `echo` needs a `heartbeat`.")
        own = [point for point in (self._heartbeat, self._echo, self._pulse) if point]
        check_apart(self._writes + own)
        check_apart(self._reads + own)
        if self._reads and not (self._echo or self._pulse):
            run.notes.append("it has no `echo` and no `pulse`, so frozen readings would pass.")
        self._line = Line(self.host, self.port, self.device_id)
        self._write_blocks, self._read_blocks = (
            list(blocks(self._writes)),
            list(blocks(self._reads)),
        )
        self._count, self._last_pulse = 0, -1.0
        self._guards: ExitStack | None = None

    def connect(self) -> None:
        """It starts safe, and reads the state that the run begins in."""
        self._guards = ExitStack()
        self._guards.enter_context(signals.as_interrupts())
        atexit.register(self.terminate)
        self._guards.callback(atexit.unregister, self.terminate)
        self._persist(lambda: self._exchange({point.name: point.safe for point in self._writes}))

    def step(self, t: float, dt: float) -> None:
        if self._guards is None:
            self.connect()
        values = {
            point.name: float(value)
            for point, value in zip(self._writes, self.written, strict=True)
        }
        self.was_limited = False
        for point in self._writes:
            if values[point.name] != values[point.name]:
                raise ValueError(f"{point.name} is NaN")
            self.was_limited |= not point.limits[0] <= values[point.name] <= point.limits[1]
        self._count = next_count(self._count)
        self.was_interrupted = self._persist(lambda: self._exchange(values)) > 1
        self.interruptions += self.was_interrupted

    def _persist(self, attempt: Callable[[], None]) -> int:
        """The number of tries that it took. Raises InputError."""
        self._line.deadline, causes = time.monotonic() + self.timeout, list[str]()
        while not causes or time.monotonic() < self._line.deadline - 0.01:
            try:
                attempt()
                return len(causes) + 1
            except LineError as error:
                causes.append(str(error))
            time.sleep(max(min(self.timeout / 40, self._line.deadline - time.monotonic()), 0))
        self.has_failed = True
        raise InputError(
            f"no valid exchange with {self.host}:{self.port} in {self.timeout:g} s: "
            + ", and then ".join(list(dict.fromkeys(causes))[:4])
        )

    def _exchange(self, values: Mapping[str, float]) -> None:
        line, pulse = self._line, self._last_pulse
        for block in self._write_blocks:
            line.write(block, [values[point.name] for point in block])
        if self._heartbeat:
            line.write([self._heartbeat], [self._count])
        if self._echo:
            self._await(
                self._echo, lambda count: count == self._count, "did not follow the heartbeat"
            )
        if self._pulse:
            pulse = self._await(self._pulse, lambda count: count != self._last_pulse, "stood still")
        found = {}
        for block in self._read_blocks:
            for point, value in zip(block, line.read(block), strict=True):
                try:
                    found[point.name] = point.accepted(value)
                except InputError as error:
                    raise LineError(str(error)) from None
        self.read[:], self._last_pulse = [found[point.name] for point in self._reads], pulse

    def _await(self, point: Point, is_new: Callable[[float], bool], fault: str) -> float:
        pause = 1e-4
        while not is_new(count := self._line.read([point])[0]):
            if self._line.deadline - time.monotonic() < self.timeout / 10:
                raise LineError(f"its {point.name} {fault}")
            time.sleep(pause := min(2 * pause, self.timeout / 50))
        return count

    def _make_safe(self) -> None:
        """A refusal of one block must not keep the others from being written."""
        faults = []
        for block in (*self._write_blocks, *([[self._heartbeat]] if self._heartbeat else [])):
            try:
                self._line.write(block, [point.safe for point in block])
            except LineError as error:
                faults.append(error)
        if faults:
            raise faults[0]

    def terminate(self) -> None:
        guards, self._guards = getattr(self, "_guards", None), None
        if guards is None:
            return
        with guards, signals.ignored():
            try:
                if self._line.has_connected:
                    self._persist(self._make_safe)
            except InputError as error:
                message = f"THE SAFE VALUES ARE NOT CONFIRMED, after {error}."
                print(message, file=sys.stderr, flush=True)  # Whatever else goes wrong after this.
                raise InputError(message) from None
            finally:
                self._line.close()
