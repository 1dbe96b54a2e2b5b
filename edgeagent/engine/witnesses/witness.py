"""A stream's part in its pipeline's panel: its believed values go in, and its `relation` alarm comes out."""

from math import inf, nan

from edgeagent.engine.events import Compared, Event
from edgeagent.engine.stream import Stream
from edgeagent.engine.witnesses import account
from edgeagent.engine.witnesses.blocks import Blocks
from edgeagent.engine.witnesses.panel import Panel
from edgeagent.engine.witnesses.testimony import Testimony
from edgeagent.engine.witnesses.tuning import TUNING
from edgeagent.engine.witnesses.watch import JUDGED, Watch
from edgeagent.times import HOUR


class Witness(Watch):
    __slots__ = ("_stream", "_timezone", "_wake")

    def __init__(self, stream: Stream, panel: Panel, state: Testimony, timezone: str) -> None:
        super().__init__(stream.name, panel, state)
        self._stream, self._timezone = stream, timezone
        self._set_wake()

    def _set_wake(self) -> None:
        blocks = self.state.blocks
        self._wake = min((blocks.open + 1) * blocks.width, self.state.turn)

    def hear(self, ts: int, value: float, period: int, may_stray: bool, out: list[Event]) -> None:
        """`value` is NaN if the reading is not believed."""
        state, blocks = self.state, self.state.blocks
        wakes = not blocks.ts <= ts < self._wake
        if wakes:
            # A stray time would push the history out.
            if not period or self._stream.state.judge.learning or (may_stray and self._is_far_ahead(ts)):
                return
            self._follow_kind()
            blocks = state.blocks
        if state.kind == "total":
            rise = value - state.count
            blocks.value = HOUR * rise / (ts - blocks.ts) if rise >= 0 and ts > blocks.ts else nan
            state.count, value = value, nan
        if wakes:
            self._close(ts, period, out)
        blocks.add(ts, value)

    def _is_far_ahead(self, ts: int) -> bool:
        return ts - self.state.blocks.ts > TUNING.newest * self.state.blocks.width

    def _follow_kind(self) -> None:
        state, before, kind = self.state, self.state.kind, self._stream.rules.kind
        if kind != before:
            state.kind = kind
            if afresh := "total" in (kind, before):  # the blocks are of another quantity from now on
                state.blocks, state.count = Blocks(), nan
            if afresh or kind not in JUDGED:
                self.dismiss()

    def _close(self, ts: int, period: int, out: list[Event]) -> None:
        state, stream, sets = self.state, self._stream, self.state.sets
        state.blocks.patience = inf if stream.rules.gaps == "hold" else stream.state.silence.allowed(None, period)
        out += [Compared(stream.rules.pipeline, self.name, *point) for point in self.advance(ts, period)]
        self._set_wake()
        if sets is not state.sets and account.names(state.sets) != account.names(sets):
            stream.state.fitted_wait = 0
        self.sound_alarm(ts, out)

    def sound_alarm(self, ts: int, out: list[Event]) -> None:
        """Bring the alarm into line with the finding."""
        state, stream = self.state, self._stream
        if state.finding and not stream.state.alarm.concern:
            message = account.complaint(state, stream.tag.unit)
            stream.state.alarm.offset = state.offset()
            stream.concern(ts, ("relation", message), out, since=state.finding.since * state.blocks.width)
        elif stream.state.alarm.concern and not state.finding:
            stream.concern(ts, None, out)

    def stand(self) -> None:
        """After a timeout, the last value is believed after all, or stands no longer."""
        state = self._stream.state
        if self.state.kind != "total":
            self.state.blocks.value = nan if state.silence.stale or state.judge.absent else state.judge.last

    def sentence(self) -> str:
        return account.sentence(self.state, self._stream.tag.unit, self._timezone, len(self.panel.members) == 1)
