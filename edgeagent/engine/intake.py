"""What is decided before any model sees a reading: limits, fault codes, the stream's kind, and a total's falls."""

from math import inf
from zoneinfo import ZoneInfo

from edgeagent.engine.checks.codes import USUAL, stands_far
from edgeagent.engine.events import Event, Notice, Sample
from edgeagent.engine.output.outlet import Outlet
from edgeagent.engine.settings import Plan
from edgeagent.engine.state.stream import StreamState
from edgeagent.engine.verdict.phases import Learning
from edgeagent.times import to_datetime

_YOUNG = 300  # changes of value, up to which a model starts afresh rather than keep what a code has taught it


class Intake(Outlet):
    __slots__ = ("_codes", "_declared", "_plan", "signal")

    def __init__(self, name: str, signal: int, plan: Plan, state: StreamState) -> None:
        super().__init__(name, plan.tags.of(name), plan.rules[signal], state, plan.board)
        self.signal, self._plan = signal, plan
        self._declared = None if self.tag.kind == "auto" else self.tag.kind
        self._adopt()

    def _adopt(self) -> None:
        """Go by what the configuration says the stream is, or else by what has been learned."""
        learned = self.state.codes.learned()
        exempt = self._declared in ("state", "setpoint") or not self.rules.robust
        self._codes = frozenset() if exempt else USUAL | learned if learned else USUAL
        if self.state.codes.real:
            self._codes -= set(self.state.codes.real)
        self.rules = self._plan.rules_for(self.signal, self.tag, self._declared or self.state.nature.kind)
        if self.rules.kind != "total":
            self.state.total.top = -inf

    def review(self) -> None:
        state, nature, before = self.state, self.state.nature, self.rules.kind
        if self.rules.sparse or not self.rules.robust:
            nature.wait = 1 << 30  # a soft sensor's target is a measurement, and a paper knows nothing else
            return
        nature.review(state.judge)
        if (self._declared or nature.kind) != before:
            self._adopt()
            state.fitted_wait = 0
            state.total.top = -inf if state.last is None or state.last.value is None else state.last.value

    def fault(self, sample: Sample, out: list[Event]) -> str | None:
        """Why the reading is not for the model to judge, which may be a total's `reset`. Call it once for each."""
        rules, raw, nature = self.rules, sample.value, self.state.nature
        if not rules.low <= raw <= rules.high:
            return "range" if -inf < raw < inf else "missing"
        if raw in self._codes and self.is_code(raw):
            self.state.codes.latest = raw
            return "code"
        if nature.wait <= 0:
            self.review()
            rules = self.rules
        if abs(raw - nature.value) > nature.jump:
            self._mind_jump(sample.ts, raw)
        nature.value = raw
        nature.wait -= 1
        if rules.kind == "total" and rules.robust and (reason := self._mind_total(sample.ts, raw, out)):
            return reason
        if rules.max_rate != inf:
            if (jump := self.state.rate.jump(sample.ts, raw, rules.max_rate, rules.kind == "angle")) is None:
                return "rate"
            self.state.judge.surge = 2 * jump or self.state.judge.surge
        return "source" if sample.source == "uncertain" else None

    def is_unusable(self, raw: float) -> bool:
        return not self.rules.low <= raw <= self.rules.high or self.is_code(raw)

    def pass_late(self, ts: int, raw: float, out: list[Event]) -> None:
        self.pass_on(ts, raw, "bad" if self.is_unusable(raw) else "suspect", "late", out)

    def is_code(self, raw: float) -> bool:
        judge = self.state.judge
        if raw not in self._codes:
            return False
        if raw not in USUAL:
            return self.state.codes.is_learned(raw, self.state.nature.value)
        others = judge.phase.values if isinstance(judge.phase, Learning) else [judge.low, judge.high, judge.last]
        return not others or stands_far(raw, min(others), max(others))

    def _mind_jump(self, ts: int, raw: float) -> None:
        state, judge, code = self.state, self.state.judge, self.state.nature.value
        state.nature.observe_jump(raw, judge)
        if self.rules.kind in ("state", "setpoint", "angle"):
            return
        if state.codes.observe_jump(ts, raw, code, abs(code - judge.last) <= state.nature.jump, judge.repeats):
            self._adopt()
            state.unlearn = state.nature.counts[0] < _YOUNG
            judge.disown(code, raw)

    def _mind_total(self, ts: int, raw: float, out: list[Event]) -> str | None:
        state, total, judge = self.state, self.state.total, self.state.judge
        if raw >= total.top:
            total.observe_rise(raw)
            return None
        before = ts if state.last is None else state.last.ts
        came_back = judge.absent and not judge.learning and raw >= judge.last  # from a jump that was passed on
        if came_back or total.rolls_over(raw, judge.absent + 1):
            return "reset"
        if not (self._declared or total.is_restart(raw)):
            state.nature.has_fallen()
            self.review()
            return None
        days = {to_datetime(each).astimezone(ZoneInfo(self._plan.setup.timezone)).date() for each in (before, ts)}
        reason = total.judge_fall(raw, due=len(days) > 1 and not judge.learning and judge.low < total.top / 2)
        if total.contradicted and not total.warned:
            total.warned = True
            message = "it has `kind: total` but keeps falling, so its readings pass unchanged"
            out.append(Notice(self.rules.pipeline, self.name, "warning", message))
        return reason
