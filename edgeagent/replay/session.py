"""One run of `edgeagent replay`: its files and its outputs."""

import io
import os
import shutil
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from typing import TextIO
from zoneinfo import ZoneInfo

import click

from edgeagent.config.schema import Config
from edgeagent.engine.events import Event
from edgeagent.errors import AgentError, UserError
from edgeagent.recordings.account import Hints
from edgeagent.replay.feeds import find_feeds
from edgeagent.replay.progress import opened, replaying
from edgeagent.replay.report import Report, require_charts
from edgeagent.replay.run import Result, new_engine, replay, sparing_forecasts
from edgeagent.replay.summary import summary
from edgeagent.replay.tally import Tally
from edgeagent.replay.wording import understanding
from edgeagent.replay.writers import require_parquet, write_csv, write_jsonl, write_parquet


def replay_file(
    data: Path, config: Config, hints: Hints, form: str, out_path: Path | None, report_path: Path | None
) -> None:
    if report_path:
        require_charts()
    if form == "parquet":
        require_parquet()
        if out_path is None and sys.stdout.isatty():
            raise UserError("Parquet is no text: give --out, such as cleaned.parquet")
    # A bar among the results would garble both.
    quiet = not sys.stderr.isatty() or (form != "summary" and out_path is None and sys.stdout.isatty())
    with ExitStack() as stack:
        recording = stack.enter_context(opened(data, hints, quiet))
        feeds = find_feeds(config, recording, hints.missing)
        places = {pipeline.name: place for place, pipeline in enumerate(config.pipelines)}
        every_feed = sorted(chain.from_iterable(feeds.values()), key=lambda feed: places[feed.pipeline])
        tally, zone = Tally((feed.pipeline, feed.stream) for feed in every_feed), ZoneInfo(config.timezone)
        report = Report(sum(recording.counts[name] * len(feeds[name]) for name in feeds), len(every_feed))
        report_file = stack.enter_context(_output(report_path)) if report_path else None
        settings = config if form == "jsonl" else sparing_forecasts(config)
        results = replay(new_engine(settings), replaying(recording, quiet), feeds, recording.counted)
        results = _observed(results, [tally.observe, report.observe] if report_file else [tally.observe])
        with _output(out_path) as out:
            if form == "summary":
                deque(results, maxlen=0)
                width = min(shutil.get_terminal_size().columns, 120) if out.isatty() else 120
                for line in summary(recording, tally, zone, width):
                    click.echo(line, out)
            elif form == "jsonl":
                write_jsonl(results, out, config)
            elif form == "parquet":
                write_parquet(results, out)
            else:
                plain = all((feed.pipeline + feed.stream).isascii() for feed in every_feed)
                write_csv(results, out, mark_encoding=not plain and not out.isatty())
        if report_file:
            deque(results, maxlen=0)  # what is left if the output's reader stopped early
            report_file.writelines(report.html(recording, tally, zone))
        if form != "summary" and len(said := understanding(recording, tally)) > 1:
            click.echo("\n".join(f"{data}: {sentence}" for sentence in said), err=True)


def _observed(results: Iterable[Result], observers: list[Callable[[list[Event]], None]]) -> Iterator[Result]:
    for result in results:
        for observe in observers:
            observe(result[1])
        yield result


@contextmanager
def _output(path: Path | None) -> Iterator[TextIO]:
    """A file, or standard output, in UTF-8 whatever the locale."""
    try:
        out = sys.stdout if path is None else path.open("w", encoding="utf-8", newline="")
    except OSError as error:
        raise UserError(
            f"cannot write {path}: {error.strerror}. Give a file in a folder that you can write to"
        ) from None
    if path is None and isinstance(out, io.TextIOWrapper):
        out.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    try:
        yield out
        out.flush()
    except OSError as error:
        # Python flushes once more on closing, so what is left must have somewhere to go.
        os.dup2(os.open(os.devnull, os.O_WRONLY), out.fileno())
        if not isinstance(error, BrokenPipeError):  # that is only a reader, such as `head`, that has seen enough
            raise AgentError(f"cannot write {path or 'the output'}: {error.strerror}") from None
    finally:
        if path is not None:
            out.close()
