"""A recorded file as timed readings, oldest first.

The file is read through once before anything is replayed, so that a mistake on its last line is reported at once, and
its streams and its order are known from the start.
"""

import re
import sqlite3
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from itertools import dropwhile, islice
from pathlib import Path

from edgeagent.errors import AgentError
from edgeagent.recordings import order
from edgeagent.recordings.account import Account, Hints, listed, quoted
from edgeagent.recordings.cells import Line, cell_at, is_comment
from edgeagent.recordings.header import Header, find_header
from edgeagent.recordings.layout import Layout, find_layout
from edgeagent.recordings.lists import without_lists
from edgeagent.recordings.marks import find_decimals
from edgeagent.recordings.records import BAD_QUALITY, LIST, TOTALS, Reading, Record, Records
from edgeagent.recordings.stamps import Stamps
from edgeagent.recordings.table import Table, open_table
from edgeagent.recordings.timing import Timing, column_kinds, find_timings
from edgeagent.values.numbers import read_number
from edgeagent.values.timestamps import LocalTimes, Wall
from edgeagent.values.words import read_state

Watch = Callable[[Iterable[Record]], Iterable[Record]]

_HEAD_ROWS, _HEAD_CELLS = 600, 100_000  # how much is held in memory to find the layout
_MOST_AT_ONCE = 50_000  # readings with one time
_DIGIT = re.compile(r"\d")


class _Body:
    """The rows from the first of data on."""

    def __init__(self, table: Table, start: int) -> None:
        self._table, self._start = table, start

    def __iter__(self) -> Iterator[Line]:
        return dropwhile(lambda row: row[0] < self._start, self._table)


class Recording:
    """Iterating gives each time with its readings, and may be done again."""

    def __init__(self, table: Table, scratch: Path, hints: Hints, account: Account, watch: Watch) -> None:
        self.account = account
        self._scratch = scratch
        header = self._header = find_header(_head(table), account)
        self._body = _Body(table, header.start)
        kinds = column_kinds(header)
        timings = find_timings(header, kinds, hints.time_column, account)
        layout = find_layout(header, kinds, timings, self._body, account)
        lists: set[str | int] = set()
        numbers = without_lists(_numbers(self._body, header, layout), lists)
        decimals = find_decimals(numbers, table.separator, bool(layout.tags), hints.decimal, account)
        stamps = [
            Stamps(timing, header, self._body, decimals.get(_time_name(header, timing), "."), hints, account)
            for timing in timings
        ]
        account.facts += stamps[0].facts
        if len(stamps) > 1:
            account.facts.append(f"{len(stamps):,} columns of times, each for the values beside it")
        self._zone = stamps[0].zone
        self._records = Records(header, layout, stamps, decimals, lists, account)
        self.counted = timings[0].style == "count"  # its times are a second apart, and stand for periods
        self._note_preamble(timings[0].column)
        columns = [column for _, group in layout.groups for column in group if header.names[column.at]]
        self._identifiers = [column.name for column in columns if column.identifier]
        names = [] if layout.tags else [column.name for column in columns if not column.by_unit]
        self._survey(watch(self._records.read(self._body, account.mark)), names)

    def __iter__(self) -> Iterator[tuple[int, list[Reading]]]:
        records: Iterable[Record] = self._records.read(self._body, lambda line, remark: None)
        if self._newest_first:
            records = order.backwards(records, self._scratch)
        records = self._in_utc(records)
        if self._unmerged:
            records = order.merged(records, self._scratch)
        try:
            yield from _by_time(records)
        except (OSError, sqlite3.Error) as error:
            raise AgentError(f"cannot sort the rows in {self._scratch}: {error}. Free space, or set TMPDIR") from None

    def settle(self, asked: Collection[str], ignored: Collection[str]) -> None:
        """Read the states in the columns that are `asked` for, and say no more of those than is still true."""
        self._records.flags = frozenset((*self._records.flags, *asked))
        self.account.notes = [note for note in self.account.notes if note not in self._said]
        self._say_what_is_unread(asked, ignored)

    def _in_utc(self, records: Iterable[Record]) -> Iterator[Record]:
        local = LocalTimes()
        for record in records:
            ts, source, readings = record
            yield (local.resolve(ts, self._zone, source), source, readings) if type(ts) is Wall else record

    def _note_preamble(self, time: int) -> None:
        header = self._header
        for line, cells in header.above:
            if line == header.line:
                continue
            stamp = cell_at(cells, time)
            below = header.line is not None and line > header.line and not is_comment(cells)
            alone = header.above[-2:][0][0] == header.line and stamp.strip() and not TOTALS.match(stamp)
            meant_as_data = alone or sum(map(str.isdigit, stamp)) > 3
            if (
                below
                and meant_as_data
                and cells != header.units
                and any(read_number(cell) is not None for cell in cells)
            ):
                raise self.account.error(line, f"cannot read {quoted(stamp)} as a time. Correct it, or remove the row")
            self.account.mark(line, "Titles, comments and units left out")

    def _survey(self, records: Iterable[Record], columns: list[str]) -> None:
        """Find the streams and the order of the rows."""
        counts = Counter(dict.fromkeys(columns, 0))
        latest: dict[str, tuple[int, list[Reading]]] = {}
        rises = falls = repeats = 0  # within a source
        turns = {False: 0, True: 0}  # from one source to another, by whether time went forward
        local, before, last = False, "", None
        self.rows = 0
        for ts, source, readings in records:
            self.rows += 1
            local = local or type(ts) is Wall
            previous, earlier = latest.get(source, (ts, readings))
            repeats += ts == previous and readings != earlier
            rises, falls = rises + (ts > previous), falls + (ts < previous)
            if source != before and last is not None and ts != last:
                turns[ts > last] += 1
            latest[source], before, last = (ts, readings), source, ts
            for name, _, _ in readings:
                counts[name] += 1
        self._newest_first = falls > rises
        self._unmerged = turns[self._newest_first] > 0
        if self._newest_first:
            self.account.notes.append("The newest row comes first, so the file is replayed from its end")
        if 3 * repeats > self.rows:
            self.account.notes.append(
                f"{repeats:,} rows have the time of their stream's row before. If several sources take turns, "
                "add a column `tag` that names each row's"
            )
        if self._unmerged:
            self.account.facts.append("tags merged by time")
        if local:
            self.account.facts.append(f"local times in {self._zone.key}")
        self._sort_streams(counts)

    def _sort_streams(self, counts: Counter[str]) -> None:
        self.streams: list[str] = []  # the numeric ones
        self.flags: list[str] = []  # states and identifiers, which are signals only where they are asked for
        self.counts = counts  # of each name's readings
        self._unread: dict[str, str] = {}  # all but the streams, each with why
        for name, count in counts.items():
            words = self._records.words.get(name, Counter())
            numbers = count - words.total() + words[BAD_QUALITY]
            states = sum(times for word, times in words.items() if read_state(word) is not None)
            if numbers and any(name == it or name.endswith(f"/{it}") for it in self._identifiers):
                self.flags.append(name)
                self._unread[name] = "an identifier; read only if a `column`, an input or a `kind` names it"
            elif numbers > words[""]:  # under "" are the words past the first few, which only free text has
                self.streams.append(name)
            elif 2 * states > count:
                self.flags.append(name)
                self._unread[name] = "true or false; read only if a `column`, an input or `kind: state` names it"
            else:
                lists = "several numbers in each cell; give each a column"
                self._unread[name] = lists if words[LIST] else "no numbers" if count else "empty"
        self._records.flags = frozenset(self.flags)
        if not self.streams and not self.flags:
            line, cells = self._header.body[0]
            raise self.account.error(
                line, f"found times but no numbers, as in {quoted(' | '.join(cells))}. Add a column of numeric values"
            )
        self._say_what_is_unread((), ())

    def _say_what_is_unread(self, asked: Collection[str], ignored: Collection[str]) -> None:
        settled = {*asked, *ignored}
        unread = [f"{quoted(name)} ({why})" for name, why in self._unread.items() if name not in settled]
        gaps = []
        for name in (*self.streams, *(it for it in self.flags if it in asked)):
            words = self._records.words.get(name, Counter()).most_common()
            some = [f"{n:,} × {quoted(it)}" for it, n in words if it and (name not in asked or read_state(it) is None)]
            if some and name not in ignored:
                gaps.append(f"{quoted(name)} ({listed(some, 4)})")
        sentences = {"Not numeric, so left out": unread, "Read as missing": gaps}
        self._said = [f"{opening}: {listed(names)}" for opening, names in sentences.items() if names]
        self.account.notes += self._said


