"""What a stream is, from how it has behaved. It is reviewed now and then, from counts that the judge keeps anyway."""

from dataclasses import dataclass
from math import inf, nan

import numpy as np

from edgeagent.config.tags import Kind
from edgeagent.engine.verdict.phases import Judge, Learning

TURN = 360.0
_REVIEW, _REVIEW_YOUNG = 32, 4  # values
_RISES, _PER_FALL, _MOST_RISES = 50, 100, 1500  # in a row that make a total, and how many more each fall costs
_WRAPS = 3  # across north, that make an angle
_WRAP = 0.75 * TURN
_JUMP = 30  # usual changes
_STATES = 10  # the highest number that a state has
_DWELLS = 0.7  # of a setpoint's changes, after which it stands for a while


@dataclass(slots=True)
class Nature:
    kind: Kind = "measurement"
    value: float = nan  # the last reading that was no fault code
    jump: float = inf  # a change beyond this may be a code, or an angle's wrap
    wait: int = 0  # values until the next review
    counts: tuple[int, int, int] = (0, 0, 0)  # of changes, rises and dwells, at the last one
    streak: int = 0  # rises since the last fall
    falls: int = 0
    changes: float = 0.0  # fading counts
    dwells: float = 0.0
    wraps: int = 0

    def review(self, judge: Judge) -> None:
        repeats, phase = judge.repeats, judge.phase
        counts = (repeats.changes, repeats.rises, repeats.dwells)
        changes, rises, dwells = (now - then for now, then in zip(counts, self.counts, strict=True))
        self.counts = counts
        if changes > 0:
            self.streak = min(self.streak + rises, _MOST_RISES) if rises == changes else 0
            self.falls = min(self.falls + changes - rises, _MOST_RISES // _PER_FALL)
        fade = 0.95 ** max(changes, 0)  # the counts fall when the model starts afresh
        self.changes, self.dwells = fade * self.changes + max(changes, 0), fade * self.dwells + max(dwells, 0)
        if isinstance(phase, Learning):
            moves = np.abs(np.diff(phase.values))
            self.wait = _REVIEW_YOUNG
            self.jump = _JUMP * float(np.median(moves[moves > 0])) if np.count_nonzero(moves) > 2 else inf
        else:  # it grows slowly, or codes among the first values would hide the later ones
            usual = max(judge.scale.move, judge.scale.resolution)
            self.wait, self.jump = _REVIEW, min(_JUMP * usual or inf, 1.25 * self.jump)
        if 0 <= min(judge.low, self.value) <= max(judge.high, self.value) <= TURN:
            self.jump = min(self.jump, _WRAP)
        else:
            self.wraps = 0
        self.kind = self._classify(judge)

    def _classify(self, judge: Judge) -> Kind:
        if self.wraps >= _WRAPS:
            return "angle"
        low = min(judge.phase.values, default=0.0) if isinstance(judge.phase, Learning) else min(judge.low, self.value)
        # What has climbed from near 0 to a small number may as well be a tank, a warm-up or the sun's bearing.
        needed = _MOST_RISES if 2 * low < self.value <= TURN else _RISES + _PER_FALL * self.falls
        if self.kind == "total" or (self.streak >= min(needed, _MOST_RISES) and low >= 0):
            return "total"
        if judge.learning:
            return "measurement"
        whole = self.value.is_integer() and not 0 < judge.scale.resolution < 1
        few = whole and -1 <= judge.low <= judge.high <= _STATES
        if few and (judge.high - judge.low <= 1 or 2 * self.dwells >= _DWELLS * self.changes):
            return "state"
        return "setpoint" if self.dwells >= _DWELLS * self.changes and not judge.is_measured() else "measurement"

    def observe_jump(self, value: float, judge: Judge) -> None:
        """A wind vane passes north both ways, and a wheel one way. A pump that stops goes to 0 exactly."""
        if 0 < min(value, self.value) < max(value, self.value) <= TURN and abs(value - self.value) > _WRAP:
            self.wraps = min(self.wraps + (abs(value - self.value) > 0.9 * TURN), _WRAPS)
            if self.kind != "angle" and 0 <= judge.low <= judge.high <= TURN and judge.high > _WRAP:
                judge.unsettled = max(judge.unsettled, 1)  # it may yet prove one, so this is not to be repaired

    def has_fallen(self) -> None:
        self.kind, self.streak = "measurement", 0


def on_circle(angle: float, signed: bool) -> float:
    """From 0 up to 360, or from -180 up to 180."""
    first = -TURN / 2 * signed
    return (angle - first) % TURN % TURN + first  # the first remainder of a tiny negative rounds up to a whole turn
