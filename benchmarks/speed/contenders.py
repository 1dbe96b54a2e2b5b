"""The agent or a peer as a process of its own, with its own Mosquitto, a source and a listener."""

import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import psutil

from benchmarks.speed import nodered, relay
from benchmarks.speed.plant import Plant, write_state
from tests.support.broker import Broker, wait_until
from tests.support.daemon import Daemon
from tests.support.data import ROOT

FIRST_RELEASE = "2c0a780"


class Arrivals(list):
    """Stands in for a client's list of messages, and keeps only when each came."""

    def append(self, _message):
        super().append(time.monotonic())


class Contender:
    """Each message sent to it gives one on `results`, in the same order."""

    def __init__(self, broker, process, plant, results, daemon=None):
        self.process, self.plant, self.daemon = psutil.Process(process.pid), plant, daemon
        self.source, self.arrivals = broker.publisher(), Arrivals()
        broker.subscriber(results).messages = self.arrivals

    def cpu(self):
        """Seconds so far, in all its threads, and in the kernel on their behalf."""
        times = self.process.cpu_times()
        return times.user + times.system

    def memory(self):
        """Resident megabytes."""
        return self.process.memory_info().rss / 1e6

    def wait(self, count):
        wait_until(lambda: len(self.arrivals) >= count, lambda: f"{count} results; {len(self.arrivals)} came", 600)
        assert len(self.arrivals) == count, "there are more results than messages"
        self.source.flush()


@contextmanager
def _broker():
    with tempfile.TemporaryDirectory() as folder, Broker(folder, "max_inflight_messages 1000") as broker:
        yield broker


@contextmanager
def first_release():
    """Its folder, from the repository's history."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield folder


@contextmanager
def agent(streams, *, batch, warm=True, state=None, checkout=None, site=None, series=1000, **pipeline):
    """With its defaults, apart from those given. `checkout` is another version's folder; `site` is imported first."""
    # Streams must not go stale while it is another contender's turn.
    pipeline = {"name": "plant", "topic": "plant/#", "batch": batch, "stale_after": "1h"} | pipeline
    settings = {
        "state": state or {},
        "capacity": {"max_streams": streams, "max_series": series},
        "pipelines": [pipeline],
    }
    with _broker() as broker:
        env = {"PYTHONSAFEPATH": "1", "PYTHONPATH": ":".join(map(str, filter(None, (site, checkout or ROOT))))}
        daemon = Daemon(broker.folder / "agent", broker.url, settings, env=env)
        daemon.state.mkdir()
        if checkout:
            call = f"write_state(Path({str(daemon.state)!r}), {streams}, {settings})"
            code = f"from pathlib import Path; from benchmarks.speed.plant import write_state; {call}"
            subprocess.run([sys.executable, "-c", code], cwd=checkout, check=True)
        elif warm:
            write_state(daemon.state, streams, settings)
        with daemon:
            results = f"edgeagent/{'batch' if batch else 'clean'}/#"
            yield Contender(broker, daemon.process, Plant(streams, batch=batch), results, daemon)
            learning = daemon.metric("edgeagent_samples_total", quality="learning")
            assert not (warm and learning), "the streams were not warm"


def paho_relay(streams):
    return _peer(streams, lambda broker: [sys.executable, relay.__file__, str(broker.port)])


def node_red(streams):
    return _peer(streams, lambda broker: nodered.command(broker.folder, broker.port))


@contextmanager
def _peer(streams, command):
    with _broker() as broker:
        log = Path(broker.folder, "peer.log")
        with log.open("wb") as out, subprocess.Popen(command(broker), stdout=out, stderr=out) as process:
            try:
                _await_subscription(broker, process, log)
                yield Contender(broker, process, Plant(streams, batch=False), "out/plant/+/+")
            finally:
                process.kill()


def _await_subscription(broker, process, log):
    echo = broker.subscriber("out/plant/hello")

    def echoed():
        assert process.poll() is None, log.read_text()
        broker.publish("plant/hello", {"value": 0})
        return echo.messages

    wait_until(echoed, log.read_text)