@contextmanager
def open_recording(path: Path, hints: Hints, watch: Watch = iter) -> Iterator[Recording]:
    """Check a file, and make it ready to replay. `watch` is handed the records of that first reading to pass on."""
    account = Account(path)
    with open_table(account, hints) as (table, scratch):
        yield Recording(table, scratch, hints, account, watch)


def _head(table: Table) -> list[Line]:
    rows, cells = [], 0
    for row in islice(table, _HEAD_ROWS):
        rows.append(row)
        cells += len(row[1])
        if cells > _HEAD_CELLS and len(rows) >= 20:
            break
    return rows


def _time_name(header: Header, timing: Timing) -> str:
    return header.names[timing.column] or f"column{timing.column + 1}"


def _numbers(rows: Iterable[Line], header: Header, layout: Layout) -> Iterator[tuple[int, str | int, str]]:
    """The line, stream and cell of each value, and of each time that is a number. Totals have no time, and no say."""
    width = len(header.names)
    groups = [
        (timing.columns[:2], timing.style in ("serial", "elapsed", "epoch") and _time_name(header, timing), columns)
        for timing, columns in layout.groups
    ]
    for line, cells in rows:
        if not layout.tags and is_comment(cells):  # a tag may begin with #
            continue
        cells += [""] * (width - len(cells))
        tag = layout.tag(cells)
        for times, time_name, columns in groups:
            if not (_DIGIT.search(cells[times[0]]) or _DIGIT.search(cells[times[-1]])):
                continue
            for at in layout.spare:
                yield line, at, cells[at]
            if time_name:
                yield line, time_name, cells[times[0]]
            for column in columns:
                if cell := cells[column.at]:
                    yield line, column.stream(tag, cells), cell


def _by_time(records: Iterable[Record]) -> Iterator[tuple[int, list[Reading]]]:
    """Neighbours with one time as one row, so that a long table is replayed as a wide one is."""
    time: int | None = None
    row: list[Reading] = []
    for ts, _, readings in records:
        if ts == time and len(row) < _MOST_AT_ONCE:
            row += readings
            continue
        if time is not None:
            yield time, row
        time, row = ts, readings
    if time is not None:
        yield time, row
