"""The engine: every pipeline's models, their timeouts, and their saved state.

The same calls give the same events, on any machine and across `changed` and `restore`. So the daemon, recovery after
a crash, `replay` and the tests all agree. `now` is the silence clock, in milliseconds. It never goes back.
"""

import heapq
from collections.abc import Callable, Iterable, Iterator
from math import inf

from edgeagent import codec
from edgeagent.config.schema import Config
from edgeagent.engine.channel import Channel
from edgeagent.engine.events import Dropped, Event, Fitted, Forecast, Notice, Removed, Sample, StreamStatus
from edgeagent.engine.group import Group
from edgeagent.engine.rules import Plan
from edgeagent.engine.state.changes import Changes, Key, Saved
from edgeagent.engine.state.envelope import FORMAT, Envelope, unwrap
from edgeagent.engine.stream import Stream
from edgeagent.engine.unit import Unit
from edgeagent.times import DAY, MINUTE, parse_duration

_ONE_OFF_EXPIRY = 8 * DAY  # for a stream that has sent one value only
_ONE_OFF_GRACE = 10 * MINUTE  # after which such a stream gives way to a new one, if there is no other room


class Engine:
    def __init__(self, config: Config) -> None:
        self._changes = Changes(self._dump)
        self._configure(config)

    def _configure(self, config: Config) -> None:
        self._plans = {pipeline.name: Plan(pipeline, config.timezone) for pipeline in config.pipelines}
        self._structures = {name: plan.structure() for name, plan in self._plans.items()}
        self._grouped = {pipeline.name for pipeline in config.pipelines if pipeline.inputs}
        self._max_streams = config.capacity.max_streams
        expire_after = config.capacity.expire_after
        self._expire_after = inf if expire_after == "off" else parse_duration(expire_after)
        self._units: dict[Key, Unit] = {}
        self._streams = 0
        self._one_offs: list[tuple[int, Key]] = []  # a heap by arrival; entries may be out of date
        # A unit's deadline moves on with each value. Its entry in the heap stays early until it comes to the top.
        self._timers: list[tuple[float, Key]] = []

    def feed(self, pipeline: str, sample: Sample, now: int) -> list[Event]:
        out: list[Event] = []
        key = (pipeline, "" if pipeline in self._grouped else sample.stream)
        unit = known = self._units.get(key)
        if unit is None:
            if sample.source == "dead":
                return out
            if key[1] and self._streams >= self._max_streams and not self._make_room(now, out):
                return [Dropped(pipeline, sample.stream, "stream_limit")]
            self._changes.touch(key)
            unit = self._add(key, None)
            for channel in unit.channels:
                channel.silence.heard = now
        if not unit.unsaved:
            self._changes.touch(key)
            unit.unsaved = True
        try:
            unit.feed(sample, now, out)
        except Exception as error:
            self._recover(unit, sample.stream, error, out)
            self._answer(unit, sample, out)
        if known is None:
            self._watch(key, unit)
        elif unit.timer > unit.safe_until and (deadline := unit.deadline()) < unit.timer:
            self._set_timer(key, deadline)
        return out

    def _recover(self, unit: Unit, stream: str, error: Exception, out: list[Event]) -> None:
        """A fault in one model must neither stop the others nor come back with every restart."""
        unit.relearn()
        out.append(Notice(unit.plan.name, stream, "fault", f"the model failed and starts afresh: {error!r}"))

    def _answer(self, unit: Unit, sample: Sample, out: list[Event]) -> None:
        """Pass on the value that a model failed on, unless it had its verdict already."""
        if isinstance(unit, Stream) and (unit.channel.state.last is None or unit.channel.state.last not in out):
            fault = unit.channel.fault(sample.ts, sample.value)
            unit.channel.pass_on(sample.ts, sample.value, "bad" if fault else "learning", fault, out)

    def _add(self, key: Key, saved: bytes | None) -> Unit:
        plan = self._plans[key[0]]
        unit = self._units[key] = Group(plan, saved) if key[0] in self._grouped else Stream(plan, key[1], saved)
        self._streams += len(unit.channels)
        return unit

    def _watch(self, key: Key, unit: Unit) -> None:
        self._set_timer(key, self._deadline(unit))
        if _is_one_off(unit):
            if len(self._one_offs) > 2 * self._max_streams:
                self._one_offs = sorted((each.heard(), at) for at, each in self._units.items() if _is_one_off(each))
            heapq.heappush(self._one_offs, (unit.heard(), key))

    def _make_room(self, now: int, out: list[Event]) -> bool:
        while self._one_offs and self._one_offs[0][0] + _ONE_OFF_GRACE < now:
            heard, key = heapq.heappop(self._one_offs)
            unit = self._units.get(key)
            if unit is not None and _is_one_off(unit) and unit.heard() == heard:
                out += self.remove(*key)
                return True
        return False

    def _expiry(self, unit: Unit) -> float:
        if self._expire_after == inf or unit.channels[0].rules.gaps == "hold" or isinstance(unit, Group):
            return inf
        return unit.heard() + (min(self._expire_after, _ONE_OFF_EXPIRY) if _is_one_off(unit) else self._expire_after)

    def _deadline(self, unit: Unit) -> float:
        return min(unit.deadline(), self._expiry(unit))

    def _set_timer(self, key: Key, deadline: float) -> None:
        self._units[key].timer = deadline
        if deadline < inf:
            heapq.heappush(self._timers, (deadline, key))
        if len(self._timers) > 4 * len(self._units) + 64:
            self._timers = sorted((unit.timer, each) for each, unit in self._units.items() if unit.timer < inf)

    def due(self, now: int) -> bool:
        """Whether `tick` would fire a timeout."""
        while self._timers and self._timers[0][0] < now:
            at, key = self._timers[0]
            unit = self._units.get(key)
            if unit is None or unit.timer != at:
                heapq.heappop(self._timers)
            elif (deadline := self._deadline(unit)) != at:
                heapq.heappop(self._timers)
                self._set_timer(key, deadline)
            else:
                return True
        return False

    def tick(self, now: int) -> list[Event]:
        """Fire every timeout before `now`, the earliest first."""
        out: list[Event] = []
        fired: list[Key] = []
        while self.due(now):
            _, key = heapq.heappop(self._timers)
            unit = self._units[key]
            self._changes.touch(key)
            self._guarded(unit, lambda: unit.expire(now, out), out)  # noqa: B023 (called at once)
            unit.timer = inf
            if self._expiry(unit) < now and unit.deadline() == inf:
                out += self.remove(*key)
            else:
                fired.append(key)
        for key in fired:
            self._set_timer(key, self._deadline(self._units[key]))
        return out

    def _guarded(self, unit: Unit, action: Callable[[], None], out: list[Event]) -> None:
        try:
            action()
        except Exception as error:
            self._recover(unit, unit.channels[0].name, error, out)

    def finish(self) -> list[Event]:
        """End a replay: let go of whatever waits, then describe every model."""
        out: list[Event] = []
        for unit in self._units.values():
            self._guarded(unit, lambda: unit.finish(out), out)  # noqa: B023 (called at once)
        for unit in self._units.values():
            out += filter(None, map(unit.fitted, unit.channels))
        return out

    def changed(self) -> Iterator[Saved]:
        """The state, as it is now, of each unit that changed since the last call.

        Each is encoded when it is pulled, or before it changes again, so the caller may go on feeding the engine.
        """
        for key in self._changes.keys:
            if unit := self._units.get(key):
                unit.unsaved = False
        return self._changes.snapshot()

    def mark_unsaved(self, keys: Iterable[Key]) -> None:
        """What `changed` gave for these did not reach the disk."""
        for key in keys:
            self._changes.touch(key)

    def _dump(self, key: Key) -> bytes | None:
        unit = self._units.get(key)
        if unit is None:
            return None
        try:
            state = unit.dump()
        except Exception as error:  # state that cannot be saved would otherwise stop every snapshot, and every start
            unit.relearn()
            unit.model.notices.append(f"the model could not be saved and starts afresh: {error!r}")
            state = unit.dump()
        return codec.dump(Envelope(self._structures[key[0]], [each.name for each in unit.channels], state, FORMAT))

    def restore(self, pipeline: str, key: str, state: bytes, new_run: bool = False) -> list[Event]:
        """Take back what `changed` gave, in this release or an earlier one. Raises ValueError if it is damaged.

        `new_run` is for an old copy: it keeps what was learned, but starts `seq` again under a new `run`.
        """
        saved = unwrap(state)
        fits = saved.structure == self._structures.get(pipeline)
        if new_run or not fits or saved.format != FORMAT:
            self._changes.touch((pipeline, key))
        if fits:
            unit = self._add((pipeline, key), saved.unit)
            self._watch((pipeline, key), unit)
            if new_run:
                for channel in unit.channels:
                    channel.state.seq = 0
            return []
        out: list[Event] = [Removed(pipeline, stream) for stream in saved.streams]
        if pipeline in self._plans:
            out.append(Notice(pipeline, saved.streams[0], "info", "the model's structure has changed, so it relearns"))
        return out

    def reconfigure(self, config: Config) -> list[Event]:
        """Go on under another configuration, keeping every model that still fits it."""
        saved = {key: state for key in self._units if (state := self._dump(key))}
        self._configure(config)
        return [event for key, state in saved.items() for event in self.restore(*key, state)]

    def remove(self, pipeline: str, key: str) -> list[Event]:
        if (pipeline, key) not in self._units:
            return []
        self._changes.touch((pipeline, key))
        unit = self._units.pop((pipeline, key))
        self._streams -= len(unit.channels)
        return [Removed(pipeline, channel.name) for channel in unit.channels]

    def _find(self, pipeline: str, stream: str) -> tuple[Unit, Channel] | None:
        unit = self._units.get((pipeline, "" if pipeline in self._grouped else stream))
        if unit is None:
            return None
        return next(((unit, channel) for channel in unit.channels if channel.name == stream), None)

    def statuses(self) -> Iterator[StreamStatus]:
        return (channel.status(unit.model.period) for unit in self._units.values() for channel in unit.channels)

    def status(self, pipeline: str, stream: str) -> StreamStatus | None:
        found = self._find(pipeline, stream)
        return found and found[1].status(found[0].model.period)

    def fitted(self, pipeline: str, stream: str) -> Fitted | None:
        found = self._find(pipeline, stream)
        return found and found[0].fitted(found[1])

    def forecast(self, pipeline: str, stream: str) -> Forecast | None:
        found = self._find(pipeline, stream)
        return found and found[0].forecast(found[1])


def _is_one_off(unit: Unit) -> bool:
    return isinstance(unit, Stream) and not unit.clock.cadence.period and unit.channel.state.seq <= 2
