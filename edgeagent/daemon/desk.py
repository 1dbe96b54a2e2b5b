"""What an operator asks of the agent, and its answers. The commands, HTTP and the page all come through here."""

import difflib
import time
from collections.abc import Callable, Iterable
from typing import Any, Literal

from msgspec import Struct
from msgspec.structs import asdict

from edgeagent.config.mistakes import quote
from edgeagent.daemon.processor import Outcome
from edgeagent.daemon.storage.recovery import Memory
from edgeagent.engine.actions import Action
from edgeagent.engine.events import Alarm, Removed, StreamStatus
from edgeagent.errors import UserError
from edgeagent.payloads.encode import alarm_fields
from edgeagent.times import DAY, format_time, parse_duration

Verb = Literal["streams", "alarms", "history", "ack", "shelve", "unshelve", "real", "reset"]
VIEWS: tuple[Verb, ...] = ("streams", "alarms", "history")
VERBS: tuple[Verb, ...] = ("ack", "shelve", "unshelve", "real")
_LONGEST_SHELVING = 365 * DAY


class Unknown(UserError):
    """What a request names does not exist."""


class Request(Struct, frozen=True):
    verb: Verb
    pipeline: str | None = None
    stream: str | None = None
    incident: str | None = None
    duration: str | None = None  # of a shelving


def wall_clock() -> int:
    return time.time_ns() // 1_000_000


class Desk:
    """`commit` puts an action on the disk, and then carries it out."""

    def __init__(self, memory: Memory, commit: Callable[[Action], Outcome]) -> None:
        self._memory, self._commit = memory, commit
        self._next_expiry: tuple[object, float] = (None, 0.0)  # and the state of the board that it holds for

    def answer(self, request: Request) -> Any:
        """Plain lists and maps. Raises UserError for a request that cannot be met, and Unwritable."""
        processor = self._memory.processor
        engine = processor.engine
        if request.verb == "streams":
            return [asdict(each) for each in engine.health(self._memory.now)]
        if request.verb == "alarms":
            alarms = sorted(engine.board.alarms.values(), key=_order)
            return [self._named(it.pipeline, it.stream) | alarm_fields(it) for it in alarms]
        if request.verb == "history":
            entries = processor.history.entries
            return [self._named(it.pipeline, it.stream) | asdict(it) | {"ts": format_time(it.ts)} for it in entries]
        self._check(request)
        at = wall_clock()
        until = at + _shelving(request.duration) if request.verb == "shelve" else None
        events = self._commit(
            Action(request.verb, at, request.pipeline, request.stream, request.incident, until)
        ).events
        changed = sum(type(event) in (Alarm, Removed) for event in events)
        return {"changed": changed} | ({"shelved_until": format_time(until)} if until else {})

    def expire(self) -> None:
        """End the shelvings that have run out."""
        board, now = self._memory.processor.engine.board, wall_clock()
        if self._next_expiry[0] != (board, board.version):
            times = (alarm.shelved_until for alarm in board.alarms.values() if alarm.shelved_until)
            self._next_expiry = (board, board.version), min(times, default=float("inf"))
        if self._next_expiry[1] <= now:
            self._commit(Action("expire", now))

    def _named(self, pipeline: str, stream: str) -> dict[str, Any]:
        tag = self._memory.processor.engine.tag(pipeline, stream)
        return {"pipeline": pipeline, "stream": stream, "description": tag.description, "unit": tag.unit}

    def _check(self, request: Request) -> None:
        processor = self._memory.processor
        if request.pipeline is None and (
            request.stream is not None or not (request.incident or request.verb == "reset")
        ):
            raise UserError("name a `pipeline`, and perhaps a `stream` of it")
        if request.pipeline is not None:
            pipelines = {it.name for it in processor.config.pipelines}
            if request.pipeline not in pipelines:
                _refuse_a_stream(request.pipeline, processor.engine.statuses())
            require(request.pipeline, pipelines, "there is no pipeline")
        if (
            request.pipeline
            and request.stream is not None
            and not processor.engine.status(request.pipeline, request.stream)
        ):
            known = {it.stream for it in processor.engine.statuses() if it.pipeline == request.pipeline}
            require(request.stream, known, f"{request.pipeline} has no saved stream")


def require(name: str, known: set[str], lack: str) -> None:
    if name not in known:
        near = [it for it in sorted(known) if it.endswith(f"/{name}")] or difflib.get_close_matches(name, known, 1)
        hint = f"Did you mean {quote(near[0])}?" if near else "`edgeagent state list` shows what there is."
        raise Unknown(f"{lack} {quote(name)}. {hint}")


def _refuse_a_stream(name: str, statuses: Iterable[StreamStatus]) -> None:
    for it in statuses:
        if f"/{it.stream}".endswith(f"/{name}"):
            raise Unknown(f"{quote(name)} is a stream. Name its pipeline first: {quote(f'{it.pipeline} {it.stream}')}")


def _order(alarm: Alarm) -> tuple[object, ...]:
    """What nobody has seen to comes first, the newest first, and an incident's alarms stay together."""
    newest = -int((alarm.incident or "0").replace("T", "")[:14])
    return not alarm.active, alarm.acknowledged, newest, alarm.incident or "", alarm.pipeline, alarm.stream


def _shelving(duration: str | None) -> int:
    try:
        length = parse_duration(duration or "")
    except ValueError:
        length = 0
    if not 0 < length <= _LONGEST_SHELVING:
        raise UserError("say how long it is shelved `for`: a duration such as 30m, 8h or 7d, of at most a year")
    return length
