"""What is saved of one stream, as a witness and before its own."""

from dataclasses import dataclass, field
from math import inf, nan

from edgeagent.config.tags import Kind
from edgeagent.engine.witnesses.blocks import Blocks
from edgeagent.engine.witnesses.fit import Lack, Witnesses


@dataclass(slots=True)
class Finding:
    """The stream is at odds with its witnesses."""

    since: int  # the block at which it began to part from them
    low: float = inf  # the range of what they said while it was off
    high: float = -inf
    calm: float = 0.0  # blocks in a row in which it has agreed again
    unheard: int = 0  # and in which no set could speak


@dataclass(slots=True)
class Testimony:
    blocks: Blocks = field(default_factory=Blocks)  # for a total, of its rise in an hour
    kind: Kind = "measurement"
    count: float = nan  # a total's last reading
    wanted: int = 0  # the width of block that would suit its own period
    sketch: bytes = b""
    turn: int = 0  # the time of its next chance of a fit
    age: int = 0  # in turns
    wait: int = 0  # turns until a fit is due
    sets: list[Witnesses] = field(default_factory=list)  # two or none
    lack: Lack | None = "young"
    pending: list[int] = field(default_factory=list)  # blocks that are yet to be judged
    errors: list[list[float]] = field(default_factory=lambda: [[], []])  # against each set, in the latest blocks
    mute: int = 0  # blocks in a row in which a set could not speak
    lean: float = 0.0  # the smaller of the two smoothed errors, in bounds; 0 unless they are on one side
    parted: int = 0  # the last block in which that was small
    beyond: int = 0  # blocks in a row in which it was over 1
    finding: Finding | None = None

    def offset(self) -> float:
        """The reading less what the first set says, lately."""
        latest = self.errors[0][-4:]
        return sum(latest) / max(len(latest), 1)
