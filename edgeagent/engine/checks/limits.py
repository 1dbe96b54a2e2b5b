"""`limits.max_rate`: a reading that the process cannot have reached in the time."""

from math import remainder

from msgspec import Struct

from edgeagent.engine.kinds import TURN

_TOO_FAST = 2  # readings that agree with each other; the next shows that the process did move


class Rate(Struct):
    believed: tuple[int, float] | None = None  # the last reading that passed
    refused: list[tuple[int, float]] = []

    def jump(self, ts: int, raw: float, max_rate: float, angle: bool) -> float | None:
        """None if the reading is too fast. Otherwise 0, or the size of a jump that has now lasted long enough."""

        def distance(earlier: tuple[int, float]) -> float:
            return abs(remainder(raw - earlier[1], TURN) if angle else raw - earlier[1])

        def reachable(earlier: tuple[int, float]) -> bool:
            return ts <= earlier[0] or distance(earlier) <= max_rate * (ts - earlier[0])

        jump = 0.0 if self.believed is None or reachable(self.believed) else distance(self.believed)
        if self.refused and not reachable(self.refused[-1]):
            self.refused.clear()
        if jump and len(self.refused) < _TOO_FAST:
            self.refused.append((ts, raw))
            return None
        self.believed, self.refused = (ts, raw), []
        return jump
