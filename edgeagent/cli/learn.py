"""`edgeagent learn`: teach the saved state from an export."""

import sys
from collections import deque
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from edgeagent.cli import _service
from edgeagent.cli._listening import overhear
from edgeagent.cli._options import config_option, duration_of, state_dir_option
from edgeagent.cli._reading import hints_from, reading_options
from edgeagent.errors import AgentError
from edgeagent.times import SECOND

if TYPE_CHECKING:
    from edgeagent.config.schema import Config


@click.command()
@click.argument("data", type=click.Path(path_type=Path, readable=False))
@config_option
@state_dir_option
@click.option("--listen", default="30s", metavar="TIME", show_default=True, help="How long to listen for names, or 0.")
@reading_options
def command(data: Path, path: Path, state_dir: Path | None, listen: str, **reading: Any) -> None:
    """Teach the saved state from an export. Publishes nothing, and needs the daemon stopped.

    DATA is read as by `replay`. A column is named as its live stream is, or as the last part of that name. If a
    pipeline has heard no stream yet and no column has a whole name, it listens to the broker for the names.
    """
    from edgeagent.config.mistakes import visible
    from edgeagent.daemon.saved import Saved
    from edgeagent.engine.lessons import Lesson
    from edgeagent.recordings.account import listed
    from edgeagent.replay.clock import arrivals
    from edgeagent.replay.feeds import find_feeds, unnamed
    from edgeagent.replay.progress import opened, replaying
    from edgeagent.replay.run import new_engine, replay, sparing_forecasts
    from edgeagent.replay.wording import plural

    saved, quiet = Saved(path, state_dir, None, None), not sys.stderr.isatty()
    seconds = duration_of("--listen", listen) / SECOND
    config, hints = saved.config, hints_from(saved.config.timezone, **reading)
    with opened(data, hints, quiet) as recording, saved.held("edgeagent learn") as ledger:
        if recording.counted:
            raise recording.account.error(None, "it has no times, so live values cannot follow on. Give --time-column")
        ledger.reconfigure(config)
        engine, now = ledger.memory.processor.engine, ledger.memory.now
        live = list(engine.runners)
        if seconds and (names := unnamed(config, recording, live)):
            live += _streams_on_the_broker(config, path, names, seconds)
        feeds = find_feeds(config, recording, hints.missing, live)
        first, (end, _, _) = next(arrivals(recording))[0], deque(arrivals(recording), 1)[0]
        lesson = Lesson(engine, new_engine(sparing_forecasts(config)), first)
        deque(replay(lesson.pupil, replaying(recording, quiet), feeds, counted=False, shift=now - end), 0)
        taught, kept = lesson.conclude(now)
        witnessed = sum(bool(runner.testimony()[0]) for runner in engine.runners.values())
        notes = recording.account.remarks()
    for note in dict.fromkeys(notes):
        click.echo(visible(f"{data}: {note}"), err=True)
    click.echo(f"Taught {plural(len(taught), 'stream')} from {plural(recording.rows, 'row')}, in {saved.path}.")
    click.echo(f"Streams that have witnesses: {witnessed:,}.")
    if kept:
        why = "as they have learned from a longer time already (`edgeagent state reset` forgets that)"
        click.echo(visible(f"Left as they are, {why}: {listed(kept)}"))


def _streams_on_the_broker(config: "Config", path: Path, pipelines: list[str], seconds: float) -> set[tuple[str, str]]:
    """Each with its pipeline. Empty if the broker cannot be heard, as the other pipelines can still be taught."""
    from msgspec.structs import replace

    from edgeagent.config.load import load
    from edgeagent.payloads.router import Router

    router = Router(replace(config, pipelines=[it for it in config.pipelines if it.name in pipelines]))
    try:
        mqtt = load(path).mqtt
        mqtt = replace(mqtt, password_file=mqtt.password_file or _service.password_file(path))
        messages = overhear(mqtt, path.parent, router.filters(), seconds).messages
    except AgentError as error:
        click.echo(f"edgeagent: warning: the streams' names were not heard: {error}", err=True)
        return set()
    return {(pipeline, sample.stream) for it in messages for pipeline, sample in router.route(*it).samples}
