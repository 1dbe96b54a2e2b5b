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
def agent(streams, *, batch, warm=True, state=None, checkout=None, **pipeline):
    """With its defaults, apart from those given. `checkout` is the folder of another version."""
    # Streams must not go stale while it is another contender's turn.
    pipeline = {"name": "plant", "topic": "plant/#", "batch": batch, "stale_after": "1h"} | pipeline
    settings = {"state": state or {}, "capacity": {"max_streams": streams}, "pipelines": [pipeline]}
    with _broker() as broker:
        env = checkout and {"PYTHONSAFEPATH": "1", "PYTHONPATH": str(checkout)}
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
