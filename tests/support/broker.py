"""A real broker on a free loopback port, and clients that share no code with the agent.

with Broker(tmp_path) as broker:
    out = broker.subscriber("edgeagent/#")
    broker.publish("plant/a", {"value": 41.7})
    [clean] = out.wait("edgeagent/clean/#", 1)
"""

import getpass
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import suppress
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

import paho.mqtt.client as paho
import pytest

MOSQUITTO = shutil.which("mosquitto", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
EMBEDDED = """
import signal, sys
from edgeagent.demo.broker import Broker
with Broker(int(sys.argv[1])):
    signal.pause()
"""
PATIENCE = 120  # seconds; only a failing test waits this long

needs_mosquitto = pytest.mark.skipif(not MOSQUITTO, reason="needs Mosquitto")


def _bind(port):
    with suppress(OSError):
        return socket.create_server(("127.0.0.1", port))


def _own_ports():
    """Ports below the ephemeral range, where no outgoing connection can take one while its server restarts.

    Each process claims a block of them by holding the first.
    """
    for first in range(20_000, 32_000, 200):
        if claim := _bind(first):
            with claim:
                yield from cycle(range(first + 1, first + 200))


_PORTS = _own_ports()


def free_port():
    for port in islice(_PORTS, 200):
        if probe := _bind(port):
            probe.close()
            return port
    raise AssertionError("no loopback port is free")


def wait_until(condition, what="the condition", timeout=PATIENCE):
    """The first true result of `condition()`. `what` names it in the failure, and may be a function."""
    deadline = time.monotonic() + timeout
    spent = time.thread_time()
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"gave up waiting for {what() if callable(what) else what}")
        time.sleep(0.02 + 4 * (time.thread_time() - spent))  # a costly condition must not starve what it waits for
        spent = time.thread_time()
    return result


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Broker:
    """Mosquitto, or else the demo's broker. `settings` are further lines of mosquitto.conf."""

    def __init__(self, folder, settings="", *, persistence=False, embedded=not MOSQUITTO):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.folder = Path(folder) / f"broker-{self.port}"
        self.folder.mkdir(parents=True)
        self.settings = settings
        self.persistence = persistence
        self.embedded = embedded
        self.process = None
        self._clients = []
        self._publisher = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        for client in self._clients:
            client.close()
        self.kill()

    def command(self):
        if self.embedded:
            return [sys.executable, "-c", EMBEDDED, str(self.port)]
        return [MOSQUITTO, "-c", self._write_settings()]

    def start(self):
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(self.command(), stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        wait_until(lambda: self.process.poll() is not None or listening(self.port), "the broker to listen")
        assert self.process.poll() is None, self.log
        return self

    def stop(self):
        """A clean stop, in which a broker with persistence saves its sessions."""
        self.process.terminate()
        self._wait_gone()

    def kill(self):
        if self.process:
            self.process.kill()
            self._wait_gone()

    def _wait_gone(self):
        """A client that has not noticed yet would publish into its dead connection."""
        self.process.wait(PATIENCE)
        wait_until(lambda: not any(client.ready for client in self._clients), "the test's clients to lose the broker")

    @property
    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    def subscriber(self, *filters, **options):
        """A client that is subscribed by the time it is returned. It reconnects after a restart of the broker."""
        self._clients.append(Client(self.port, filters, **options))
        return self._clients[-1]

    def publisher(self, **options):
        return self.subscriber(**options)

    def publish(self, topic, payload, *, retain=False, qos=1):
        """Publish one message, and wait until the broker has it."""
        self._publisher = self._publisher or self.publisher()
        self._publisher.publish(topic, payload, retain=retain, qos=qos)
        self._publisher.flush()

    def _write_settings(self):
        path = self.folder / "mosquitto.conf"
        path.write_text(
            f"user {getpass.getuser()}\n"
            f"persistence {str(self.persistence).lower()}\npersistence_location {self.folder}/\n"
            "max_queued_messages 1000000\nset_tcp_nodelay true\nallow_anonymous true\n"
            f"listener {self.port} 127.0.0.1\n{self.settings}\n"
        )
        return str(path)


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool


class Client:
    """Publishes, and collects in `messages` what its filters match. A `client_id` gives it a persistent session."""

    def __init__(self, port, filters=(), *, client_id="", username=None, password=None):
        self.messages = []
        self.ready = False
        self._sent = []
        self._filters = [(pattern, 1) for pattern in filters]
        self._paho = paho.Client(paho.CallbackAPIVersion.VERSION2, client_id, clean_session=not client_id)
        self._paho.username_pw_set(username, password)
        self._paho.max_inflight_messages = 200
        self._paho.reconnect_delay_set(0.05, 0.2)
        self._paho.on_connect = self._on_connect
        self._paho.on_subscribe = lambda *_: setattr(self, "ready", True)
        self._paho.on_disconnect = lambda *_: setattr(self, "ready", False)
        self._paho.on_message = lambda _c, _u, it: self.messages.append(Message(it.topic, it.payload, it.retain))
        self._paho.on_socket_open = lambda _c, _u, sock: sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._paho.connect("127.0.0.1", port)
        self._paho.loop_start()
        wait_until(lambda: self.ready, "the test's client to connect")

    def _on_connect(self, client, _userdata, _flags, reason, _properties):
        if self._filters:
            client.subscribe(self._filters)
        else:
            self.ready = not reason.is_failure

    def publish(self, topic, payload, *, retain=False, qos=1):
        """Send bytes or text as they are, and anything else as JSON. `flush` waits for the broker."""
        if len(self._sent) >= 10_000:  # paho has only 65,535 message ids
            self.flush()
        payload = payload if isinstance(payload, bytes | str) else json.dumps(payload)
        wait_until(lambda: self.ready, "the test's client to reconnect")
        self._sent.append(self._paho.publish(topic, payload, qos, retain))

    def flush(self):
        for sent in self._sent:
            sent.wait_for_publish(PATIENCE)
            assert sent.is_published(), "the broker did not take a message"
        self._sent.clear()

    def matching(self, pattern):
        """The messages so far whose topics match the filter."""
        messages = self.messages[:]
        topics = {topic for topic in {it.topic for it in messages} if paho.topic_matches_sub(pattern, topic)}
        return [it for it in messages if it.topic in topics]

    def payloads(self, pattern):
        """Their payloads, read as JSON. An empty one, which clears a retained topic, is None."""
        return [json.loads(it.payload) if it.payload else None for it in self.matching(pattern)]

    def wait(self, pattern, count=1, timeout=PATIENCE):
        """`payloads(pattern)`, once there are at least `count`."""
        wait_until(
            lambda: len(self.messages) >= count and len(self.matching(pattern)) >= count,
            lambda: f"{count} messages on {pattern}; {len(self.matching(pattern))} came",
            timeout,
        )
        return self.payloads(pattern)

    def close(self):
        self._paho.disconnect()
        with suppress(AttributeError):  # paho's, if its thread ends just then
            self._paho.loop_stop()
        self.ready = False
