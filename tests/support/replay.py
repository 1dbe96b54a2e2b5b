"""Reading a file as `replay` does, and running the command in this process."""

import json
from dataclasses import dataclass

from click.testing import CliRunner

from edgeagent.cli.replay import command
from edgeagent.recordings.account import Hints
from edgeagent.recordings.recording import open_recording
from edgeagent.times import format_time


@dataclass
class Read:
    rows: list  # (time, stream, value) in the order of replay; the value is None if it is missing
    said: str

    def stream(self, name):
        return [(time, value) for time, stream, value in self.rows if stream == name]

    @property
    def names(self):
        return list(dict.fromkeys(stream for _, stream, _ in self.rows))


def read(path, content=None, **hints):
    """Read a file, after writing `content` to it if that is given."""
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with open_recording(path, Hints(**hints)) as recording:
        rows = [
            (format_time(ts).removesuffix("Z").removesuffix(".000"), name, None if value != value else value)
            for ts, readings in recording
            for name, value, _ in readings
            if name in recording.streams
        ]
        return Read(rows, "\n".join(recording.account.facts + recording.account.remarks()))


def replay(*arguments):
    """The command's result. A UserError is raised, not printed."""
    result = CliRunner().invoke(command, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def messages(*arguments):
    """The (topic, payload) of each message of a replay."""
    lines = replay(*arguments, "--format", "jsonl").stdout.splitlines()
    return [(message["topic"], message["payload"]) for message in map(json.loads, lines)]
