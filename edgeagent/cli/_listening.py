"""Listening to a broker for a while, for `discover` and `learn`."""

import sys
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from edgeagent.config.daemon import Mqtt
from edgeagent.times import SECOND, format_duration

if TYPE_CHECKING:
    from edgeagent.daemon.mqtt.discover import Overhearer


def overhear(mqtt: Mqtt, folder: Path, filters: list[str], seconds: float) -> "Overhearer":
    """Ctrl-C ends it early. Raises AgentError if the broker cannot be heard."""
    from edgeagent.daemon.mqtt.client import Connector
    from edgeagent.daemon.mqtt.discover import Overhearer

    ear = Overhearer(Connector(mqtt, folder), filters)
    ear.connect()
    with closing(ear), suppress(KeyboardInterrupt):
        length = format_duration(seconds * SECOND)
        click.echo(f"Listening to {', '.join(filters)} at {mqtt.address()!r} for {length}", err=True)
        with click.progressbar(length=100, file=sys.stderr, hidden=not sys.stderr.isatty()) as bar:
            ear.listen(seconds, lambda so_far: bar.update(int(100 * so_far / seconds) - bar.pos))
    if ear.cut_short:
        click.echo(f"Stopped early: {ear.cut_short}", err=True)
    return ear
