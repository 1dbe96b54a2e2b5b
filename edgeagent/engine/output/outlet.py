"""One stream's messages: numbered, in order, held back under `confirm`, and counted towards its alarm."""

from math import inf, nan

from msgspec.structs import replace

from edgeagent.algorithms.base import Quality
from edgeagent.config.tags import Tag
from edgeagent.engine.checks.stuck import NIGHT
from edgeagent.engine.events import Alarm, Change, Clean, Event, Health, StreamStatus
from edgeagent.engine.output.board import Board, Outage, incident_of
from edgeagent.engine.output.health import assess
from edgeagent.engine.settings import Rules
from edgeagent.engine.state.stream import StreamState
from edgeagent.engine.verdict.phases import Verdict
from edgeagent.times import MINUTE, SECOND, format_duration

_LONGEST_DOUBT = 5 * MINUTE
_OUTAGES = frozenset(("stale", "missing", "source"))  # the reasons that one source gives to all its streams at once
_TOGETHER = SECOND  # by which the network may part them


class Outlet:
    __slots__ = ("_board", "name", "rules", "state", "tag")

    def __init__(self, name: str, tag: Tag, rules: Rules, state: StreamState, board: Board) -> None:
        self.name, self.tag, self.rules, self.state, self._board = name, tag, rules, state, board
        board.post(self.alarm(), state.alarm.outage)

    def pass_on(self, ts: int, raw: float, quality: Quality, reason: str | None, out: list[Event]) -> None:
        """Publish a value that has no forecast beside it."""
        reading = raw if -inf < raw < inf else None
        value = None if quality == "bad" else reading
        fields = (self.state.run, self.state.seq + 1, value, reading, quality, reason, None, None, None, None)
        self.publish(Clean(self.rules.pipeline, self.name, ts, *fields), out)

    def settle(self, verdict: Verdict, out: list[Event]) -> None:
        """Let the values that wait under `confirm` go, now that a later one has been judged."""
        waiting = self.state.waiting
        for back in range(1, min(len(verdict.moved), len(waiting) + 1)):
            waiting[-back] = replace(waiting[-back], value=waiting[-back].raw, quality="good", reason="step")
        if verdict.reason in ("stuck", "erratic"):
            waiting[:] = [replace(each, value=each.raw, quality="suspect", reason=verdict.reason) for each in waiting]
        self.release(out, keep=self.rules.confirm - 1 if verdict.reason == "spike" else 0)

    def release(self, out: list[Event], keep: int = 0) -> None:
        """Publish the values that wait under `confirm`, as they stand, but for the last `keep`."""
        waiting = self.state.waiting
        while len(waiting) > max(keep, 0):
            self.publish(replace(waiting.pop(0), run=self.state.run, seq=self.state.seq + 1), out, waited=True)

    def publish(self, clean: Clean, out: list[Event], waited: bool = False) -> None:
        state, ts, reason = self.state, clean.ts, clean.reason
        if state.waiting and not waited:
            self.release(out)
            clean = replace(clean, seq=state.seq + 1)
        sound = reason is None or reason in ("step", "reset") or clean.quality == "corrected"
        quality = clean.quality
        if self.rules.repair == "never" and quality in ("estimated", "corrected", "bad"):
            clean = replace(clean, value=clean.raw, quality="bad" if clean.raw is None else "suspect")
        elif state.alarm.concern == "relation" and quality == "good":
            clean = replace(clean, quality="suspect", reason="relation")
        changed = not state.seq
        if changed:
            state.run = ts + (state.last is not None and ts == state.run)  # a new run must differ from the old
            state.alarm.ts = ts
            clean = replace(clean, run=state.run)
        state.seq = clean.seq
        if reason != "late":
            state.last = clean
            if not sound or state.uptime.down is not None or state.uptime.born is None or state.alarm.concern:
                self._count_uptime(ts, reason if not sound else state.alarm.concern)
        out.append(clean)
        if sound:
            changed |= state.alarm.observe_sound(ts)
        elif reason and reason not in ("late", "gap", "stale") and not (self.rules.sparse and reason == "missing"):
            detail = self._stuck_for(ts) if reason == "stuck" else ""
            old = reason == "stuck" and ts - state.judge.repeats.since > NIGHT
            if reason == "relation" and reason not in state.alarm.causes and None not in (clean.raw, clean.expected):
                state.alarm.offset = (clean.raw or 0.0) - (clean.expected or 0.0)
            changed |= state.alarm.observe_trouble(ts, reason, detail, (quality, reason) != ("suspect", "spike"), old)
        if changed:
            self._announce_reasons(out)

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

    def count_trouble(self, ts: int, reason: str, out: list[Event]) -> None:
        """For a reading whose verdict does not show it."""
        if self.state.alarm.observe_trouble(ts, reason):
            self._announce_reasons(out)

    def concern(self, ts: int, concern: tuple[str, str] | None, out: list[Event], since: int | None = None) -> None:
        """A reason and a message that hold whatever the single values are like, or None once they do not."""
        if self.state.alarm.observe_concern(ts, concern, ts if since is None else since):
            self._announce_reasons(out)

    def _stuck_for(self, ts: int) -> str:
        repeats = self.state.judge.repeats
        if not repeats.stuck:
            return f"Value only flickers around {repeats.value:g}"
        return f"Value has stayed at {repeats.value:g} for {format_duration(max(ts - repeats.since, 0))}"

    def deadline(self, period: int) -> float:
        """When, on the silence clock, `expire` will have something to do."""
        silence = self.state.silence
        stale = silence.deadline(self.rules.stale_after, period)
        if self.state.waiting or self._stands_in_doubt():
            wait = max(2.5 * period, SECOND)
            return min(stale, silence.heard + (min(wait, _LONGEST_DOUBT) if self.rules.gaps == "hold" else wait))
        return stale

    def _stands_in_doubt(self) -> bool:
        """Under `gaps: hold` the last message stands until the next, which may never come."""
        last, rules = self.state.last, self.rules
        if rules.gaps != "hold" or last is None or rules.sparse:
            return False
        return last.quality == "estimated" or (last.quality, last.reason) == ("suspect", "spike")

    def conclude(self, out: list[Event]) -> None:
        """No further value has come. So those that wait go as they are, and a reading that is held was true."""
        self.release(out)
        state, last = self.state, self.state.last
        if last is None or not self._stands_in_doubt():
            return
        last = replace(last, seq=state.seq + 1, run=state.run)
        if last.reason in ("spike", "relation") and last.raw is not None:
            fell = self.rules.kind == "total" and last.raw < state.total.top
            state.judge.believe(last.ts, last.raw)
            state.total.top = last.raw
            self.publish(replace(last, value=last.raw, quality="good", reason="reset" if fell else "step"), out)
        else:
            self.publish(replace(last, value=None, quality="bad"), out)

    def expire(self, now: int, last_ts: int, period: int, out: list[Event]) -> None:
        """Act on a deadline that has passed. `last_ts` is the time of the stream's last value."""
        self.conclude(out)
        silence = self.state.silence
        if silence.deadline(self.rules.stale_after, period) >= now:
            return
        if silence.stale:  # for longer than it usually is at this time of day
            allowed, silence.excused = silence.excused, 0.0
            self._raise_silence(last_ts + round(allowed), last_ts, allowed, out)
        else:
            allowed = silence.allowed(self.rules.stale_after, period)
            silence.begin(last_ts)
            self.go_stale(last_ts + round(allowed), last_ts, allowed, out)

    def go_stale(self, ts: int, since: int, silent_for: float | None, out: list[Event], now: int | None = None) -> None:
        """`now` is when the source said that it is offline, if it did."""
        silence = self.state.silence
        if not silence.stale:
            silence.stale = True
            self.pass_on(ts, nan, "bad", "stale", out)
            if not silence.excused:
                self._raise_silence(ts, since, silent_for, out, now)

    def _raise_silence(
        self, ts: int, since: int, silent_for: float | None, out: list[Event], now: int | None = None
    ) -> None:
        self._count_uptime(ts, "stale")
        if self.state.alarm.observe_silence(ts, since, silent_for):
            self._announce_reasons(out, now)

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

    def announce(self, out: list[Event], change: Change) -> None:
        alarm = self.state.alarm
        if _OUTAGES.isdisjoint(alarm.causes):
            alarm.outage = None
        message = self.alarm()
        self._board.post(message, alarm.outage)
        out.append(replace(message, change=change))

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
        causes = dict(state.alarm.causes)  # their words are from when they were raised
        if relation and "relation" in causes:
            causes["relation"] = relation
        if causes.get("stale", "").startswith("No value"):
            causes["stale"] = f"No value for {format_duration(ts - last_ts)}"
        if "stuck" in causes and state.last and state.last.reason == "stuck":
            causes["stuck"] = self._stuck_for(state.last.ts)
        verdict = assess(state.alarm, "; ".join(causes.values()) or "No alarm", state.uptime, ts)
        return Health(self.rules.pipeline, self.name, tag.description, tag.unit, *verdict)
