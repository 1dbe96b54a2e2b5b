"""A tag list in the plant's own CSV file or workbook, and the configuration with such lists read in."""

import csv
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from msgspec import inspect as mi
from msgspec.structs import replace

from edgeagent.config import scalars
from edgeagent.config.load import load
from edgeagent.config.mistakes import nearest
from edgeagent.config.schema import Config
from edgeagent.config.tags import Tag
from edgeagent.recordings.account import Account, Hints, listed, quoted
from edgeagent.recordings.cells import Line, cell_at, is_comment, squeezed
from edgeagent.recordings.table import SEPARATORS, Table, open_table
from edgeagent.values.numbers import TWO_WAYS, read_number, split_unit, tidy

_TYPE = mi.type_info(Tag)
assert isinstance(_TYPE, mi.StructType)
_KINDS = {field.name: scalars.alternatives(field.type) for field in _TYPE.fields}
# What else a plant may call a column, the likeliest first. Limits are only taken by their own names, since a column
# such as `high` is as often an alarm's setting as the end of the sensor's range.
_HEADINGS = {key: [squeezed(key)] for key in _KINDS} | {
    "match": ["match", "stream", "topic", "tag", "tagname", "name"],
    "description": ["description", "desc", "descriptor"],
    "unit": ["unit", "units", "engunit", "engunits", "engineeringunit", "engineeringunits", "eu", "uom"],
    "min": ["min", "minimum"],
    "max": ["max", "maximum"],
}
_NUMBERS = ("min", "max", "max_rate")
_BLANKS = ("", "-", "–", "—", "n/a", "#n/a", "nan")
_TICKS = {"x": True, "y": True, "n": False, "wahr": True, "falsch": False, "vrai": True, "faux": False}
_PREAMBLE = 30  # rows in which the header is looked for


def load_config(path: Path, *, resolve_env: bool = True, notes: list[str] | None = None) -> Config:
    """As `config.load`, with each tag list that names a file read in. `notes` gets what was left out of those."""
    config, pipelines = load(path, resolve_env=resolve_env), []
    for pipeline in config.pipelines:
        if isinstance(pipeline.tags, str):
            account = Account(path.parent / Path(pipeline.tags).expanduser())
            pipeline = replace(pipeline, tags=read_tag_list(account))
            if notes is not None:
                notes += [f"{account.path}: {note}" for note in account.notes]
        pipelines.append(pipeline)
    return replace(config, pipelines=pipelines)


def read_tag_list(account: Account) -> list[Tag]:
    if not account.path.is_file():
        raise account.error(None, "there is no such tag list. `tags` names it from the configuration's folder")
    with open_table(account, Hints()) as (table, _):
        header, rows = _find_header(table, account)
    columns = _columns(header, account)
    decimal = _decimal_mark(cell_at(cells, columns[key]) for _, cells in rows for key in _NUMBERS if key in columns)
    tags = []
    for line, cells in rows:
        if cells == header[1] or (is_comment(cells) and not any(cells[1:])):
            continue
        if any(cell.strip() for cell in cells[len(header[1]) :]):
            problem = "it has more cells than the header. Put quotation marks around text that holds the separator"
            raise account.error(line, problem)
        values = {}
        for key, column in columns.items():
            cell = cell_at(cells, column).strip()
            if cell and (key in ("match", "unit") or cell.lower() not in _BLANKS):
                if (value := _read(key, cell, decimal or _usual_mark(table))) is None:
                    wanted = "numbers set apart by spaces" if key == "sentinels" else scalars.describe(_KINDS[key])
                    raise account.error(None, f"{_place(line, column, key)}: expected {wanted}, not {quoted(cell)}")
                values[key] = value
        try:
            tags += [Tag(**values)] if values else []
        except TypeError:
            raise account.error(None, f"{_place(line, columns['match'], 'match')}: name the stream") from None
        except ValueError as error:
            key = re.findall(r"`(\w+)`", str(error))[0]
            raise account.error(None, f"{_place(line, columns[key], key)}: {error}") from None
    return tags


def _find_header(table: Table, account: Account) -> tuple[Line, list[Line]]:
    """A list has few numbers to show its separator by, so that is the one under which most headings are known."""
    best: tuple[int, bool, str, int] | None = None
    known = {name for names in _HEADINGS.values() for name in names}
    for separator in dict.fromkeys((table.separator, *SEPARATORS)).keys() - {" "}:
        for line, text in zip(range(1, _PREAMBLE), table.lines(), strict=False):
            cells = {squeezed(cell) for cell in next(csv.reader([text], delimiter=separator), [])}
            if not cells.isdisjoint(_HEADINGS["match"]):
                found = (len(cells & known), separator == ",", separator, -line)
                best = max(best or found, found)
    if best is None:
        raise account.error(None, "no column is called `match`. Give that heading to the column of the streams' names")
    table.separator = best[2]
    header, *rows = (row for row in table if row[0] >= -best[3])
    return header, rows


def _columns(header: Line, account: Account) -> dict[str, int]:
    line, cells = header
    names, columns = [squeezed(cell) for cell in cells], {}
    for key, headings in _HEADINGS.items():
        if heading := next((each for each in headings if each in names), None):
            if names.count(heading) > 1:
                raise account.error(line, f"two columns are called {quoted(heading)}. Keep one")
            columns[key] = names.index(heading)
    if others := [cell for at, cell in enumerate(cells) if cell.strip() and at not in columns.values()]:
        near = {cell: nearest(cell.lower(), _KINDS.keys() - columns.keys()) for cell in others}
        named = (quoted(cell) + (f" (did you mean `{near[cell]}`?)" if near[cell] else "") for cell in others)
        account.notes.append(f"these columns are no keys of a tag list, and are left out: {listed(named)}")
    return columns


def _decimal_mark(cells: Iterable[str]) -> str | None:
    """The one that a number which can be read in only one way has."""
    texts = (tidy(split_unit(cell)[0]) for cell in cells)
    marks = (re.search(r"([.,])\d*(?:[eE].*)?$", text) for text in texts if not TWO_WAYS.fullmatch(text))
    return next((mark[1] for mark in marks if mark and mark.string.count(mark[1]) == 1), None)


def _usual_mark(table: Table) -> str:
    return "," if table.separator == ";" else "."


def _read(key: str, cell: str, decimal: str) -> Any:
    """None if the cell is no value of that key."""
    if key == "sentinels":
        numbers = [read_number(part, decimal) for part in re.split(r"[\s;|]+|,\s+|,(?=-)", cell.strip("[] ")) if part]
        return None if None in numbers else tuple(numbers)
    if key in _NUMBERS:
        number = read_number(split_unit(cell)[0], decimal)
        return None if number is None else scalars.read(repr(number), _KINDS[key], quoted=False)
    if key == "ignore" and cell.lower() in _TICKS:
        return _TICKS[cell.lower()]
    text = cell.replace(" ", "") if key == "stale_after" else " ".join(cell.split()) if key != "match" else cell
    return scalars.read(text, _KINDS[key], quoted=False)


def _place(line: int, column: int, key: str) -> str:
    """As a spreadsheet names it.

    >>> _place(3, 27, "max")
    'row 3, column AB (max)'
    """
    first, last = divmod(column, 26)
    return f"row {line}, column {chr(64 + first) * bool(first)}{chr(65 + last)} ({key})"
