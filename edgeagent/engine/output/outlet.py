"""One stream's messages: numbered, in order, held back under `confirm`, and counted towards its alarm."""

from math import inf, nan

from msgspec.structs import replace

from edgeagent.algorithms.base import Quality
from edgeagent.engine.checks.stuck import NIGHT
from edgeagent.engine.events import Clean, Event
from edgeagent.engine.output.annunciator import Annunciator
from edgeagent.engine.verdict.phases import Verdict
from edgeagent.times import MINUTE, SECOND

_LONGEST_DOUBT = 5 * MINUTE


class Outlet(Annunciator):
    __slots__ = ()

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
