"""The summary of a replay, for a terminal."""

import textwrap
from collections.abc import Iterator
from zoneinfo import ZoneInfo

import click

from edgeagent.recordings.recording import Recording
from edgeagent.replay.tally import Tally
from edgeagent.replay.wording import GROUPS, describe, needing_attention, plural, printable, understanding

_ALARMS_SHOWN = 3
_WORST_SHOWN = 5
_LABEL = 12  # columns


def summary(recording: Recording, tally: Tally, zone: ZoneInfo, width: int) -> Iterator[str]:
    """The lines of the summary, with styles that `click.echo` drops where they would not show."""
    yield click.style(printable(str(recording.account.path)), bold=True)
    for sentence in understanding(recording, tally):
        yield from _wrap(sentence, width, "  ", "    ")
    streams = tally.in_order()
    for stream in streams:
        algorithm = f", {stream.fitted.algorithm}" if stream.fitted else ""
        yield ""
        yield (
            click.style(printable(stream.stream or "all inputs"), bold=True)
            + f"  (pipeline {stream.pipeline}{algorithm})"
        )
        for label, text in describe(stream, zone, _ALARMS_SHOWN):
            lines = _wrap(printable(text), width, f"  {label:<{_LABEL - 2}}", " " * _LABEL)
            yield from (click.style(line, fg="red") if label == "alarms" and stream.alarms else line for line in lines)
    streams = [stream for stream in streams if stream.stream]
    if len(streams) > 1:
        totals = [f"{sum(it.count(*qualities) for it in streams):,} {word}" for word, qualities in GROUPS.items()]
        values, alarms = sum(it.values for it in streams), sum(it.alarms for it in streams)
        yield ""
        yield f"{len(streams):,} streams, {plural(values, 'value')}: {', '.join(totals)}, {plural(alarms, 'alarm')}"
        for stream, health, reason in needing_attention(tally)[:_WORST_SHOWN]:
            text = printable(f"{' '.join(filter(None, (stream.stream, stream.described)))}: {reason}")
            yield from _wrap(text, width, f"  {health.status:<{_LABEL}}", " " * (_LABEL + 2))


def _wrap(text: str, width: int, first: str, rest: str) -> list[str]:
    return textwrap.wrap(
        text, width, initial_indent=first, subsequent_indent=rest, break_long_words=False, break_on_hyphens=False
    )
