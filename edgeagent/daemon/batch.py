"""The unit of work: what came in, as the journal holds it and the processor takes it."""

from msgspec import Struct

from edgeagent.engine.actions import Action


class Message(Struct, frozen=True, array_like=True, gc=False):
    topic: str
    payload: bytes
    arrival: int  # epoch ms
    now: int  # the silence clock
    retained: bool = False
    mid: int = 0  # the packet id; 0 at QoS 0
    dup: bool = False  # the broker says that it has sent this before


class Batch(Struct, frozen=True, array_like=True):
    position: int  # batches are numbered without gaps
    confirmed: int  # the broker had the results of all batches up to this one
    messages: list[Message]
    tick: int | None = None  # the silence clock, if timeouts fire after the messages
    new_session: bool = False  # the broker's packet ids have started afresh
    action: Action | None = None  # an operator's, after the messages and the timeouts
