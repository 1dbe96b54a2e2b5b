"""Whether the mark in a number such as 1,360 sets off decimals or thousands.

Each stream is judged by its own numbers first, since the columns of one file can come from different sources. Only
numbers of that shape are in question: 2,6 and 1,360.5 can be read in one way alone.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from edgeagent.recordings.account import Account, listed, quoted
from edgeagent.values.numbers import TWO_WAYS, read_number, split_unit, tidy

Role = Literal["decimals", "thousands"]

_SIMPLE = re.compile(r"-?\d+(?:[.,]\d+)?")
_WORDS = {".": "point", ",": "comma"}
_NEAR = 5  # neighbouring values are alike if within this factor
_CLEAR = 3  # different neighbours that settle a role; one or two could be a logger's codes
_KEPT = 100  # neighbours remembered for each role


@dataclass
class _Doubt:
    """The first number that one mark leaves open, and the plain neighbours that such numbers resemble in each role."""

    line: int
    cell: str
    alike: dict[Role, set[float]] = field(default_factory=lambda: {"decimals": set(), "thousands": set()})

    def compare(self, small: float, neighbour: float) -> None:
        for role, value in zip(self.alike, (small, 1000 * small), strict=True):
            if 1 / _NEAR <= neighbour / value <= _NEAR and len(self.alike[role]) < _KEPT:
                self.alike[role].add(neighbour)

    def leaning(self) -> Role | None:
        decimals, thousands = map(len, self.alike.values())
        return None if decimals == thousands else "decimals" if decimals > thousands else "thousands"

    def is_clear(self) -> bool:
        fewer, more = sorted(map(len, self.alike.values()))
        return more >= max(_CLEAR, 10 * fewer)


class _Evidence:
    """What the numbers of one stream show."""

    def __init__(self) -> None:
        self.doubts: dict[str, _Doubt] = {}  # by mark
        self.shown: set[str] = set()  # the marks seen before decimals
        self.proven: dict[str, Role] = {}  # by numbers of the very shape in question, such as 0,125 or 1,360.5
        self.whole = False  # whether any number has no mark
        self.ungrouped = False  # whether any has four digits with no mark among them
        self._last: tuple[float, _Doubt | None] = 0.0, None

    def add(self, line: int, cell: str) -> None:
        simple = _SIMPLE.fullmatch(cell)
        text = cell if simple else tidy(split_unit(cell)[0])
        doubt = None
        if two_ways := TWO_WAYS.fullmatch(text):
            value = float(text.replace(",", "."))
            doubt = self.doubts.get(two_ways[1]) or self.doubts.setdefault(two_ways[1], _Doubt(line, cell))
        elif (number := float(text.replace(",", ".")) if simple else read_number(text)) is not None:
            value = number
            self._add_plain(text, value)
        else:
            return
        before, doubt_before = self._last
        if doubt and not doubt_before:
            doubt.compare(value, before)
        elif doubt_before and not doubt:
            doubt_before.compare(before, value)
        self._last = value, doubt

    def _add_plain(self, text: str, value: float) -> None:
        at = max(text.rfind("."), text.rfind(","))
        mark, digits = (text[at], text[:at]) if at >= 0 else ("", text)
        self.ungrouped |= abs(value) >= 1000 and digits[-4:].isdecimal() and len(digits) >= 4
        self.whole |= not mark
        if mark and mark not in digits:
            self.shown.add(mark)
            if len(text) - at > 3:
                self.proven[mark] = "decimals"
        for grouping in _WORDS:
            if grouping in digits:
                self.proven[grouping] = "thousands"

    def role(self, mark: str) -> Role | None:
        """The role of a mark, if this stream's own numbers settle it."""
        if mark in self.proven or mark not in self.doubts:
            return self.proven.get(mark)
        doubt = self.doubts[mark]
        leaning = doubt.leaning()
        if len(self.shown) == 1:
            implied: Role = "decimals" if mark in self.shown else "thousands"
            return implied if leaning in (None, implied) else None
        return leaning if doubt.is_clear() and not (leaning == "thousands" and self.ungrouped) else None


