"""A Modbus TCP connection on which every request ends by a deadline."""

import logging
import time
from collections.abc import Sequence
from typing import Any

from cosim.bench.points import COIL, DISCRETE, HOLDING, Point
from cosim.errors import needing_extra


class LineError(Exception):
    pass


class Line:
    def __init__(self, host: str, port: int, device_id: int) -> None:
        with needing_extra("bench"):
            from pymodbus.client import ModbusTcpClient
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # Its faults become ours.
        self._client: Any = ModbusTcpClient(host, port=port, retries=0)
        self._device_id = device_id
        self.has_connected = False
        self.deadline = 0.0
        """By `time.monotonic`."""

    def read(self, block: Sequence[Point]) -> list[float]:
        first, count = block[0], block[-1].end - block[0].address
        names = {COIL: "coils", DISCRETE: "discrete_inputs", HOLDING: "holding_registers"}
        reply = self._ask(f"read_{names.get(first.table, 'input_registers')}", first, count=count)
        words = list(map(int, reply.bits))[:count] if first.is_bit else reply.registers
        if len(words) != count:
            raise LineError(f"it sent {len(words)} values for {count}")
        parts = (
            words[point.address - first.address : point.end - first.address] for point in block
        )
        return [point.decode(part) for point, part in zip(block, parts, strict=True)]

    def write(self, block: Sequence[Point], values: Sequence[float]) -> None:
        words = [
            word
            for point, value in zip(block, values, strict=True)
            for word in point.within_limits(value)
        ]
        if block[0].is_bit:
            reply = self._ask("write_coils", block[0], values=list(map(bool, words)))
        else:
            reply = self._ask("write_registers", block[0], values=words)
        if (reply.address, reply.count) != (block[0].address, len(words)):
            raise LineError(f"it confirmed another write than that of {block[0].name}")

    def _ask(self, request: str, first: Point, **options: Any) -> Any:
        # A trickle of bytes can stretch the library's time-out to twice its length.
        allowed = (self.deadline - time.monotonic()) / 2
        if allowed < 1e-3:
            raise LineError("it did not answer in time")
        for holder in (self._client, self._client.transaction):
            holder.comm_params.timeout_connect = allowed
        if not self._client.connected:
            if not self._client.connect():
                raise LineError("it takes no connection")
            self.has_connected = True
            return self._ask(request, first, **options)
        try:
            reply = getattr(self._client, request)(
                first.address, device_id=self._device_id, **options
            )
        except BaseException as error:
            self.close()  # A late answer must never be taken for the next request's.
            if not isinstance(error, Exception):
                raise
            is_cut = isinstance(error, OSError) or type(error).__name__ == "ConnectionException"
            raise LineError(
                "the connection broke" if is_cut else "it gave no valid answer"
            ) from None
        if reply.isError():
            raise LineError(
                f"it refused {first.table} {first.address} with code {reply.exception_code}"
            )
        if reply.function_code != _FUNCTIONS[request]:
            raise LineError("it answered another request")
        return reply

    def close(self) -> None:
        self._client.close()


_FUNCTIONS = {
    "read_coils": 1,
    "read_discrete_inputs": 2,
    "read_holding_registers": 3,
    "read_input_registers": 4,
    "write_coils": 15,
    "write_registers": 16,
}
