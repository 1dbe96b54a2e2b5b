"""What goes into the engine and what comes out. Times are epoch milliseconds. No event holds a NaN or an infinity."""

from typing import Any, Literal

from msgspec import Struct

from edgeagent.algorithms.base import Quality

Status = Literal["ok", "maintenance", "out_of_spec", "check", "failure"]
# What an alarm message reports. `none` repeats how things stand.
Change = Literal["none", "raised", "changed", "cleared", "acknowledged", "shelved", "unshelved", "real"]


class Sample(Struct, frozen=True, gc=False):
    """One reading of one stream. Under `inputs`, `stream` is the input's key."""

    stream: str
    ts: int
    value: float  # NaN for a missing reading
    timed: bool = True  # False if `ts` is only the time of arrival
    retained: bool = False  # the broker's stored copy, which comes again with each subscription
    # "historical" was stored and forwarded, so it says nothing of the source's clock or health.
    # "dead" has no value, and makes a known stream stale at once.
    source: Literal["ok", "uncertain", "historical", "dead"] = "ok"


class Clean(Struct, frozen=True, gc=False):
    """The verdict on one value."""

    pipeline: str
    stream: str
    ts: int
    run: int
    seq: int
    value: float | None
    raw: float | None
    quality: Quality
    reason: str | None
    expected: float | None
    lower: float | None
    upper: float | None
    score: float | None


class Forecast(Struct, frozen=True):
    """Element i is i + 1 periods after `ts`."""

    pipeline: str
    stream: str
    ts: int
    period: int
    value: list[float]
    lower: list[float]
    upper: list[float]


class Alarm(Struct, frozen=True):
    pipeline: str
    stream: str
    ts: int
    active: bool
    reasons: tuple[str, ...]
    since: int | None
    message: str
    offset: float | None = None  # with `relation`: the reading less what the others say
    incident: str | None = None
    acknowledged: bool = False
    shelved_until: int | None = None  # by the gateway's clock. Meanwhile it is not `active`, whatever its reasons
    change: Change = "none"


class Compared(Struct, frozen=True, gc=False):
    """A stream's mean over one block of time, beside what its witnesses say. It is there to be drawn."""

    pipeline: str
    stream: str
    ts: int
    reading: float
    said: float
    bound: float


class Fitted(Struct, frozen=True):
    """A stream's model: `params` for programs, `summary` for people."""

    pipeline: str
    stream: str
    ts: int
    algorithm: str
    params: dict[str, Any]
    summary: str
    kind: str = "measurement"
    witnesses: list[list[str]] = []
    testimony: str = ""  # what they say of it, or why it has none
    description: str | None = None
    unit: str | None = None


class Health(Struct, frozen=True, gc=False):
    """How much a stream needs a person, and why."""

    pipeline: str
    stream: str
    description: str | None
    unit: str | None
    status: Status
    availability: float
    reason: str


class Removed(Struct, frozen=True):
    """The stream is gone, so its retained messages and metric series must go too."""

    pipeline: str
    stream: str


class Dropped(Struct, frozen=True):
    """A sample that gets no verdict. It is there to be counted."""

    pipeline: str
    stream: str
    reason: Literal["duplicate", "retained", "superseded", "stream_limit"]


class Notice(Struct, frozen=True):
    """Something for the log. After a `fault` the stream's model has started afresh."""

    pipeline: str
    stream: str
    kind: Literal["info", "warning", "fault"]
    message: str


Event = Clean | Forecast | Alarm | Compared | Fitted | Health | Removed | Dropped | Notice


class StreamStatus(Struct, frozen=True):
    """A stream as it stands, for `state list`, the metrics and the status page."""

    pipeline: str
    stream: str
    algorithm: str
    period: int  # 0 until it is known
    last: Clean | None
    alarm: Alarm
    kind: str
    description: str | None = None
    unit: str | None = None
