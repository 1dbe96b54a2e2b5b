"""`edgeagent run` as a process of its own.

with Broker(tmp_path) as broker, Daemon(tmp_path, broker.url, "pipelines: [{name: a, topic: plant/+}]") as daemon:
    assert daemon.metric("edgeagent_mqtt_connected") == 1
"""

import os
import re
import signal
import subprocess
import sys
import urllib.error
import urllib.request
from pathlib import Path

import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.support.broker import PATIENCE, free_port, wait_until

EDGEAGENT = [sys.executable, "-m", "edgeagent"]


def edgeagent(*arguments, env=None):
    """Run a command to its end."""
    command = [*EDGEAGENT, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, env=os.environ | (env or {}))


class Daemon:
    """`config` is YAML text or a dict. The broker's URL, a client id and a free HTTP port are put into it."""

    def __init__(self, folder, url, config, *, env=None, arguments=()):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.path = self.folder / "edgeagent.yaml"
        self.state = self.folder / "state"
        self.url = url
        self.port = free_port()
        self.env = env or {}
        self.arguments = arguments
        self.process = None
        self.configure(config)

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, failure, *_):
        self.kill()
        if failure:
            print(self.log)

    def configure(self, config):
        config = yaml.safe_load(config) if isinstance(config, str) else dict(config)
        config["mqtt"] = {"url": self.url, "client_id": "agent"} | config.get("mqtt", {})
        config["http"] = {"listen": f"127.0.0.1:{self.port}"} | config.get("http", {})
        self.path.write_text(yaml.safe_dump(config, sort_keys=False), encoding="utf-8")

    def start(self, wait="/readyz"):
        """Start it, and wait until the route `wait` (if any) answers 200."""
        command = [*EDGEAGENT, "run", "-c", str(self.path), *map(str, self.arguments)]
        with (self.folder / "daemon.log").open("ab") as log:
            self.process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=os.environ | self.env
            )
        if wait:
            self.wait(lambda: self.get(wait)[0] == 200, wait)
        return self

    def wait(self, condition, what="the condition"):
        """As `wait_until`, but it fails at once if the daemon ends."""
        result = wait_until(lambda: condition() or self.process.poll() is not None, lambda: f"{what}\n{self.log}")
        assert self.process.poll() is None, f"the daemon ended with status {self.process.returncode}\n{self.log}"
        return result

    def wait_log(self, text, count=1):
        self.wait(lambda: self.log.count(text) >= count, f"{text!r} in the log")

    def wait_metric(self, name, least, **labels):
        self.wait(lambda: self.metric(name, **labels) >= least, f"{name}{labels} to reach {least}")

    def wait_idle(self):
        """Until it has processed all that it received, and knows that the broker has every result."""

        def idle():
            return re.findall(r"(?m)^edgeagent_queue_messages\S+ (.*)", self.get("/metrics")[1]) == ["0.0", "0.0"]

        self.wait(idle, "its queues to empty")

    def stop(self):
        """SIGTERM, which must end it with status 0."""
        self.process.terminate()
        assert self.process.wait(PATIENCE) == 0, self.log

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait(PATIENCE)

    def restart(self):
        self.stop()
        self.start()

    def reload(self, config=None):
        """SIGHUP, with a new configuration if one is given. Returns once it has been taken or refused."""
        if config is not None:
            self.configure(config)
        before = self.metric("edgeagent_reloads_total")
        self.process.send_signal(signal.SIGHUP)
        self.wait_metric("edgeagent_reloads_total", before + 1)

    @property
    def log(self):
        return (self.folder / "daemon.log").read_text(errors="replace")

    def command(self, *arguments, status=0):
        """What a command prints under this daemon's configuration."""
        done = edgeagent(*arguments, "-c", self.path, env=self.env)
        assert done.returncode == status, done.stderr
        return done.stderr if status else done.stdout

    def get(self, route, body=None, **headers):
        """The status and text of an HTTP route; status 0 if nothing answers. With a body, it is a POST."""
        request = urllib.request.Request(f"http://127.0.0.1:{self.port}{route}", body, headers)
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(request, timeout=PATIENCE) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return 0, ""

    def metric(self, name, **labels):
        """The sum of the series that have this name and these labels."""
        return sum(
            sample.value
            for family in text_string_to_metric_families(self.get("/metrics")[1])
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        )
