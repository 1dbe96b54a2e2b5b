"""Eclipse's `sparkplug-client` from npm as a counterpart, and payloads built byte by byte without protobuf."""

import fcntl
import json
import os
import shutil
import struct
import subprocess
import threading
from pathlib import Path

import pytest

from tests.support.broker import PATIENCE, wait_until

PACKAGE = "sparkplug-client@3.2.4"
CACHE = Path(__file__).parents[2] / "build" / "npm"

needs_node = pytest.mark.skipif(not (shutil.which("node") and shutil.which("npm")), reason="needs Node.js and npm")


def install():
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / "installing").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (CACHE / PACKAGE).exists():
            options = ["--no-package-lock", "--no-save", "--ignore-scripts", "--no-audit", "--prefer-offline"]
            done = subprocess.run(
                ["npm", "install", "--prefix", CACHE, *options, PACKAGE], capture_output=True, text=True
            )
            if done.returncode:
                pytest.skip(f"npm could not install {PACKAGE}: {done.stderr[-300:]}")
            (CACHE / PACKAGE).touch()


class Eclipse:
    """An edge node `group/node`, which can also listen as a host. `call` runs a method of the library's client."""

    def __init__(self, url, group, node):
        install()
        self.events = []
        self.process = subprocess.Popen(
            ["node", Path(__file__).with_suffix(".js"), url, group, node],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"NODE_PATH": str(CACHE / "node_modules")},
        )
        threading.Thread(target=self._collect, daemon=True).start()

    def __enter__(self):
        self.wait("birth")
        return self

    def __exit__(self, *_):
        self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait(PATIENCE)

    def call(self, method, *arguments):
        print(json.dumps([method, *arguments]), file=self.process.stdin, flush=True)

    def heard(self, event, kind=""):
        """The events of one name, on the topics that hold `kind`."""
        return [it for it in self.events[:] if it["event"] == event and kind in it.get("topic", "")]

    def wait(self, event, kind="", count=1):
        wait_until(
            lambda: len(self.heard(event, kind)) >= count or self.process.poll() is not None,
            lambda: f"{count} of {event} {kind} among {self.events[-5:]}",
        )
        assert self.process.poll() is None
        return self.heard(event, kind)

    def _collect(self):
        with self.process.stdout as lines:
            for line in lines:
                self.events.append(json.loads(line))


_NUMBERS = {"name": 1, "alias": 2, "ts": 3, "type": 4, "historical": 5, "null": 7, "int": 10, "long": 11}
_NUMBERS |= {"float": 12, "double": 13, "flag": 14, "text": 15, "bytes": 16, "template": 18}


def _varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def field(number, value):
    if isinstance(value, int):
        return _varint(number << 3) + _varint(value)
    data = value.encode() if isinstance(value, str) else value
    return _varint(number << 3 | 2) + _varint(len(data)) + data


def metric(name=None, *, quality=None, **fields):
    data = b"" if name is None else field(1, name)
    for key, value in fields.items():
        if key == "float":
            data += _varint(12 << 3 | 5) + struct.pack("<f", value)
        elif key == "double":
            data += _varint(13 << 3 | 1) + struct.pack("<d", value)
        else:
            data += field(_NUMBERS[key], value)
    if quality is not None:
        data += field(9, field(1, "Quality") + field(2, field(1, 3) + field(3, quality)))
    return field(2, data)


def payload(*metrics, seq=None, ts=None):
    return (b"" if ts is None else field(1, ts)) + b"".join(metrics) + (b"" if seq is None else field(3, seq))
