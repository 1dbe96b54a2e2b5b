"""A TCP proxy on loopback, between the agent and a test's broker, that can misbehave as a network or a broker does."""

import socket
import threading
from contextlib import suppress

# What brokers that speak only 3.1.1 answer to MQTT 5: no such version, a code that it lacks, or nothing.
NO_V5 = {"refuse": b"\x20\x02\x00\x01", "misread": b"\x20\x02\x00\x02", "hang up": b""}


class Proxy:
    """`no_v5` is a key of NO_V5. `up` and `down` are events: while one is clear, nothing flows that way."""

    def __init__(self, port, no_v5=None):
        self.up, self.down = threading.Event(), threading.Event()
        self.up.set()
        self.down.set()
        self.hang_up_on = None  # bytes from the agent on which the connection is closed
        # Each gets a whole packet, and returns what goes on in its place.
        self.from_agent = self.from_broker = lambda packet: packet
        self._port, self._no_v5 = port, no_v5
        self._sockets = []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        _end(self._listener)
        self.cut()

    def cut(self):
        """End the connections, losing whatever was held up. New ones work."""
        while self._sockets:
            _end(self._sockets.pop())
        self.up.set()
        self.down.set()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=self._listener.accept()[:1], daemon=True).start()

    def _serve(self, agent):
        with suppress(OSError), agent:
            if b"MQTT\x05" in agent.recv(4096, socket.MSG_PEEK) and self._no_v5:
                agent.recv(4096)
                agent.sendall(NO_V5[self._no_v5])
                return
            broker = socket.create_connection(("127.0.0.1", self._port))
            for end in (agent, broker):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._sockets += [agent, broker]
            threading.Thread(target=self._pump, args=(broker, agent, self.down), daemon=True).start()
            self._pump(agent, broker, self.up)

    def _pump(self, source, sink, flowing):
        with suppress(OSError):
            rest = b""
            while data := source.recv(1 << 20):
                flowing.wait()
                packets, rest = _split(rest + data)
                data = b"".join(map(self.from_agent if flowing is self.up else self.from_broker, packets))
                if flowing is self.up and self.hang_up_on and self.hang_up_on in data:
                    break
                sink.sendall(data)
            flowing.wait()  # a link that has stalled does not pass on a close either
        _end(source)
        _end(sink)


def _split(data):
    """The whole packets at the start, and the rest."""
    packets, start = [], 0
    while True:
        length = 0
        for place, byte in enumerate(data[start + 1 : start + 5]):
            length |= (byte & 127) << 7 * place
            if byte < 128:
                break
        else:
            return packets, data[start:]
        if (end := start + 2 + place + length) > len(data):
            return packets, data[start:]
        packets.append(data[start:end])
        start = end


def _end(sock):
    with suppress(OSError), sock:
        sock.shutdown(socket.SHUT_RDWR)
