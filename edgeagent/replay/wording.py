"""What a replay found, in words that the summary and the report share."""

from collections import Counter
from collections.abc import Iterator
from zoneinfo import ZoneInfo

from edgeagent.engine.events import Health
from edgeagent.recordings.account import listed, quoted
from edgeagent.recordings.recording import Recording
from edgeagent.replay.tally import Episode, StreamTally, Tally
from edgeagent.times import SECOND, format_duration, to_datetime

# What each group of qualities means to the reader.
GROUPS = {"repaired": ("corrected", "estimated"), "filled": ("filled",), "doubted": ("suspect",), "unusable": ("bad",)}
_DROPPED = {
    "duplicate": "with the time and value of the one before",
    "superseded": "sharing a row with a later value (a shorter `period` would keep them)",
}


def printable(text: str) -> str:
    """Outside text, with nothing left in it that a terminal would obey."""
    return "".join(it if it.isprintable() else it.encode("unicode_escape").decode() for it in text)


def understanding(recording: Recording, tally: Tally) -> list[str]:
    """How the file was read, then all that was inferred or left out."""
    facts = "; ".join(dict.fromkeys(recording.account.facts))
    said = [
        f"Read {plural(recording.rows, 'row')}: {facts}",
        *dict.fromkeys(recording.account.remarks()),
    ]
    coded: dict[int, dict[str, None]] = {}
    for stream in tally.in_order():
        if (code := stream.codes.likely()) is not None:
            coded.setdefault(code, {})[quoted(stream.stream)] = None
    for code, names in coded.items():
        said.append(
            f"{code} comes again and again in {listed(names)}, far from the other values. "
            f"If it stands for no reading, give --missing {code}, and `sentinels: [{code}]` in the configuration"
        )
    if tally.refused:
        said.append(f"Left out {plural(tally.refused, 'value')} of the streams past `capacity.max_streams`")
    return [printable(sentence) for sentence in said]


def describe(stream: StreamTally, zone: ZoneInfo, most_alarms: int) -> Iterator[tuple[str, str]]:
    """Labels and sentences. Each alarm has a sentence of its own, without a label."""
    if stream.stream:
        if stream.described:
            yield "tag", stream.described
        yield from _describe_values(stream, zone)
        yield "alarms", f"{stream.alarms:,}" if stream.alarms else "none"
        for episode in stream.episodes[:most_alarms]:
            yield "", _episode(episode, zone)
        if stream.alarms > most_alarms:
            yield "", f"and {stream.alarms - most_alarms:,} more"
        if stream.fitted:
            yield "kind", stream.fitted.kind
            yield "model", stream.fitted.summary
            if sets := stream.fitted.witnesses:
                yield "witnesses", "; and apart from those, ".join(map(", ".join, sets))
            yield "finding" if sets else "witnesses", stream.fitted.testimony
        elif not stream.scored:  # the inputs of a soft sensor are judged, but have no model of their own
            yield "model", "none yet: too few values to learn from"
    if stream.error is not None and stream.persistence is not None:
        ratio = f" ({stream.error / stream.persistence:.2f} times)" if stream.persistence else ""
        yield (
            "forecast",
            f"mean error {figure(stream.error)}, against {figure(stream.persistence)} for persistence{ratio}",
        )
        yield "interval", f"{stream.coverage:.1%} of good values were inside the 95% interval"
    for notice in stream.notices:
        yield "note", notice


def needing_attention(tally: Tally) -> list[tuple[StreamTally, Health, str]]:
    """Worst first, each with its reason. A stream that is sound at the end comes last, if it had an alarm before.

    A past silence is more often the recorder's than the sensor's, so it does not count.
    """
    ranked = [(stream, stream.health) for stream in tally.ranking if stream.health]
    found = [(stream, health, health.reason) for stream, health in ranked if health.status != "ok"]
    for stream, health in sorted(ranked, key=lambda each: -each[0].alarms):
        if health.status == "ok" and (past := [it for it in stream.episodes if it.reasons != ("stale",)]):
            found.append((stream, health, f"Sound at the end, after {plural(len(past), 'alarm')}: {past[-1].message}"))
    return found


def _describe_values(stream: StreamTally, zone: ZoneInfo) -> Iterator[tuple[str, str]]:
    steps = stream.reasons("good")["step"]
    good = f"{stream.count('good'):,} good" + (f" ({plural(steps, 'step')} followed)" if steps else "")
    yield "values", f"{stream.values:,}: {good}, {stream.count('learning'):,} while learning"
    if dropped := [f"{stream.dropped[reason]:,} {why}" for reason, why in _DROPPED.items() if stream.dropped[reason]]:
        yield "dropped", "; ".join(dropped)
    if stream.first and stream.last:
        first, last = stream.first, stream.last
        yield "span", f"{first.raw:.10g} at {_time(first.ts, zone)} to {last.raw:.10g} at {_time(last.ts, zone)}"
    for word, qualities in GROUPS.items():
        if count := stream.count(*qualities):
            yield word, f"{count:,} ({count / stream.values:.2%}): {_counted(stream.reasons(*qualities))}"
        elif word == "repaired":
            yield word, "none"


def _episode(episode: Episode, zone: ZoneInfo) -> str:
    lasted = "to the end" if episode.end is None else f"for {format_duration(max(episode.end - episode.start, 0))}"
    # The message is from when the alarm came on, so any duration in it is not the episode's.
    return f"{_time(episode.start, zone)} {lasted}, {' and '.join(episode.reasons)} (at first: {episode.message})"


def _counted(reasons: Counter[str]) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in reasons.most_common()) or "no reason given"


def figure(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= value < 1e9 else f"{value:.3g}"


def _time(ts: int, zone: ZoneInfo) -> str:
    return (
        to_datetime(ts)
        .astimezone(zone)
        .isoformat(timespec="milliseconds" if ts % SECOND else "seconds")
        .replace("+00:00", "Z")
    )


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
