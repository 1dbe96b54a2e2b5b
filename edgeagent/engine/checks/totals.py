"""A total only rises. So a fall is a rollover, a new start, or no reading, and the fall itself is the evidence."""

from dataclasses import dataclass
from math import inf

from edgeagent.engine.kinds import TURN

_ROLLOVERS = (
    *(2.0**bits for bits in range(8, 65)),
    *(10.0**digits for digits in range(2, 16)),
    *(2**bits / scale for bits in (15, 16, 31, 32) for scale in (10, 100, 1000)),
    TURN,
)
_NEAR_ZERO = 0.1  # of the last total
_HELD, _HELD_AT_ZERO = 2, 48  # readings below it, before the next is believed
_PROVEN = 8  # rises, before which only a fall to near 0 is held
_CONTRADICTED = 2.5  # falls, of which each rise forgives a tenth


@dataclass(slots=True)
class Total:
    top: float = -inf  # the last value published
    rise: float = 0.0  # the larger of the recent ones
    rises: int = 0
    held: int = 0  # readings in a row below `top`
    restarts: int = 0  # from near 0. Two make a habit, as of a counter for each batch
    falls: float = 0.0  # of any other sort
    warned: bool = False

    @property
    def contradicted(self) -> bool:
        return self.falls > _CONTRADICTED

    def observe_rise(self, value: float) -> None:
        self.held = 0
        if value > self.top > -inf:
            self.rise, self.falls = max(value - self.top, 0.9 * self.rise), max(self.falls - 0.1, 0.0)
            self.rises = min(self.rises + 1, _PROVEN)

    def is_restart(self, value: float) -> bool:
        return 0 <= value < _NEAR_ZERO * self.top

    def rolls_over(self, value: float, rows: int) -> bool:
        """Whether its usual rise in that many rows would have taken it past a power of two or ten, to this value."""
        return value >= 0 and any(
            self.top <= end and end - self.top + value <= min(4 * self.rise * rows + 1e-4 * end, end / 4)
            for end in _ROLLOVERS
        )

    def judge_fall(self, value: float, due: bool) -> str:
        """The reason to publish: `reset`, or why the last total stands instead. `due` says that a restart is."""
        restart = self.is_restart(value)
        if not restart and not self.held:
            self.falls = min(self.falls + 1, 2 * _CONTRADICTED)
        believed = self.contradicted or ((due or self.restarts >= 2) if restart else self.rises < _PROVEN)
        if not believed and self.held < (_HELD if value else _HELD_AT_ZERO):
            self.held += 1
            return "spike" if value else "code"
        self.restarts = min(self.restarts + restart * (1 + (self.held > _HELD)), 2)
        self.held = 0
        return "reset"
