"""One stream before its witnesses.

It is named when both sets have put it beyond their bounds, on one side, for a while. From then on nothing is learned of
it or from it, until it agrees again. A set is silent while a member is missing, is itself named, or is outside the
range that the fit has seen: a new operating state is no fault.
"""

from collections.abc import Iterator
from math import nan

import numpy as np

from edgeagent.engine.witnesses.fit import History, Witnesses, fit
from edgeagent.engine.witnesses.panel import Panel, checksum
from edgeagent.engine.witnesses.testimony import Finding, Testimony
from edgeagent.engine.witnesses.tuning import TUNING
from edgeagent.times import DAY

Point = tuple[int, float, float, float]  # the middle of a block, its mean, what the witnesses say, and their bound

JUDGED = ("measurement", "total")  # the other kinds are no sensors, or have no mean


class Watch:
    __slots__ = ("name", "panel", "state")

    def __init__(self, name: str, panel: Panel, state: Testimony) -> None:
        self.name, self.panel, self.state = name, panel, state
        panel.join(name, state)

    def advance(self, ts: int, period: int) -> list[Point]:
        """Close the blocks before that time, judge those that can be, and take a turn if one is due."""
        state, blocks, panel = self.state, self.state.blocks, self.panel
        panel.vote(state, period)
        if blocks.width != panel.width:
            self._resize(ts)
        closed, pending, points = blocks.open, state.pending, []
        blocks.move_to(ts)
        while pending and self._is_ready(pending[0]):
            points += self._judge(pending.pop(0))
        if blocks.open > closed and state.sets:
            pending.append(closed)
        between = TUNING.turn * blocks.width
        if not state.turn - between <= ts < state.turn:
            late = ts - state.turn
            # Each stream has its own moment, and one that is missed is gone, so that fits never come all at once.
            state.turn = ts + between - (ts + checksum(self.name) * 7919) % between
            if 0 <= late <= max(blocks.width, 2 * period):
                self._take_turn(period)
        return points

    def _resize(self, ts: int) -> None:
        state, before = self.state, self.state.blocks.width
        state.blocks.resize(self.panel.width, ts)
        state.pending, state.parted, state.wait = [], state.blocks.open, 0
        if state.finding:
            state.finding.since = state.finding.since * before // self.panel.width

    def _is_ready(self, block: int) -> bool:
        if 0 < self.state.blocks.open - block < TUNING.lag:
            members = self.panel.members
            for witnesses in self.state.sets:
                for peer in witnesses.peers:
                    if (member := members.get(peer.stream)) and member.blocks.open <= block:
                        return False
        return True

    def _say(self, witnesses: Witnesses, block: int) -> float:
        said, members, width = witnesses.level, self.panel.members, self.state.blocks.width
        for peer in witnesses.peers:
            member = members.get(peer.stream)
            if member is None or member.finding or member.blocks.width != width:
                return nan
            value = member.blocks.at(block)
            if not peer.low <= value <= peer.high:
                return nan
            said += peer.weight * value
        return said

    def _judge(self, block: int) -> list[Point]:
        state, width = self.state, self.state.blocks.width
        reading, leans, points = state.blocks.at(block), [], []
        if reading != reading:
            return []
        for witnesses, errors in zip(state.sets, state.errors, strict=True):
            if (said := self._say(witnesses, block)) == said:
                errors.append(reading - said)
                del errors[: -TUNING.smooth]
                leans.append(sum(errors) / TUNING.smooth / witnesses.bound)
                points.append((block * width + width // 2, reading, said, witnesses.bound))
        state.mute = 0 if len(leans) == 2 else state.mute + 1
        if len(leans) == 2 and not state.finding:
            state.lean = min(leans, key=abs) if leans[0] * leans[1] > 0 else 0.0
            if abs(state.lean) < TUNING.agree / 2:
                state.parted = block
            state.beyond = state.beyond + 1 if abs(state.lean) > 1 else 0
            if state.beyond >= TUNING.delay and self._is_the_one(points):
                state.finding = Finding(state.parted)
        if state.finding:
            state.blocks.spoil(state.finding.since - TUNING.smooth, state.blocks.open + 1)
            self._reconsider(state.finding, leans, points)
        return points[:1]

    def _is_the_one(self, points: list[Point]) -> bool:
        """It must still be off, as an upset lingers in the average, and further off than any of its witnesses."""
        members, state = self.panel.members, self.state
        lasts = all((reading - said) / bound * np.sign(state.lean) > 1 for _, reading, said, bound in points)
        leans = (members[peer.stream].lean for each in state.sets for peer in each.peers)
        return lasts and max(map(abs, leans)) <= abs(state.lean)

    def _reconsider(self, finding: Finding, leans: list[float], points: list[Point]) -> None:
        finding.unheard = 0 if points else finding.unheard + 1
        if points:
            _, reading, said, bound = points[0]
            if abs(reading - said) > bound:
                finding.low, finding.high = min(finding.low, said), max(finding.high, said)
            if min(map(abs, leans)) >= TUNING.agree:
                finding.calm = 0.0
            elif finding.low <= said <= finding.high:
                finding.calm += 1
            else:  # a wrong gain agrees while the plant stands, so in another state it takes a day
                finding.calm += min(TUNING.delay * self.state.blocks.width / DAY, 1)
        if finding.calm >= TUNING.delay or finding.unheard >= TUNING.window:
            self.state.finding, self.state.beyond, self.state.lean = None, 0, 0.0

    def dismiss(self) -> None:
        """Forget the witnesses, and any finding."""
        state = self.state
        state.sets, state.pending, state.errors, state.finding = [], [], [[], []], None
        state.lack, state.wait, state.mute, state.beyond, state.lean = "young", 0, 0, 0, 0.0

    def overrule(self) -> None:
        """The finding was wrong, so the relation has changed. It is learned anew from here on."""
        if self.state.finding:
            blocks = self.state.blocks
            blocks.spoiled = [(blocks.open - len(blocks), blocks.open - TUNING.smooth)]
            self.dismiss()

    def _take_turn(self, period: int) -> None:
        state, blocks, panel = self.state, self.state.blocks, self.panel
        panel.sketch(self.name)
        state.age += 1
        state.wait -= 1
        first, end = blocks.open - len(blocks), blocks.open - TUNING.newest
        due = state.mute >= TUNING.delay or (state.wait <= 0 and abs(state.lean) < TUNING.agree)
        if not due or state.finding or state.kind not in JUDGED or end - first < TUNING.first:
            return
        names = [each for each in panel.candidates(self.name) if self._can_speak(panel.members[each])]
        others = np.array([panel.members[each].blocks.span(first, end) for each in names]).reshape(-1, end - first)
        day, values = max(DAY // blocks.width, 1), max(blocks.width / period, 1)
        found = fit(History(blocks.span(first, end), others, names, day, values, blocks.scatter))
        if isinstance(found, list):
            state.parted = state.parted if state.sets else blocks.open
            state.sets, state.lack, state.mute = found, None, 0
        elif found != "young" or not state.sets:  # a fit outlasts a gap in the history
            self.dismiss()
            state.lack = found
        longest = TUNING.oldest if state.sets else TUNING.retry
        state.wait = min(round(TUNING.ageing * state.age), longest // TUNING.turn)

    def _can_speak(self, member: Testimony) -> bool:
        blocks = self.state.blocks
        if member.finding or member.kind == "angle" or member.blocks.width != blocks.width:
            return False
        return any((mean := member.blocks.at(blocks.open - back)) == mean for back in range(2, TUNING.lag))

    def latest(self, count: int) -> Iterator[Point]:
        """That many blocks, against today's witnesses."""
        blocks = self.state.blocks
        for block in range(blocks.open - min(count, len(blocks)), blocks.open):
            for witnesses in self.state.sets if (reading := blocks.at(block)) == reading else ():
                if (said := self._say(witnesses, block)) == said:
                    yield block * blocks.width + blocks.width // 2, reading, said, witnesses.bound
                    break
