"""Every threshold of the witnesses. Lengths are in blocks, and sizes in standard deviations of the stream."""

from dataclasses import dataclass

from edgeagent.times import DAY


@dataclass(frozen=True, slots=True)
class Tuning:
    # A block is bounded in time and in values, so a fast plant is not judged before it has been through a night.
    shortest: int = DAY // 192  # 7½ minutes; it doubles from there, so a day is a whole number of blocks
    values: float = 5.6  # the fewest in a block, at the pipeline's usual period
    window: int = 1536  # that are kept: at least eight days

    # When to fit.
    first: int = 256  # that a fit needs: at least 32 hours
    newest: int = 72  # that no fit sees, as a fault may be growing in them
    turn: int = 32  # between a stream's chances of a fit
    ageing: float = 0.25  # of a stream's age, for which a fit that works is kept, so that it cannot follow a drift
    oldest: int = 1024  # but no longer than this
    retry: int = 256  # or this, if none was found

    # Whom to choose.
    candidates: int = 32
    peers: int = 3  # in a set
    gain: float = 0.1  # of the variance that is left, which each must remove
    present: float = 0.6  # of the stream's blocks, in which a whole set must have values
    copy: float = 2e-3  # by which single values of a copy may differ from the original's, as by rounding
    near: float = 2e-2  # and those of a witness's copy, as by a little delay,
    nearer: float = 0.3  # if that is less than this share of what the witness leaves of the stream
    move: int = 3  # over which the moves of related streams must match
    unshared: float = 0.85  # of those moves, which a related set may leave unexplained

    # A set's bound is the largest of these.
    worst: tuple[float, float] = (2.0, 1.3)  # times its worst error; the second set only has to say who is wrong
    floor: float = 0.4
    wander: float = 5.0  # times how far its error wanders over a quarter of the fit
    stray: float = 24.0  # the same, if the first set shares only trends and daily cycles with the stream
    loosest: float = 1.0  # a set whose bound is wider is of no use

    # Watching.
    smooth: int = 12  # over which an error is averaged
    delay: int = 12  # for which both sets must disagree, or one agree again
    agree: float = 0.5  # of the bound; beyond this nothing is learned, and no alarm ends
    margin: float = 0.1  # of a witness's range in the fit; beyond that the plant is in a new state
    lag: int = 16  # for which a block waits for a witness that is late


TUNING = Tuning()
