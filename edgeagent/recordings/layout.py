"""What each column of a table is for: times, tag names, values or quality."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

from edgeagent.config.wire import Scheme
from edgeagent.payloads.quality import judge
from edgeagent.recordings.account import Account, listed, quoted
from edgeagent.recordings.cells import Kind, Line, cell_at, kind, squeezed, timeliness
from edgeagent.recordings.header import Header, clean_name
from edgeagent.recordings.tags import find_tags, value_column
from edgeagent.recordings.timing import Timing, column_cells
from edgeagent.values.numbers import split_unit
from edgeagent.values.words import is_identifier, words

_COUNTERS = "no nr number record recno recnbr row index id unnamed0 sample scan table"
_COUNT_WORDS = "no nr num number index idx id seq sequence"
_UNITS = ("unit", "units", "uom", "engunit", "engunits", "engineeringunits", "unitofmeasure", "einheit", "unité")
_QUALITY = ("quality", "validity", "valid", "status", "statuscode", "opcquality", "dataintegrity", "qualität")


@dataclass(frozen=True)
class Column:
    """A column of values."""

    at: int
    name: str  # empty in a long table, where the tag alone names the stream
    units: bool = False  # whether they are typed beside the numbers
    quality: int | None = None  # the column that judges it
    scheme: Scheme = "auto"
    identifier: bool = False  # it is read only where it is asked for
    unit: int | None = None  # the column that gives each row's
    by_unit: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # the tags with several, and their names

    def stream(self, tag: str, cells: list[str]) -> str:
        name = self.name if not tag else f"{tag}/{self.name}" if self.name else tag
        if self.unit is not None and tag in self.by_unit:
            return name + self.by_unit[tag].get(_unit(cell_at(cells, self.unit)), "")
        return name


@dataclass(frozen=True)
class Layout:
    groups: list[tuple[Timing, list[Column]]]  # columns that share their times
    tags: tuple[int, ...]  # the columns that name each row's stream, in a long table
    spare: tuple[int, ...]  # the columns of numbers that are left out

    def tag(self, cells: list[str]) -> str:
        return "/".join([clean_name(cell_at(cells, at)) for at in self.tags]) if self.tags else ""


def label(header: Header, column: int) -> str:
    return quoted(header.names[column]) if header.names[column] else f"column {column + 1}"


def find_layout(
    header: Header, kinds: list[Kind], timings: list[Timing], rows: Iterable[Line], account: Account
) -> Layout:
    timed = {at for timing in timings for at in timing.columns}
    free = [at for at in range(len(kinds)) if at not in timed]
    unused = {at: "other times" for at in free if kinds[at] in ("date", "clock") or _is_epoch(header, at)}
    schemes = {at: scheme for at in free if (scheme := _quality_scheme(header, at))}
    free = [at for at in free if at not in unused and at not in schemes]
    tags = find_tags(header, kinds, timings[0], free, rows) if len(timings) == 1 else ()
    free = [at for at in free if at not in tags]
    numeric = [at for at in free if kinds[at] == "number"]
    counters = [at for at in numeric if _counts_rows(header, at)]
    unused |= dict.fromkeys(counters if len(counters) < len(numeric) else (), "row numbers")
    values = [at for at in free if at not in unused]
    named = value_column(header, kinds, values)
    if tags and named is not None:
        unused |= {at: "not the value" for at in values if at != named and column_cells(header, at)}
        values = [named]
    filled = [at for at in values if kinds[at] == "number"]
    judge_of = _judges(header, list(schemes), values)
    columns = []
    for at, name in zip(values, _stream_names(header, values, account), strict=True):
        anonymous = bool(tags) and (named is not None or (filled == [at] and not header.names[at]))
        quality = judge_of.get(at)
        column = Column(at, "" if anonymous else name, _has_units(header, at), identifier=_identifies(header, at))
        columns.append(column if quality is None else replace(column, quality=quality, scheme=schemes[quality]))
    if tags:
        account.facts.append(
            f"one row for each tag and time, with tags from {' and '.join(label(header, at) for at in tags)}"
        )
    if judges := sorted(set(judge_of.values())):
        account.facts.append(f"quality from {listed(label(header, at) for at in judges)}")
    unused |= {at: "quality of no value" for at in schemes if at not in judges}
    if unused:
        account.notes.append(
            "Columns left out: " + listed(f"{label(header, at)} ({why})" for at, why in sorted(unused.items()))
        )
    starts = [0, *(timing.column for timing in timings[1:]), len(kinds)]
    if len(timings) == 1:
        units = [at for at in free if squeezed(header.names[at]) in _UNITS and (at in unused or kinds[at] == "text")]
        columns = _split_by_unit(columns, units, Layout([], tags, ()), timings[0], rows, account)
    groups = [[column for column in columns if start <= column.at < end] for start, end in pairwise(starts)]
    return Layout(list(zip(timings, groups, strict=True)), tags, tuple(at for at in unused if kinds[at] == "number"))


def _split_by_unit(
    columns: list[Column], units: list[int], layout: Layout, timing: Timing, rows: Iterable[Line], account: Account
) -> list[Column]:
    """Where a column gives each row's unit, a tag that has several has a stream for each."""
    found: dict[int, dict[str, dict[str, str]]] = {at: {} for at in units}
    for _, cells in rows if units else ():
        if any(map(str.isdigit, cell_at(cells, timing.column))):  # not a repeat of the header
            for at, by_tag in found.items():
                if unit := _unit(cell := cell_at(cells, at)):
                    by_tag.setdefault(layout.tag(cells), {}).setdefault(unit, f"/{clean_name(cell)}")
    split = []
    for column in columns:
        unit_at = units[0] if len(units) == 1 else column.at + 1
        several = {tag: names for tag, names in found.get(unit_at, {}).items() if len(names) > 1}
        split.append(replace(column, unit=unit_at, by_unit=several) if several and column.at not in units else column)
    if names := [quoted(it.stream(tag, [])) for it in split for tag in it.by_unit]:
        account.notes.append(f"The rows give several units for {listed(names)}, so each unit has a stream of its own")
    return split


