"""Noticing that a source's times, which name no zone, are read in the wrong one."""

from math import remainder
from zoneinfo import ZoneInfo

from edgeagent.times import HOUR, MINUTE, format_duration

_ZONES = HOUR // 2  # nearly all lie a multiple of this apart
_SURE = 3  # messages
_DOUBT = 300  # that a backlog may count against it, as it passes through every offset on its way


class ZoneCheck:
    def __init__(self, zone: ZoneInfo) -> None:
        self._zone = zone
        self._score = 0
        self._last = (0, 0)

    def observe(self, ts: int, arrival: int) -> str | None:
        """The warning, once, when times have stayed whole hours from their arrival."""
        if self._score >= _SURE or (ts, arrival) == self._last:
            return None
        self._last, offset = (ts, arrival), ts - arrival
        if abs(offset) <= MINUTE:
            self._score = 0
        elif abs(remainder(offset, _ZONES)) <= MINUTE and abs(offset) < 27 * HOUR:
            self._score += 1
        else:
            self._score = max(self._score - 1, -_DOUBT)
        if self._score < _SURE:
            return None
        span = format_duration(abs(round(offset / _ZONES)) * _ZONES)
        return (
            f"times without a zone, read as {self._zone.key}, stay {span} {'ahead of' if offset > 0 else 'behind'} "
            "their arrival; set `timezone`, or `mapping.timezone`, to the zone of the source's clock"
        )
