"""What an operator is told of one stream: its alarm, the incident that this belongs to, and its health."""

from msgspec.structs import replace

from edgeagent.config.tags import Tag
from edgeagent.engine.events import Alarm, Change, Event, Health, StreamStatus
from edgeagent.engine.output.board import Board, Outage, incident_of
from edgeagent.engine.output.health import assess
from edgeagent.engine.settings import Rules
from edgeagent.engine.state.stream import StreamState
from edgeagent.times import SECOND, format_duration

_OUTAGES = frozenset(("stale", "missing", "source"))  # the reasons that one source gives to all its streams at once
_TOGETHER = SECOND  # by which the network may part them


class Annunciator:
    __slots__ = ("_board", "name", "rules", "state", "tag")

    def __init__(self, name: str, tag: Tag, rules: Rules, state: StreamState, board: Board) -> None:
        self.name, self.tag, self.rules, self.state, self._board = name, tag, rules, state, board
        board.post(self.alarm(), state.alarm.outage)

    def alarm(self) -> Alarm:
        alarm, key = self.state.alarm, (self.rules.pipeline, self.name)
        if not alarm.causes:
            return Alarm(*key, alarm.ts, False, (), None, alarm.message(), shelved_until=alarm.shelved_until)
        reasons = tuple(sorted(alarm.causes))
        return Alarm(
            *key,
            alarm.ts,
            alarm.shelved_until is None,
            reasons,
            alarm.since,
            alarm.message(),
            alarm.offset if "relation" in reasons else None,
            alarm.outage.incident if alarm.outage else incident_of(key, alarm.since or alarm.ts, "own"),
            alarm.acknowledged,
            alarm.shelved_until,
        )

    def status(self, period: int) -> StreamStatus:
        rules, tag = self.rules, self.tag
        fields = (rules.algorithm, period, self.state.last, self.alarm(), rules.kind, tag.description, tag.unit)
        return StreamStatus(rules.pipeline, self.name, *fields)

    def health(self, last_ts: int, now: int, relation: str | None = None) -> Health:
        """Its clock has gone on since its last value as the silence clock has. `relation` is that alarm's state now."""
        state, tag = self.state, self.tag
        ts = max(last_ts + max(now - state.silence.heard, 0), state.last.ts if state.last else 0)
        stuck = self._stuck_for(state.last.ts) if state.last and state.last.reason == "stuck" else None
        message = state.alarm.message_now(ts - last_ts, relation=relation, stuck=stuck)
        verdict = assess(state.alarm, message, state.uptime, ts)
        return Health(self.rules.pipeline, self.name, tag.description, tag.unit, *verdict)

    def count_trouble(self, ts: int, reason: str, out: list[Event]) -> None:
        """For a reading whose verdict does not show it."""
        if self.state.alarm.observe_trouble(ts, reason):
            self._announce_reasons(out)

    def concern(self, ts: int, concern: tuple[str, str] | None, out: list[Event], since: int | None = None) -> None:
        """A reason and a message that hold whatever the single values are like, or None once they do not."""
        if self.state.alarm.observe_concern(ts, concern, ts if since is None else since):
            self._announce_reasons(out)

    def announce(self, out: list[Event], change: Change) -> None:
        alarm = self.state.alarm
        if _OUTAGES.isdisjoint(alarm.causes):
            alarm.outage = None
        message = self.alarm()
        self._board.post(message, alarm.outage)
        out.append(replace(message, change=change))

    def _announce_reasons(self, out: list[Event], offline: int | None = None) -> None:
        """The alarm's reasons have changed, or the stream is new."""
        alarm, silence = self.state.alarm, self.state.silence
        if alarm.outage is None and not _OUTAGES.isdisjoint(alarm.causes):
            # The source stopped between the last sound value and the time when the next was due.
            slack = 1.5 * silence.pause + _TOGETHER
            if offline is not None:
                first, slack = float(offline), _TOGETHER
            else:
                first = silence.heard - (0 if "stale" in alarm.causes else alarm.ts - alarm.began + silence.pause)
            name = incident_of((self.rules.pipeline, self.name), alarm.ts, "outage")
            alarm.outage = self._board.join(Outage(name, first, first + slack))
        before = self._board.alarms.get((self.rules.pipeline, self.name))
        had = before is not None and bool(before.reasons)
        self.announce(out, ("changed" if had else "raised") if alarm.causes else "cleared" if had else "none")

    def _raise_silence(
        self, ts: int, since: int, silent_for: float | None, out: list[Event], now: int | None = None
    ) -> None:
        self._count_uptime(ts, "stale")
        if self.state.alarm.observe_silence(ts, since, silent_for):
            self._announce_reasons(out, now)

    def _count_uptime(self, ts: int, trouble: str | None) -> None:
        """A soft sensor's estimates are its normal state, and so is a silence that comes every night."""
        uptime = self.state.uptime
        if uptime.born is None:
            uptime.born = ts
        if (self.rules.sparse and trouble == "missing") or (trouble == "stale" and self.state.silence.excused):
            trouble = None
        if trouble and uptime.down is None:
            uptime.fall(ts, trouble)
        elif not trouble and uptime.down is not None:
            uptime.rise(ts)

    def _stuck_for(self, ts: int) -> str:
        repeats = self.state.judge.repeats
        if not repeats.stuck:
            return f"Value only flickers around {repeats.value:g}"
        return f"Value has stayed at {repeats.value:g} for {format_duration(max(ts - repeats.since, 0))}"
