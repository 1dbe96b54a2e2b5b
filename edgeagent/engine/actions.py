"""What an operator does to streams and their alarms. Acknowledging and shelving follow ISA-18.2."""

from typing import Literal

from msgspec import Struct

from edgeagent.engine.events import Event
from edgeagent.engine.runner import Runner
from edgeagent.engine.stream import Stream

# `expire` ends the shelvings that have run out, and `reset` forgets the streams.
Verb = Literal["ack", "shelve", "unshelve", "expire", "real", "reset"]


class Action(Struct, frozen=True):
    """On every stream that fits what is named."""

    verb: Verb
    at: int  # by the gateway's clock
    pipeline: str | None = None
    stream: str | None = None
    incident: str | None = None
    until: int | None = None  # for `shelve`


def concerns(action: Action, stream: Stream) -> bool:
    """Whether the action would change anything."""
    alarm = stream.state.alarm
    if action.stream not in (None, stream.name) or (action.incident and action.incident != stream.alarm().incident):
        return False
    match action.verb:
        case "ack":
            return bool(alarm.causes) and not alarm.acknowledged
        case "unshelve" | "expire":
            return alarm.shelved_until is not None and (action.verb == "unshelve" or alarm.shelved_until <= action.at)
        case "real":  # silence has no values that could be true
            last = stream.state.last
            return bool(alarm.causes.keys() - {"stale"}) or (last is not None and last.quality == "suspect")
    return True


def apply(action: Action, runner: Runner, stream: Stream, out: list[Event]) -> None:
    alarm = stream.state.alarm
    alarm.ts = action.at
    if action.verb == "ack":
        alarm.acknowledged = True
        stream.announce(out, "acknowledged")
    elif action.verb == "shelve":
        alarm.shelved_until = action.until
        stream.announce(out, "shelved")
    elif action.verb == "real":
        runner.believe(stream)
        alarm.dismiss(action.at)
        stream.announce(out, "real")
    else:  # what is still wrong is news again
        alarm.shelved_until, alarm.acknowledged = None, False
        stream.announce(out, "unshelved")
