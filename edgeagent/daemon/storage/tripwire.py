"""Finds the stream whose model kills the whole process, so that the journal cannot do it again at every start.

Python catches no segmentation fault, nor the abort with which systemd ends a hung service. But it can leave a trace of
them, which a `kill -9` or a power cut does not. A trace from the last recovery convicts the stream that was at work.
"""

import faulthandler
import os
from contextlib import suppress
from pathlib import Path
from typing import Self

import msgspec

from edgeagent.engine.state.changes import Key


class Tripwire:
    def __init__(self, folder: Path) -> None:
        self._trace_path, self._suspects_path = folder / "recovery-crash.txt", folder / "recovery-suspects.json"
        self.culprits: list[Key] = []
        with suppress(OSError, ValueError):
            if self._trace_path.stat().st_size:
                self.culprits = msgspec.json.decode(self._suspects_path.read_bytes().split(b"\n")[0], type=list[Key])

    def __enter__(self) -> Self:
        flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC
        self._suspects, self._trace = (
            os.open(self._suspects_path, flags, 0o644),
            os.open(self._trace_path, flags, 0o644),
        )
        faulthandler.enable(self._trace)
        return self

    def watch(self, key: Key) -> None:
        """That stream's model runs next. It need not reach the disk: the kernel outlives the process."""
        os.pwrite(self._suspects, msgspec.json.encode([*self.culprits, key]) + b"\n", 0)

    def __exit__(self, *_: object) -> None:
        faulthandler.enable(2)  # standard error, for a crash at any other time
        for descriptor, path in ((self._suspects, self._suspects_path), (self._trace, self._trace_path)):
            os.close(descriptor)
            path.unlink()
