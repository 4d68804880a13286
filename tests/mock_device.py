"""A Modbus TCP device on loopback, written from the protocol and not with pymodbus."""

import collections
import select
import socket
import socketserver
import struct
import threading
import time


class Handler(socketserver.BaseRequestHandler):
    def handle(self):
        device = self.server
        while len(head := self.request.recv(7, socket.MSG_WAITALL)) == 7:
            transaction, _, length, unit = struct.unpack(">HHHB", head)
            request = self.request.recv(length - 1, socket.MSG_WAITALL)
            fault = device.fault
            if fault == "hang up":
                return
            if fault == "silence":
                continue
            with device.lock:
                # If this thread is late, its write must not undo those of the next connection.
                if select.select([self.request], [], [], 0)[0] and not self.request.recv(
                    1, socket.MSG_PEEK
                ):
                    return
                reply = (
                    bytes([request[0] + 128, 4]) if fault == "refusal" else device.answer(request)
                )
            if fault == "short" and reply[0] == 4:
                reply = bytes([4, 0])
            transaction ^= fault == "another transaction"
            frame = struct.pack(">HHHB", transaction, 0, len(reply) + 1, unit) + reply
            if fault == "trickle":
                for _ in range(100):
                    self.request.sendall(b"\x07")
                    time.sleep(0.03)
            self.request.sendall(b"\xde\xad\xbe\xef" * 5 if fault == "noise" else frame)


class MockDevice(socketserver.ThreadingTCPServer):
    """It echoes holding register 0 in input register 0, after calling `on_beat`."""

    daemon_threads = True
    block_on_close = False

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.port, self.fault, self.on_beat = self.server_address[1], None, lambda count: None
        self.coils, self.bits, self.holding, self.inputs = (
            collections.defaultdict(int) for _ in range(4)
        )
        self.log, self.lock = [], threading.Lock()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def handle_error(self, *_):
        """The bench hangs up on a faulty device."""

    def answer(self, request):
        function, address, count = struct.unpack(">BHH", request[:5])
        places = range(address, address + count)
        if function in (1, 2):
            table = self.coils if function == 1 else self.bits
            data = sum(table[place] << index for index, place in enumerate(places)).to_bytes(
                (count + 7) // 8, "little"
            )
        elif function in (3, 4):
            table = self.holding if function == 3 else self.inputs
            data = struct.pack(f">{count}H", *(table[place] for place in places))
        elif function == 15:
            bits = int.from_bytes(request[6:], "little")
            self.coils.update({place: bits >> index & 1 for index, place in enumerate(places)})
            return request[:5]
        else:
            self.holding.update(zip(places, struct.unpack(f">{count}H", request[6:]), strict=True))
            if address == 0 and self.fault != "frozen":
                self.log.append((dict(self.holding), dict(self.coils)))
                self.on_beat(self.holding[0])
                if self.fault != "frozen":
                    self.inputs[0] = self.holding[0]
            return request[:5]
        return bytes([function, len(data)]) + data


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
