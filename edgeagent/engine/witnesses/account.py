"""What the witnesses say of a stream, or why it has none, in words."""

from zoneinfo import ZoneInfo

from edgeagent.engine.witnesses.fit import Witnesses
from edgeagent.engine.witnesses.testimony import Testimony
from edgeagent.engine.witnesses.tuning import TUNING
from edgeagent.engine.witnesses.watch import JUDGED
from edgeagent.times import HOUR, to_datetime

_LACKS = {
    "flat": "it has hardly moved",
    "unrelated": "no other stream of its pipeline moves with it, copies aside",
    "loose": "the streams that move with it do so too loosely to show a drift",
    "one_set": "the streams that move with it make only one set, and it takes two to say which sensor is wrong",
}


def names(sets: list[Witnesses]) -> list[list[str]]:
    return [[peer.stream for peer in each.peers] for each in sets]


def complaint(state: Testimony, unit: str | None) -> str:
    verb, side = "Counts" if state.kind == "total" else "Reads", "more" if state.offset() > 0 else "less"
    return f"{verb} {_size(state, state.offset(), unit)} {side} than its witnesses say"


def sentence(state: Testimony, unit: str | None, timezone: str, alone: bool) -> str:
    if state.finding:
        since = to_datetime(state.finding.since * state.blocks.width).astimezone(ZoneInfo(timezone))
        return f"{complaint(state, unit)}, and began to part from them at about {since:%Y-%m-%d %H:%M %Z}"
    if state.sets and state.mute:
        return "They cannot say at present: one of them is missing or in doubt, or the plant is in a new state"
    if state.sets:
        bound = max(each.bound for each in state.sets)
        return f"It agrees with them. A lasting error of over {_size(state, bound, unit)} would raise an alarm"
    if state.kind not in JUDGED:
        return f"None: a stream of the kind {state.kind} is not checked against others"
    if alone:
        return "None: it is the only stream of its pipeline"
    if state.lack in _LACKS:
        return f"None: {_LACKS[state.lack]}"
    hours = (TUNING.first + TUNING.newest + TUNING.turn) * (state.blocks.width or TUNING.shortest) / HOUR
    needed = f"{hours:.0f} hours" if hours < 72 else f"{hours / 24:.0f} days"
    return f"None yet: they are chosen from about {needed} of sound values"


def _size(state: Testimony, size: float, unit: str | None) -> str:
    number = f"{abs(size):,.0f}" if 1000 <= abs(size) < 1e9 else f"{abs(size):.3g}"
    return " ".join(filter(None, (number, unit, "an hour" * (state.kind == "total"))))
