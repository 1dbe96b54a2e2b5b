"""The engine for a host of one's own. It keeps the internal one's many verbs out of what is promised."""

import logging
from collections.abc import Iterable, Mapping
from math import floor, inf, isfinite, nan
from numbers import Integral

from edgeagent.api import dump
from edgeagent.api.columns import OpenFeeds
from edgeagent.api.settings import ConfigSource, InputError, read_config
from edgeagent.engine import engine
from edgeagent.engine.events import Alarm, Clean, Dropped, Event, Forecast, Notice
from edgeagent.recordings.records import Reading
from edgeagent.replay.run import play
from edgeagent.times import EARLIEST, LATEST

Output = Clean | Forecast | Alarm | Dropped

_log = logging.getLogger("edgeagent")


class Engine:
    """Samples in, verdicts out. It has no clock, thread or file of its own, so the same calls give the same events.

    Times are whole milliseconds since 1970. `config` is the path of a configuration file, or a mapping with its keys.

    >>> import edgeagent
    >>> config = {"pipelines": [{"name": "plant", "topic": "#", "limits": {"max": 100}, "stale_after": "1m"}]}
    >>> engine = edgeagent.Engine(config)
    >>> events = engine.feed(1_000, {"flow": 64.1, "level": 250.0})
    >>> [(it.stream, it.value, it.quality, it.reason) for it in events if isinstance(it, edgeagent.Clean)]
    [('flow', 64.1, 'learning', None), ('level', None, 'bad', 'range')]

    Another engine goes on from its dump, and notices the silence:

    >>> other = edgeagent.Engine(config)
    >>> other.load(engine.dump())
    []
    >>> other.deadline()
    61001
    >>> [it.stream for it in other.advance(61_001) if isinstance(it, edgeagent.Alarm) and "stale" in it.reasons]
    ['flow', 'level']
    """

    def __init__(self, config: ConfigSource = None) -> None:
        self._config = read_config(config)
        self._engine = engine.Engine(self._config)
        self._feeds = OpenFeeds(self._config)
        self._now: int | None = None

    def feed(self, ts: int, values: Mapping[str, float | None], *, now: int | None = None) -> list[Output]:
        """Take the readings that were made at `ts`, by stream. None or NaN is a missing reading.

        Time first advances to `now`, when they arrived. Without it that is `ts`, which suits recorded data. A live host
        gives its own clock, so that one stray timestamp cannot pass for a long silence.
        """
        if not hasattr(values, "items"):
            raise InputError(f"`values` is {values!r:.60}: give them by stream, as in {{'flow': 64.1}}")
        ts, readings = _time("ts", ts), [_reading(*item) for item in values.items()]
        now = ts if now is None else _time("now", now)
        self._now = now = now if self._now is None else max(now, self._now)
        if len(self._feeds) > 2 * self._config.capacity.max_streams:
            self._feeds.clear()
        return _public(it for _, events in play(self._engine, [(now, ts, readings)], self._feeds) for it in events)

    def advance(self, now: int) -> list[Output]:
        """Let time pass, and fire the timeouts that are due. Time never goes back: an earlier `now` does nothing."""
        return self.feed(_time("now", now), {})

    def deadline(self) -> int | None:
        """The earliest `now` at which `advance` has a timeout to fire, or None if there is none."""
        timeout = self._engine.next_timeout()
        return None if timeout == inf else floor(timeout) + 1

    def dump(self) -> bytes:
        """All that was learned, in the daemon's format. This release and every later one can load it."""
        return dump.dump(self._engine, self._now)

    def load(self, data: bytes) -> list[Output]:
        """Go on from a dump, in place of the present state, which stays if the dump cannot be read.

        A model that no longer fits the configuration starts afresh. There are events only if that has changed.
        """
        fresh = engine.Engine(self._config)
        self._now, events = dump.load(fresh, data)
        self._engine = fresh
        return _public(events)


def _time(name: str, time: int) -> int:
    if not isinstance(time, int | Integral) or not EARLIEST <= time <= LATEST:
        raise InputError(f"`{name}` is {time!r}: give whole milliseconds since 1970, such as round(time.time() * 1000)")
    return int(time)


def _reading(stream: str, value: float | None) -> Reading:
    if not isinstance(stream, str) or not stream:
        raise InputError(f"a stream is named {stream!r}: give each a name in text")
    try:
        return stream, float(value) if value is not None and isfinite(value) else nan, False
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the value of {stream!r} is {value!r:.60}: give a number, or None if it is missing") from None


def _public(events: Iterable[Event]) -> list[Output]:
    out = []
    for it in events:
        if isinstance(it, Output):
            out.append(it)
        elif isinstance(it, Notice):
            _log.log(
                logging.INFO if it.kind == "info" else logging.WARNING, "%s %r: %s", it.pipeline, it.stream, it.message
            )
    return out
