"""The silence clock of a replay. A file's times stand in for arrival, but arrival neither jumps nor goes back."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeVar

from edgeagent.engine.timing.order import RESET_AFTER, was_stray
from edgeagent.times import DAY

T = TypeVar("T")

_UNCONFIRMED = 365 * DAY  # a first or last row this far from the rest is a stray, though no row beyond it shows that


def arrivals(rows: Iterable[tuple[int, T]]) -> Iterator[tuple[int, int, T]]:
    """Each row with the time at which it would have arrived.

    A stray or late time moves nothing. After a clock is set back for good, arrival goes on from where it was.

    >>> [now for now, _, _ in arrivals((ts, None) for ts in (10, 11, 9000, 12, 13, 3, 4, 5, 6, 7))]
    [10, 11, 11, 12, 13, 13, 14, 15, 16, 17]
    """
    source = iter(rows)
    ahead = deque(islice(source, RESET_AFTER))
    if not ahead:
        return
    stray_first = len(ahead) > 1 and ahead[1][0] - ahead[0][0] > _UNCONFIRMED
    # The latest time believed, and the one before the clock was last set back.
    now = trusted = peak = ahead[1 if stray_first else 0][0]
    while ahead:
        ts, row = ahead.popleft()
        ahead.extend(islice(source, 1))
        if ts > trusted:
            undone = any(later > trusted and was_stray(ts, trusted, later) for later, _ in ahead)
            if not (undone if ahead else ts - trusted > _UNCONFIRMED):
                # A return to the present, after a stretch of old rows, is no silence.
                now += ts - (peak if trusted < peak < ts else trusted)
                trusted = ts
        elif ts < trusted and all(later < trusted for later, _ in ahead):
            peak, trusted = trusted, ts
        yield now, ts, row
