"""Incidents in words that a person on call can act on."""

from zoneinfo import ZoneInfo

from edgeagent.daemon.observe.paging.herald import News, Story
from edgeagent.engine.engine import Engine
from edgeagent.engine.output.incidents import Incident
from edgeagent.times import to_datetime

_LINES = 20  # of streams, or of incidents in a digest
_WIDTH = 300  # characters of a title or a line
_SINGLY = 3  # messages that may go at once; more become a digest

Message = tuple[str, str, bool]  # a title, a body, and whether it is good news


def story(incident: Incident, engine: Engine, timezone: str) -> Story:
    since = to_datetime(incident.since).astimezone(ZoneInfo(timezone))
    tags = [engine.tag(alarm.pipeline, alarm.stream) for alarm in incident.alarms[:_LINES]]
    lines = [
        f"- {alarm.stream}{f' ({tag.description})' if tag.description else ''}: {alarm.message}"
        for alarm, tag in zip(incident.alarms, tags, strict=False)
    ]
    lone = tags[0].description if len(incident.alarms) == 1 else None
    title = f"{lone}, {incident.title}" if lone else incident.title
    pipelines = ", ".join(sorted({alarm.pipeline for alarm in incident.alarms}))
    opening = f"Since {since:%Y-%m-%d %H:%M:%S %Z}, in pipeline {pipelines}. {incident.advice}."
    return Story(_line(title), "\n".join([opening, *_some(lines, len(incident.alarms))]))


def broker_story(address: str, problem: str) -> Story:
    body = f"Nothing is cleaned or published meanwhile ({problem}). Check the broker and the network to it."
    return Story(f"The broker {address} is away", body)


def messages(news: News, agent: str) -> list[Message]:
    if len(news) <= _SINGLY:
        begun = [(f"{agent}: {it.title}", it.body, False) for it in news.begun]
        return [(f"{agent}: Ended: {title}", f"This has ended: {title}", True) for title in news.ended] + begun
    counts = (f"{len(part):,} {word}" for part, word in ((news.begun, "began"), (news.ended, "ended")) if part)
    lines = [f"- {it.title}" for it in news.begun] + [f"- Ended: {title}" for title in news.ended]
    body = [*_some(lines[:_LINES], len(lines)), "`edgeagent health` ranks the streams that need you."]
    return [(f"{agent}: Of {len(news):,} incidents, {' and '.join(counts)}", "\n".join(body), not news.begun)]


def _some(lines: list[str], count: int) -> list[str]:
    return [*map(_line, lines), *([f"and {count - len(lines):,} more"] if count > len(lines) else [])]


def _line(text: str) -> str:
    """Outside text begins no line of its own, and no header of a mail."""
    plain = "".join(letter if letter.isprintable() else " " for letter in text[: _WIDTH + 1])
    return plain if len(plain) <= _WIDTH else f"{plain[: _WIDTH - 1]}…"