def _unit(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip()


def _identifies(header: Header, column: int) -> bool:
    return is_identifier(header.names[column]) and all(map(str.isalnum, column_cells(header, column)))


def _is_epoch(header: Header, column: int) -> bool:
    cells = column_cells(header, column)[:40] if timeliness(header.names[column]) else []
    return bool(cells) and all(re.match(r"\d{10}", cell) for cell in cells)


def _counts_rows(header: Header, column: int) -> bool:
    if header.row_names and not column:
        return True
    name = header.names[column]
    named = bool(name) and squeezed(name) in ("", *_COUNTERS.split())
    likely = named or column == 0 or words(name)[-1:] in ([it] for it in _COUNT_WORDS.split())
    cells = column_cells(header, column) if likely else []  # in column 0 it is before the time
    if not cells or not all(re.fullmatch(r"\d{1,15}([.,]0)?", cell) for cell in cells):
        return False
    steps = [abs(after - before) for before, after in pairwise(int(re.split("[.,]", cell)[0]) for cell in cells)]
    allowed = (0, 1) if named else (1,)  # a logger's count stands still when it restarts
    return (named or bool(steps)) and sum(step in allowed for step in steps) >= 0.9 * len(steps)


def _quality_scheme(header: Header, column: int) -> Scheme | None:
    """What the codes mean in a column of quality. None for any other column, such as a pump's status."""
    name, cells = words(header.names[column]), set(column_cells(header, column))
    if not cells or not (set(name[-2:]) & set(_QUALITY) or not header.line):
        return None
    if not all(kind(cell) == "number" or cell.startswith("0x") for cell in cells):
        # A status of OK or FAULT is as likely the machine's as the reading's.
        known = "good|bad|uncertain" + ("" if "status" in name or not name else "|ok$|valid|invalid")
        verdicts = [cell for cell in cells if re.match(known, cell, re.I)]
        flags = "status" not in name and name and {cell.lower() for cell in cells} <= {"true", "false"}
        if flags or (verdicts and (name or not any(kind(cell) == "number" for cell in cells))):
            return "auto"
        return None
    if not name or not all(re.fullmatch(r"-?\d+|0x[\da-fA-F]+", cell) for cell in cells):
        return None
    if name in (["validity"], ["valid"]):
        return "boolean"
    if "192" in cells and len(cells) <= 8:
        return "ignition"  # OPC DA, and Ignition's codes above it
    if "".join(name[-2:]) == "statuscode" or any(cell.startswith("0x") for cell in cells):
        return "opcua" if all(cell == "0" or judge(cell, "auto") or cell.startswith("0x") for cell in cells) else None
    return None


def _judges(header: Header, judges: list[int], values: list[int]) -> dict[int, int]:
    """For each column of values that has one, its quality column: named after it, the only one, or the next along."""
    if len(judges) == 1 and squeezed(header.names[judges[0]]) in _QUALITY:
        return dict.fromkeys(values, judges[0])
    found = {}
    if len(judges) > 1 or not header.line or len(values) == 1:
        beside = set(judges)
        found = {at: after for at, after in pairwise(sorted(values + judges)) if after in beside and at not in beside}
    subjects = {tuple(word for word in words(header.names[at]) if word not in _QUALITY): at for at in judges}
    names = ((at, tuple(words(header.names[at]))) for at in values)
    return found | {at: subjects[name] for at, name in names if name and name in subjects}


def _has_units(header: Header, column: int) -> bool:
    cells = column_cells(header, column)[:40]
    return 2 * sum(bool(split_unit(cell)[1]) for cell in cells) > len(cells)


def _stream_names(header: Header, values: list[int], account: Account) -> list[str]:
    """The headers, with a name made up for any that is blank or repeated."""
    names: dict[str, None] = {}
    if not header.line:
        account.notes.append("There is no header, so the streams are named by their columns")
    for at in values:
        name = wanted = header.names[at] or f"column{at + 1}"
        while name in names:
            name = f"{name}_{at + 1}"
        if name != wanted and column_cells(header, at) and kind(cell_at(header.body[0][1], at)) != "text":
            account.notes.append(f"Column {at + 1} repeats the name {quoted(wanted)}, so its stream is {quoted(name)}")
        names[name] = None
    return list(names)
