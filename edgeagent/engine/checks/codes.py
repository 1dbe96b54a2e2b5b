"""Numbers that a device sends when it means "broken": the usual ones at once, and others by their exact return."""

from dataclasses import dataclass, field

import numpy as np
from msgspec import Struct

from edgeagent.engine.checks.stuck import Repeats

_LOGGERS = (-999999, -99999, -9999.9, -9999, -7999, -6999, -999.9, -999, -127, 6999, 7999, 9999, 99999)
_REGISTERS = (-(2**31), -(2**15), -(2**15) + 1, 2**15 - 1, 2**16 - 1, 2**31 - 1, 2**32 - 1)
_EXACT = [*_LOGGERS, *(rail / scale for rail in _REGISTERS for scale in (1, 10, 100, 1000))]
USUAL = frozenset(each for code in _EXACT for each in (float(code), float(np.float32(code))))

_ENDS = (0.0, 100.0)  # where a process itself goes exactly: stopped, and fully open
_BRIEF = 8  # repeats; a value that stays longer may be a level of the process
_VISITS = 3  # that make a value a code
_REMEMBERED = 6  # values that may become codes, or are


def stands_far(value: float, low: float, high: float) -> bool:
    margin = (high - low) / 2 + 0.02 * abs(value)
    return not low - margin <= value <= high + margin


class Visit(Struct):
    value: float
    origin: float  # the reading before
    ts: int
    count: int = 0  # of such visits, that went straight back


@dataclass(slots=True)
class Codes:
    visit: Visit | None = None  # that the last jump began
    past: list[Visit] = field(default_factory=list)
    latest: float | None = None  # that was taken for a code
    real: list[float] = field(default_factory=list)  # an operator has said that these are readings

    def trust(self, value: float) -> None:
        self.real = [*self.real[1 - _REMEMBERED :], value]

    def learned(self) -> frozenset[float]:
        return frozenset(each.value for each in self.past if each.count >= _VISITS)

    def is_learned(self, value: float, previous: float) -> bool:
        """A code is jumped to. A signal may also pass through that number on its own way."""
        codes = (each for each in self.past if each.value == value and each.count >= _VISITS)
        return any(2 * abs(value - previous) > abs(value - each.origin) for each in codes)

    def observe_jump(self, ts: int, value: float, previous: float, believed: bool, repeats: Repeats) -> bool:
        """The signal has jumped from `previous`, which was `believed` or not. True if that now proves a code."""
        visit, self.visit = self.visit, Visit(value, previous, ts) if believed and previous else None
        if visit is None or (visit.value, visit.ts) != (previous, repeats.since) or previous in _ENDS:
            return False
        distance = abs(visit.value - visit.origin)
        if abs(value - visit.origin) > distance / 4:
            return False
        self.visit = None
        near = [each for each in self.past if abs(each.value - previous) < distance / 20]
        if any(each.count >= _VISITS for each in near):
            return False
        if any(each.value != previous for each in near):  # a level of the process has noise of its own
            visit.count = -3 * _VISITS
        else:
            visit.count = max(sum(each.count for each in near) + (1 if repeats.run <= _BRIEF else -1), -3 * _VISITS)
        others = sorted((each for each in self.past if each not in near), key=lambda each: each.count >= _VISITS)
        self.past = [*others[1 - _REMEMBERED :], visit]
        return visit.count == _VISITS
