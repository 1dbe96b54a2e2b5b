"""A stream's means over blocks of time. A value stands until the next, so any period, jitter or gap will do."""

from dataclasses import dataclass, field
from math import nan
from struct import Struct

import numpy as np

from edgeagent.algorithms.base import Array
from edgeagent.engine.witnesses.tuning import TUNING

_MEAN = Struct("<f")
_LARGEST = 1e37  # that fits in one


@dataclass(slots=True)
class Blocks:
    """Block n begins n widths after the epoch."""

    width: int = 0
    open: int = 0  # the block of the latest value
    means: bytearray = field(default_factory=bytearray)  # of those before it
    spoiled: list[tuple[int, int]] = field(default_factory=list)  # from and up to which the sensor was at fault
    ts: int = 0
    value: float = nan
    patience: float = 0.0  # for how long it stands
    area: float = 0.0  # under the values of the open block
    covered: int = 0  # the time for which there were any
    scatter: float = 0.0  # the variance of values within a block

    def __len__(self) -> int:
        return len(self.means) // _MEAN.size

    def add(self, ts: int, value: float) -> None:
        """Within the open block."""
        if self.value == self.value:
            span = ts - self.ts
            self.area += self.value * span
            self.covered += span
        self.ts, self.value = ts, value

    def move_to(self, ts: int) -> None:
        """Open the block of that time. If the clock was set back, what lies after it is dropped."""
        block, means = ts // self.width, self.means
        if block > self.open:
            if means or self.covered or self.value == self.value:
                for each in range(max(self.open, block - TUNING.window), block):
                    means += _MEAN.pack(self._foreseen(each))
                del means[: -TUNING.window * _MEAN.size]
                if self.covered and (off := abs(self.value - self.area / self.covered)) < _LARGEST:
                    self.scatter += (off * off - self.scatter) / min(len(self), TUNING.first)
            self.area, self.covered = 0.0, 0
            self.value = self.value if ts - self.ts <= self.patience else nan
            self.open, self.ts = block, block * self.width
        elif ts < self.ts:
            del means[max(len(self) + block - self.open, 0) * _MEAN.size :]
            self.open, self.ts, self.area, self.covered = block, ts, 0.0, 0

    def _foreseen(self, block: int) -> float:
        """The mean of the open block or a later one, if no other value comes."""
        area, covered = (self.area, self.covered) if block == self.open else (0.0, 0)
        span = min((block + 1) * self.width, self.ts + self.patience) - max(block * self.width, self.ts)
        if span > 0 and self.value == self.value:
            area, covered = area + self.value * span, covered + int(span)
        return area / covered if 2 * covered >= self.width and abs(area) < _LARGEST * covered else nan

    def at(self, block: int) -> float:
        back = (self.open - block) * _MEAN.size
        if back <= 0:
            return self._foreseen(block)
        return _MEAN.unpack_from(self.means, -back)[0] if back <= len(self.means) else nan

    def span(self, first: int, end: int, sound: bool = True) -> Array:
        """NaN where it is not known, or not `sound`."""
        found, oldest = np.full(end - first, nan), self.open - len(self)
        begin, stop = max(first, oldest), min(end, self.open)
        if begin < stop:
            found[begin - first : stop - first] = np.frombuffer(self.means, "<f4")[begin - oldest : stop - oldest]
        if stop < end and self.ts + self.patience >= end * self.width:
            found[max(self.open - first, 0) :] = self.value
        for since, until in self.spoiled if sound else ():
            found[max(since - first, 0) : max(until - first, 0)] = nan
        return found

    def spoil(self, since: int, until: int) -> None:
        """The latest stretch may be lengthened."""
        kept = [each for each in self.spoiled if each[0] != since and each[1] > self.open - TUNING.window]
        self.spoiled = [*kept, (since, until)]

    def resize(self, width: int, ts: int) -> None:
        """Every stream picks the same old blocks for the new ones, so that they still match."""
        means = np.empty(0)
        if self.means:
            oldest = self.open - len(self)
            begins = np.arange(ts // width - TUNING.window, ts // width) * width // self.width
            means = np.append(self.span(oldest, self.open), nan)[
                np.minimum(begins[begins >= oldest] - oldest, len(self))
            ]
        self.width, self.open, self.means, self.spoiled = width, ts // width, bytearray(means.astype("<f4")), []
        self.ts, self.value, self.area, self.covered = ts, nan, 0.0, 0
