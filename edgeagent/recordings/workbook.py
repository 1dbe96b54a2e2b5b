"""An .xlsx workbook. Its sheet is copied once to CSV, row for row, since that is far quicker to read again."""

import csv
import sqlite3
import zlib
from collections.abc import Iterable
from contextlib import closing
from itertools import islice
from pathlib import Path
from zipfile import BadZipFile, ZipFile

from edgeagent.recordings.account import Account, quoted
from edgeagent.recordings.cells import kind

_SAMPLE = 100  # rows


def copy_sheet(path: Path, wanted: str | None, target: Path, account: Account) -> None:
    """Write the sheet called `wanted`, or else the first with a table of numbers, to `target`."""
    try:
        from edgeagent.recordings.sheets import Sheets
    except ImportError:
        raise account.error(
            None, "reading .xlsx needs an extra: pip install 'edgeagent[xlsx]'. Or save the sheet as CSV"
        ) from None
    try:
        with ZipFile(path) as archive, closing(sqlite3.connect(target.with_suffix(".strings"))) as strings:
            sheets = Sheets(archive, strings)
            sizes = {name: _rows_of_data(sheets.rows(name)) for name in sheets.parts}
            name = wanted or next(name for name, size in sizes.items() if 2 * size >= max(sizes.values()))
            if name not in sizes:
                raise account.error(
                    None, f"it has no sheet {quoted(name)}. Give --sheet one of {', '.join(map(quoted, sizes))}"
                )
            with target.open("w", encoding="utf-8", newline="") as copy:
                csv.writer(copy).writerows(sheets.rows(name))
    except (BadZipFile, zlib.error, sqlite3.Error, SyntaxError, LookupError, ValueError, StopIteration) as error:
        raise account.error(None, f"the workbook cannot be read ({error}). Save it again, or as CSV") from None
    account.facts.append(f"workbook, sheet {quoted(name)}")
    if others := [quoted(other) for other in sizes if other != name]:
        account.notes.append(f"Sheets left out: {', '.join(others)} (--sheet picks another)")


def _rows_of_data(rows: Iterable[list[str]]) -> int:
    return sum(sum(kind(cell) in ("date", "number") for cell in row) >= 2 for row in islice(rows, _SAMPLE))
