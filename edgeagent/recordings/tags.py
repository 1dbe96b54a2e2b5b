"""Telling a long table, with a row for each tag and time, from a wide one with a column of remarks."""

from collections.abc import Iterable
from itertools import pairwise

from edgeagent.recordings.cells import Kind, Line, cell_at, squeezed
from edgeagent.recordings.header import Header
from edgeagent.recordings.timing import Timing, column_cells
from edgeagent.values.numbers import read_number
from edgeagent.values.words import is_identifier

# Best first: the first that a table has is always part of its streams' names.
_TAGS = (
    "field tagname tag tagpath varname variable variablename series seriesname metric metricname entityid pointname"
    " point datapoint signal signalname itemid item nodeid parameter topic channel sensor sensorname name measurement"
    " tagid tagindex sensorid pointid channelid device deviceid key path id"
)
_VALUES = "value values val varvalue tagvalue floatvalue numericvalue reading wert messwert valeur valor valore"
_REMARKS = "unit units uom comment comments remark remarks note notes description status quality marker flag"


def value_column(header: Header, kinds: list[Kind], free: list[int]) -> int | None:
    """The one column whose name says only that it holds the values."""
    numeric = [at for at in free if kinds[at] == "number"]
    named = [at for at in free if squeezed(header.names[at]) in _VALUES.split()]
    if not named and (loose := [at for at in free if squeezed(header.names[at]) in ("v", "state")]):
        # Beside other numbers, these would be volts and a machine's state.
        return loose[0] if numeric in ([], loose[:1]) else None
    named = [at for at in named if at in numeric] or named
    return named[0] if len(named) == 1 else None


def find_tags(
    header: Header, kinds: list[Kind], timing: Timing, free: list[int], rows: Iterable[Line]
) -> tuple[int, ...]:
    """The columns whose cells together name a row's stream; none in a wide table."""
    names = {at: squeezed(header.names[at]) for at in free}
    full = [at for at in free if len(column_cells(header, at)) >= 0.9 * len(header.body)]
    named = value_column(header, kinds, free)
    values = (
        [at for at in free if kinds[at] == "number" and names[at] not in _TAGS.split()] if named is None else [named]
    )
    known = [at for name in _TAGS.split() for at in full if names[at] == name and at not in values]
    known = [at for at in known if kinds[at] == "text" or _is_numbered_tag(header, at)]
    texts = [at for at in full if kinds[at] == "text" and at not in values and names[at] not in _REMARKS.split()]
    main = known[:1] if named is not None else []
    others = [at for at in dict.fromkeys(known + texts) if at not in main]
    numbered = _numbered_sources(header, timing, [at for at in full if at not in known and at != named], values)
    others, values = others + numbered, [at for at in values if at not in numbered]
    if not others or not values:
        return tuple(main)
    found: list[int] = []
    # Each tag is added only if the rows need it, so that a description beside the tag stays out of the name.
    while extra := _repeats_with(rows, timing, main + found, [at for at in others if at not in found]):
        found.append(extra[0])
    if not main and not found:
        found = [at for at in others if _separates(header, at, values[0])][:1]
    return (*sorted(found), *main)


def _is_numbered_tag(header: Header, column: int) -> bool:
    """Whole numbers that come again and again, under a name such as `sensor_id`."""
    numbered = squeezed(header.names[column]).endswith(("id", "index", "channel", "tag"))
    return numbered and _is_numbered(header, column)


def _numbered_sources(header: Header, timing: Timing, columns: list[int], values: list[int]) -> list[int]:
    """Columns that may number the rows' sources: identifiers, and where times repeat, any that the values follow."""
    times = {tuple(cell_at(cells, at) for at in timing.columns) for _, cells in header.body}
    repeated = 3 * len(times) <= 2 * len(header.body)
    numbered = [at for at in columns if (repeated or is_identifier(header.names[at])) and _is_numbered(header, at)]
    others = [at for at in values if at not in numbered][:5]
    return [
        at
        for at in numbered[:20]
        if is_identifier(header.names[at]) or any(_separates(header, at, value) for value in others)
    ]


def _is_numbered(header: Header, column: int) -> bool:
    cells = column_cells(header, column)
    return all(map(str.isdecimal, cells)) and 2 * len(set(cells)) <= len(cells)


def _repeats_with(rows: Iterable[Line], timing: Timing, tags: list[int], others: list[int]) -> list[int]:
    """Those of `others` that change whenever a time comes again for the same tags, and so must name streams too."""
    if not others:
        return []
    # For each stream, rows to compare with: its last, which finds tags that take turns, and its first few, which find
    # tags that come one after another.
    last: dict[tuple[str, ...], tuple[tuple[str, ...], list[str]]] = {}
    first: dict[tuple[str, ...], dict[tuple[str, ...], list[str]]] = {}
    repeats, changes = 0, dict.fromkeys(others, 0)
    width = max(*others, *tags, *timing.columns) + 1
    for _, cells in rows:
        if len(cells) < width or not any(map(str.isdigit, cells[timing.column])):
            continue
        stream, time = tuple(cells[at] for at in tags), tuple(cells[at] for at in timing.columns)
        opening, before = first.setdefault(stream, {}), last.get(stream)
        earlier = before[1] if before and before[0] == time else opening.get(time)
        if earlier is not None and earlier != cells:
            repeats += 1
            for at in others:
                changes[at] += earlier[at] != cells[at]
            if repeats == 1000:
                break
        elif len(opening) < 5:
            opening[time] = cells
        last[stream] = time, cells
    return [
        at for at in others if repeats > 1 and changes[at] >= 0.3 * repeats and changes[at] >= max(changes.values()) / 2
    ]


def _separates(header: Header, column: int, value: int) -> bool:
    """Whether the values are far smoother within each of the column's labels than down the rows.

    This finds tags that each report at times of their own, under a header that says nothing or in any language.
    """
    rows = [
        (cell_at(cells, column), number)
        for _, cells in header.body
        if (number := read_number(cell_at(cells, value))) is not None
    ]
    labels = len({tag for tag, _ in rows})
    if labels == 1:
        return not header.line
    if 3 * labels > len(rows) or 3 * sum(a[0] != b[0] for a, b in pairwise(rows)) < len(rows):
        return False
    grouped = sorted(rows, key=lambda row: row[0])
    within = sum(abs(a[1] - b[1]) for a, b in pairwise(grouped) if a[0] == b[0])
    return squeezed(header.names[column]) in _TAGS.split() or 2 * within < sum(
        abs(a[1] - b[1]) for a, b in pairwise(rows)
    )