def find_decimals(
    cells: Iterable[tuple[int, str | int, str]], separator: str, long: bool, given: str | None, account: Account
) -> dict[str, str]:
    """From each (line, stream, cell): the marks that are decimal ones, for the streams where that is in question.

    A column that is left out gives its number for a stream, and is only evidence.
    """
    streams: defaultdict[str | int, _Evidence] = defaultdict(_Evidence)
    for line, key, cell in cells:
        stream = streams[key]
        # Once a point has been seen before decimals it stays one, except where semicolons hint at other habits.
        settled = "." in stream.shown and (separator != ";" or "." in stream.proven)
        if not settled or "," in cell or "," in stream.shown:
            stream.add(line, cell)
    shown = {mark for stream in streams.values() for mark in stream.shown}
    elsewhere = {mark: _roles_in_file(mark, streams.values(), shown) for mark in _WORDS}
    decimals: dict[str, str] = {}
    said: defaultdict[tuple[str, Role, bool], list[str]] = defaultdict(list)
    named = {key: stream for key, stream in streams.items() if isinstance(key, str)}
    whole = long and any(stream.whole for stream in named.values())  # the tags share one column, and so its format
    for name, stream in named.items():
        stream.whole |= whole
        for mark, doubt in stream.doubts.items():
            own = stream.role(mark)
            if own or given:
                role = own or ("decimals" if mark == given else "thousands")
            elif (assumed := _assumed(mark, stream, elsewhere[mark], separator)) is not None:
                role = assumed
            else:
                raise account.error(doubt.line, _question(mark, name, doubt.cell))
            decimals[name] = decimals.get(name, "") + (mark if role == "decimals" else "")
            usual = role == "decimals" and (bool(own) or (mark == "." and (separator != ";" or mark in shown)))
            if not usual and (own or not given):
                said[mark, role, bool(own)].append(name)
    if "," in shown or any("," in marks for marks in decimals.values()):
        account.facts.append("decimal commas and points" if "." in shown else "decimal commas")
    for (mark, role, sure), names in said.items():
        example = quoted(streams[names[0]].doubts[mark].cell)
        verb, fix = ("marks", "") if sure else ("is taken to mark", f" (if not, give {_option(mark, role, False)})")
        account.notes.append(f"The {_WORDS[mark]} in {example} {verb} {role} in {listed(map(quoted, names))}{fix}")
    return decimals


def _roles_in_file(mark: str, streams: Iterable[_Evidence], shown: set[str]) -> set[Role]:
    roles = {role for stream in streams if (role := stream.role(mark))}
    if mark in shown:
        roles.add("decimals")
    if shown - {mark} and not (mark == "." and roles):  # a stray 1,5 casts no doubt on a file of decimal points
        roles.add("thousands")
    return roles


def _assumed(mark: str, stream: _Evidence, elsewhere: set[Role], separator: str) -> Role | None:
    """The role that the rest of the file suggests, unless something speaks against it."""
    role: Role
    if len(elsewhere) > 1 or len(stream.doubts) > 1 or stream.shown:
        return None
    if elsewhere:
        [role] = elsewhere
    elif (mark, separator) == (".", ",") or (not stream.whole and (mark == "." or separator == ";")):
        role = "decimals"  # three throughout is a number format: thousands would leave smaller numbers without a mark
    else:
        return None
    doubt = stream.doubts[mark]
    if (mark, separator, role) == (".", ",", "decimals") and not doubt.is_clear():
        return role  # in plain CSV, a value a thousand times too small is a fault for the engine to find
    return role if doubt.leaning() in (None, role) else None


def _option(mark: str, role: Role, holds: bool = True) -> str:
    """The option that says that the mark has that role, or that it has not."""
    return f"--decimal {_WORDS[mark if (role == 'decimals') == holds else ',.'[mark == ',']]}"


def _question(mark: str, name: str, cell: str) -> str:
    return (
        f"the {_WORDS[mark]} in {quoted(cell)} could mark decimals or thousands, and the other numbers in "
        f"{quoted(name)} do not settle which. Give {_option(mark, 'decimals')} if it marks decimals, or "
        f"{_option(mark, 'thousands')} if it marks thousands"
    )
