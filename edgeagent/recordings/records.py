"""From rows of cells to timed readings. Every row is either read, or left out on the record, or an error."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Iterator
from math import isfinite, nan

from edgeagent.errors import UserError
from edgeagent.payloads.quality import judge
from edgeagent.recordings.account import Account, quoted
from edgeagent.recordings.cells import Line, cell_at, is_comment, kind, timeliness
from edgeagent.recordings.header import Header
from edgeagent.recordings.layout import Column, Layout
from edgeagent.recordings.lists import may_be_list
from edgeagent.recordings.stamps import Stamps
from edgeagent.values.numbers import read_number, split_unit
from edgeagent.values.words import read_state

Reading = tuple[str, float, bool]  # a stream, its value (NaN if missing), and whether the source doubts it
Record = tuple[int, str, list[Reading]]  # a time, the tag or group of columns that it is of, and the readings

BAD_QUALITY = "bad quality"  # counted like a word, in place of a number that the source calls bad
LIST = "several numbers"  # likewise
TOTALS = re.compile(r"(?i)\W*(sub|grand )?(totals?|sum|summe|gesamt|average|avg|mean|min(imum)?|max(imum)?|count)\b")
_MARKER = re.compile(r"\$\w+\$")  # a panel's note in place of a tag, such as that logging has stopped
_DISTINCT_WORDS = 20
_SCALES = {"k", "K", "M", "Mil", "Bil"}  # as in 1.2 K, beside 990


class Records:
    """One reading of a table, from top to bottom."""

    def __init__(
        self,
        header: Header,
        layout: Layout,
        stamps: list[Stamps],
        decimals: dict[str, str],
        lists: Container[str | int],
        account: Account,
    ) -> None:
        self.lists = lists  # the streams with several numbers in a cell
        self.words: defaultdict[str, Counter[str]] = defaultdict(Counter)  # by stream: what stood for a number
        self.flags: frozenset[str] = frozenset()  # the streams in which true and false are 1 and 0
        self._header, self._layout, self._decimals, self._account = header, layout, decimals, account
        self._groups = [(it, columns) for it, (_, columns) in zip(stamps, layout.groups, strict=True)]
        self._split = next((it for _, columns in layout.groups for it in columns if it.by_unit), None)
        self._units: dict[str, str] = {}  # by stream
        self._above = {"".join(cells).strip() for _, cells in header.above}

    def read(self, rows: Iterable[Line], mark: Callable[[int, str], None]) -> Iterator[Record]:
        width, several = len(self._header.names), len(self._groups) > 1
        doubt: UserError | None = None  # a row that is a footer if no data follows it, and else a mistake
        for line, cells in rows:
            short = len(cells) < width
            if short:
                cells += [""] * (width - len(cells))
            for stamps, columns in self._groups:
                try:
                    ts = stamps.read(cells)
                except (ValueError, OverflowError) as error:
                    if several and not any(
                        cells[at].strip() for at in (*stamps.timing.columns, *(c.at for c in columns))
                    ):
                        continue  # this tag has fewer rows than the others
                    problem = self._untimed(line, cells, stamps, columns, error, mark)
                    doubt = doubt or problem
                    break
                if doubt:
                    raise doubt
                if len(cells) > width and "".join(cells[width:]).strip():
                    raise self._account.error(
                        line,
                        f"this row has {len(cells)} cells, but the table has {width} columns. Remove the extra ones, "
                        "or put quotation marks round any cell that holds the separator",
                    )
                tag = self._layout.tag(cells)
                if self._layout.tags and (not tag or _MARKER.fullmatch(tag)):
                    mark(line, "Rows left out, as they are of no tag")
                    continue
                if short and not cells[columns[-1].at if columns else 0]:
                    mark(line, "Rows with too few cells, read as far as they go")
                source = str(stamps.timing.column) if several else tag
                if self._split:  # a tag's units may come one after another
                    source = self._split.stream(tag, cells)
                yield ts, source, self._readings(line, cells, columns, tag)

    def _readings(self, line: int, cells: list[str], columns: list[Column], tag: str) -> list[Reading]:
        readings = []
        for column in columns:
            cell = cells[column.at]
            if not cell:
                continue
            name = column.stream(tag, cells)
            try:
                plain = "." in self._decimals.get(name, ".") and "_" not in cell and not column.units
                value = float(cell) if plain else nan
            except ValueError:
                value = nan
            if not isfinite(value):
                if cell.isspace():
                    continue
                value = self._spelled(line, cell, column, name)
            status = None if column.quality is None else judge(cells[column.quality], column.scheme)
            if status == "bad" and isfinite(value):
                value = self._missing(name, BAD_QUALITY)
            readings.append((name, value, status == "uncertain"))
        return readings

    def _spelled(self, line: int, cell: str, column: Column, name: str) -> float:
        """The value of a cell that is no plain number."""
        if name in self.flags and (state := read_state(cell)) is not None:
            return state
        if name in self.lists and may_be_list(cell):
            return self._missing(name, LIST)
        text, unit = split_unit(cell) if column.units else (cell, "")
        value = read_number(text, self._decimals.get(name, "."))
        if value is not None and column.units and not self._is_usual(line, cell, unit, name):
            value = None
        return value if value is not None and isfinite(value) else self._missing(name, cell.strip())

    def _is_usual(self, line: int, cell: str, unit: str, name: str) -> bool:
        """Whether a number is in the unit of those before it. A dashboard scales each to suit: 900 W, 1.2 kW."""
        usual = self._units.setdefault(name, unit)
        if unit == usual:
            return True
        if (unit and usual and unit[-1] == usual[-1]) or {unit, usual} & _SCALES:
            like = f"is not in {usual} like" if usual else "is scaled, unlike"
            raise self._account.error(
                line, f"{quoted(cell)} in {quoted(name)} {like} the values before it. Export plain numbers"
            )
        self._units[name] = usual or unit
        return not (unit and usual)

    def _missing(self, name: str, word: str) -> float:
        words = self.words[name]
        words[word if word in words or len(words) < _DISTINCT_WORDS else ""] += 1
        return nan

    def _untimed(
        self,
        line: int,
        cells: list[str],
        stamps: Stamps,
        columns: list[Column],
        error: Exception,
        mark: Callable[[int, str], None],
    ) -> UserError | None:
        """Leave out a row that has no time. Returns the error that it is if more data follows."""
        text = stamps.text(cells)
        if "".join(cells).strip().lstrip("\ufeff") in self._above:
            mark(line, "Repeats of the header left out")
            return None
        numbers = any(kind(cells[column.at]) == "number" for column in columns)
        remark = is_comment(cells) and not cells[0].startswith(("#N/A", "#VALUE", "#REF", "##"))
        if not remark and not numbers and sum(map(bool, cells)) > 1 and any(timeliness(cell) == 2 for cell in cells):
            mark(line, "Rows left out, as they have no time")
            return self._account.error(
                line, "a second table with other columns begins here. Put it in a file of its own"
            )
        if remark or not numbers or any(TOTALS.match(cell) for cell in (cells[0], text)):
            mark(line, "Rows left out, as they have no time")
            return None
        example = quoted(stamps.text(self._header.body[0][1]))
        fix = str(error) if "--" in str(error) else f"Write it like {example}, or remove the row"
        if line == self._header.start and "--" not in str(error):
            fix = "Write times such as 2026-03-02T08:00:00Z, or check --date-order"
        problem = self._account.error(
            line, f"cannot read {quoted(text)} as a time. {fix}" if text else f"this row has no time. {fix}"
        )
        if kind(cell_at(cells, stamps.timing.column)) == "date":
            raise problem
        mark(line, "Rows left out, as they have no time")
        return problem
