"""One stream's messages: numbered, in order, held back under `confirm`, and counted towards its alarm."""

from math import inf, nan

from msgspec.structs import replace

from edgeagent.algorithms.base import Quality
from edgeagent.engine.events import Alarm, Clean, Event, StreamStatus
from edgeagent.engine.settings import Rules
from edgeagent.engine.state.stream import StreamState
from edgeagent.engine.verdict.phases import Verdict
from edgeagent.times import SECOND, format_duration


class Outlet:
    __slots__ = ("name", "rules", "state")

    def __init__(self, name: str, rules: Rules, state: StreamState) -> None:
        self.name, self.rules, self.state = name, rules, state

    def pass_on(self, ts: int, raw: float, quality: Quality, reason: str | None, out: list[Event]) -> None:
        """Publish a value that has no forecast beside it."""
        reading = raw if -inf < raw < inf else None
        value = None if quality == "bad" else reading
        fields = (self.state.run, self.state.seq + 1, value, reading, quality, reason, None, None, None, None)
        self.publish(Clean(self.rules.pipeline, self.name, ts, *fields), out)

    def pass_late(self, ts: int, raw: float, out: list[Event]) -> None:
        if self.rules.low <= raw <= self.rules.high:
            self.pass_on(ts, raw, "suspect", "late", out)
        else:
            self.pass_on(ts, raw, "bad", "range" if -inf < raw < inf else "missing", out)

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
        sound = reason is None or reason == "step" or clean.quality == "corrected"
        if self.rules.repair == "never" and clean.quality in ("estimated", "corrected", "bad"):
            clean = replace(clean, value=clean.raw, quality="bad" if clean.raw is None else "suspect")
        changed = not state.seq
        if changed:
            state.run = ts + (state.last is not None and ts == state.run)  # a new run must differ from the old
            state.alarm.ts = ts
            clean = replace(clean, run=state.run)
        state.seq, state.last = clean.seq, clean
        out.append(clean)
        if sound:
            changed |= state.alarm.observe_sound(ts)
        elif reason and reason not in ("late", "gap", "stale") and not (self.rules.sparse and reason == "missing"):
            changed |= state.alarm.observe_trouble(ts, reason, self._stuck_for(ts) if reason == "stuck" else None)
        if changed:
            out.append(self.alarm())

    def _stuck_for(self, ts: int) -> str:
        repeats = self.state.judge.repeats
        return f"Value has stayed at {repeats.value:g} for {format_duration(max(ts - repeats.since, 0))}"

    def deadline(self, period: int) -> float:
        """When, on the silence clock, `expire` will have something to do."""
        silence = self.state.silence
        stale = silence.deadline(self.rules.stale_after, period)
        return min(stale, silence.heard + max(2.5 * period, SECOND)) if self.state.waiting else stale

    def expire(self, now: int, last_ts: int, period: int, out: list[Event]) -> None:
        """Act on a deadline that has passed. `last_ts` is the time of the stream's last value."""
        self.release(out)
        silence = self.state.silence
        if silence.deadline(self.rules.stale_after, period) < now:
            allowed = silence.allowed(self.rules.stale_after, period)
            self.go_stale(last_ts + round(allowed), last_ts, allowed, out)

    def go_stale(self, ts: int, since: int, silent_for: float | None, out: list[Event]) -> None:
        state = self.state
        if state.silence.stale:
            return
        state.silence.stale = True
        self.pass_on(ts, nan, "bad", "stale", out)
        if state.alarm.observe_silence(ts, since, silent_for):
            out.append(self.alarm())

    def alarm(self) -> Alarm:
        alarm = self.state.alarm
        reasons = tuple(sorted(alarm.causes))
        message = "; ".join(alarm.causes[reason] for reason in reasons) or "No alarm"
        return Alarm(self.rules.pipeline, self.name, alarm.ts, bool(reasons), reasons, alarm.since, message)

    def status(self, period: int) -> StreamStatus:
        return StreamStatus(self.rules.pipeline, self.name, self.rules.algorithm, period, self.state.last, self.alarm())
