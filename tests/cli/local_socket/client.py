"""One connection to a data folder's socket, as docs/local-socket.md describes it."""

import contextlib
import io
import socket

from devices import PATIENCE

from . import cbor

FRAME_BYTES = 1 << 20
MORE = 2


class Client:
    def __init__(self, folder):
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.settimeout(PATIENCE)
        # A socket's path may be only about 100 bytes long.
        with contextlib.chdir(folder):
            self.socket.connect("socket")
        self.incoming = self.socket.makefile("rb")
        self.unclaimed = {}
        self.cancelled = set()

    def close(self):
        self.incoming.close()
        self.socket.close()

    def send(self, *items):
        message = b"".join(map(cbor.encode, items))
        for start in range(0, len(message), FRAME_BYTES):
            payload = message[start : start + FRAME_BYTES]
            flags = MORE if start + FRAME_BYTES < len(message) else 0
            self.socket.sendall(bytes([flags]) + len(payload).to_bytes(3) + payload)

    def receive(self):
        message, flags = b"", MORE
        while flags == MORE:
            header = self.incoming.read(4)
            assert header, "the owner hung up"
            flags = header[0]
            assert flags in (0, MORE), "the owner never compresses"
            message += self.incoming.read(int.from_bytes(header[1:]))
        return io.BytesIO(message)

    def greet(self, greeting):
        self.send(greeting)
        return cbor.decode(self.receive())

    def request(self, request_id, operation, fields):
        self.send([request_id, operation], fields)

    def cancel(self, request_id):
        """Any answer that still comes for it is dropped."""
        self.cancelled.add(request_id)
        self.send([request_id, "cancel"])

    def answer(self, request_id):
        """Waits for `{"result"}` or `{"error", "message"}`. Answers to other requests are kept meanwhile."""
        while request_id not in self.unclaimed:
            response = self.receive()
            answered_id, message = cbor.decode(response)
            body = cbor.decode(response)
            answer = {"result": body} if message is None else {"error": body, "message": message}
            if answered_id not in self.cancelled:
                self.unclaimed[answered_id] = answer
        return self.unclaimed.pop(request_id)
