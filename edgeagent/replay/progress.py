"""Reading a recording, with a bar that shows how far it has come."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TypeVar

import click

from edgeagent.recordings.account import Hints
from edgeagent.recordings.recording import Recording, open_recording
from edgeagent.recordings.records import Reading

T = TypeVar("T")


def opened(data: Path, hints: Hints, quiet: bool) -> AbstractContextManager[Recording]:
    return open_recording(data, hints, lambda records: _checking(records, quiet))


def _checking(records: Iterable[T], quiet: bool) -> Iterator[T]:
    if quiet:
        yield from records
        return
    with click.progressbar(records, label="Checking ", show_pos=True, file=sys.stderr, update_min_steps=20_000) as bar:
        yield from bar


def replaying(recording: Recording, quiet: bool) -> Iterator[tuple[int, list[Reading]]]:
    if quiet:
        yield from recording
        return
    with click.progressbar(
        length=recording.counts.total(), label="Replaying", file=sys.stderr, update_min_steps=2000
    ) as bar:
        for row in recording:
            yield row
            bar.update(len(row[1]))
