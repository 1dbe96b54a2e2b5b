"""Puts the demo together. The daemon has the main thread, as in `edgeagent run`; the plant and the narrator another."""

import json
import os
import signal
import socket
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from pathlib import Path

import click
import yaml
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from edgeagent.config.daemon import Http, join_host
from edgeagent.daemon import service
from edgeagent.demo.broker import HOST, Broker, free_port
from edgeagent.demo.narrator import Narrator
from edgeagent.demo.plant import PERIOD, UNITS, pipelines
from edgeagent.demo.script import play
from edgeagent.errors import AgentError
from edgeagent.times import MINUTE, SECOND, format_time

_CATCH_UP = 120  # rows of its past that a unit sends in one message
_AHEAD = 16  # unanswered rows at which a unit waits, so that a slow machine builds no queue
_PATIENCE = 2 * MINUTE // PERIOD  # periods that a slow machine gets on top of the duration
_HELD = 2  # rows that the agent may hold back until later ones come

_WELCOME = """\
A simulated plant publishes to a broker of its own, and the real agent cleans it.

  Broker       {broker.url}
  Readings     plant/#
  Results      edgeagent/clean/#  edgeagent/forecast/#  edgeagent/alarm/#
  Watch them   mosquitto_sub -h {host} -p {broker.port} -v -t 'edgeagent/clean/water/#'
  Status page  {page}
  Settings     {path}

Ctrl-C stops it, and nothing is left behind."""


def run(duration: int | None, http: Http | None) -> None:
    """Run for `duration` ms of the plant's time, or until a signal."""
    address = _choose_address(http)
    # Signals wait until the daemon can handle them, so that even an early Ctrl-C tidies up.
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGHUP, signal.SIGTERM, signal.SIGINT})
    listen = join_host(*address) if address else "off"
    with Broker() as broker, tempfile.TemporaryDirectory(prefix="edgeagent-demo-") as folder:
        path = Path(folder, "demo.yaml")
        settings = {"mqtt": {"url": broker.url, "client_id": "demo"}, "http": {"listen": listen}}
        path.write_text(yaml.safe_dump(settings | {"pipelines": pipelines()}, sort_keys=False))
        page = f"http://{listen}/  (metrics at /metrics)" if address else "off"
        plant = _Plant(broker, duration, _WELCOME.format(broker=broker, host=HOST, page=page, path=path))
        with ThreadPoolExecutor(1) as pool:
            playing = pool.submit(plant.run)
            try:
                service.run(path, Path(folder, "state"))
            finally:
                plant.ended.set()
            playing.result()


def _choose_address(http: Http | None) -> tuple[str, int] | None:
    """The usual port if it is free, unless another is asked for."""
    if not (address := (http or Http()).address()):
        return None
    try:
        with socket.create_server(address, family=socket.AF_INET6 if ":" in address[0] else socket.AF_INET) as probe:
            return address[0], probe.getsockname()[1]
    except OSError as error:
        if http:
            raise AgentError(f"cannot listen on {http.listen}: {error.strerror}. Give another --listen") from None
        return HOST, free_port()


class _Plant:
    def __init__(self, broker: Broker, duration: int | None, welcome: str) -> None:
        self.ended = threading.Event()  # the daemon has
        self._broker, self._duration, self._welcome = broker, duration, welcome
        self._narrator: Narrator | None = None
        self._online = False
        self._client = Client(CallbackAPIVersion.VERSION2, "plant")
        self._client.on_message = self._hear

    def run(self) -> None:
        try:
            self._client.connect(HOST, self._broker.port)
            self._client.subscribe([(f"edgeagent/{kind}/#", 0) for kind in ("status", "clean", "alarm")])
            while not self._online and self._listen(0.05):
                pass
            if self._online:
                click.echo(self._welcome)
                self._play()
        finally:
            self._client.disconnect()
            if not self.ended.is_set():
                os.kill(os.getpid(), signal.SIGTERM)

    def _play(self) -> None:
        began, start = time.monotonic(), round(time.time() * SECOND / PERIOD) * PERIOD
        self._narrator = narrator = Narrator(start)
        units = {unit: play(unit) for unit in UNITS}
        sent = {name: -unit.past for name, unit in UNITS.items()}  # the next row of each
        rows = sys.maxsize if self._duration is None else self._duration // PERIOD
        tick = 0
        # A slow machine plays the same rows as a fast one, only later.
        while any(sent[unit] < rows or narrator.behind(unit) > _HELD for unit in UNITS):
            tick += 1
            if tick > rows + _PATIENCE:
                raise AgentError("the agent has not answered all that the plant sent")
            for unit, moments in units.items():
                due = 0 if narrator.behind(unit) > _AHEAD else min(min(tick, rows) - sent[unit], _CATCH_UP)
                records = []
                for moment in islice(moments, due):
                    narrator.witness(unit, moment)
                    records.append({"ts": format_time(UNITS[unit].time(start, moment.row)), **moment.readings})
                if records:
                    self._client.publish(f"plant/{unit}", json.dumps(records if due > 1 else records[0]))
                sent[unit] += due
            if not self._listen(began + tick * PERIOD / SECOND - time.monotonic()):
                break
        click.echo(f"\n{narrator.summary()}")

    def _listen(self, seconds: float) -> bool:
        """Take messages for that long. False if the daemon has ended."""
        until = time.monotonic() + seconds
        while not self.ended.is_set():
            if self._client.loop(max(until - time.monotonic(), 0)):
                raise AgentError("the demo's broker has gone away")
            if time.monotonic() >= until:
                return True
        return False

    def _hear(self, _client: Client, _userdata: object, message: MQTTMessage) -> None:
        if message.topic.startswith("edgeagent/status/"):
            self._online = True
        elif self._narrator and message.payload:
            self._narrator.hear(message.topic, json.loads(message.payload))
