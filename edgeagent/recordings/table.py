"""A file as rows of text cells, which can be read again and again."""

import bz2
import csv
import gzip
import io
import lzma
import re
import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

from edgeagent.recordings.account import Account, Hints
from edgeagent.recordings.cells import Line, kind
from edgeagent.recordings.encoding import STRAY_BYTES, find_encoding

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
PARQUET_EXTRA = "Parquet needs an extra: pip install 'edgeagent[parquet]'"
_PACKINGS: dict[bytes, tuple[str, Callable[..., object]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh9": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
}
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_SNIFFED = 300  # lines
_LONGEST_LINE = 1 << 24  # characters
_SPACED_CELL = re.compile(r'"([^"]*)"|((?i:date time\b)|\S+(?: \d\d?:\d\d\S*(?: [AP]M\b)?)?)')
_ROW_IN_CELL = re.compile(r"[\r\n](\d+[,;\t|]|.*\d\d:\d\d.*[,;\t|])")


class Table:
    """Delimited text, perhaps compressed."""

    def __init__(self, path: Path, account: Account, encoding: str | None) -> None:
        self._path = path
        self._account = account
        with path.open("rb") as file:
            magic = file.read(8)
        self._packing = next((packing for mark, packing in _PACKINGS.items() if magic.startswith(mark)), None)
        if self._packing:
            account.facts.append(self._packing[0])
        with self._failures():
            self._encoding = find_encoding(self._bytes, encoding, account)
        self.separator = _find_separator(list(islice(self.lines(), _SNIFFED)))
        account.facts.append(f"separated by {SEPARATORS[self.separator]}")

    def __iter__(self) -> Iterator[Line]:
        """The rows that are not blank."""
        if self.separator == " ":
            yield from (row for row in enumerate(map(_split_spaced, self.lines()), 1) if row[1])
            return
        reader = csv.reader(self.lines(), delimiter=self.separator, skipinitialspace=True)
        line = 1
        unclosed = 'a quotation mark (") is not closed, and takes in the rows below. Close it or remove it'
        try:
            for cells in reader:
                if reader.line_num > line and any(map(_ROW_IN_CELL.search, cells)):
                    raise self._account.error(line, unclosed)
                if cells and (cells[0].strip() or "".join(cells).strip()):
                    yield line, cells
                line = reader.line_num + 1
        except csv.Error:
            problem = unclosed if reader.line_num > line else "a cell is too long for a table. Export the data as CSV"
            raise self._account.error(line, problem) from None

    def _bytes(self) -> IO[bytes]:
        return self._packing[1](self._path) if self._packing else self._path.open("rb")  # type: ignore[return-value]

    def lines(self) -> Iterator[str]:
        errors = STRAY_BYTES if self._encoding == "utf-8" else "replace"
        with self._failures(), io.TextIOWrapper(self._bytes(), self._encoding, errors, newline="") as text:
            line = text.readline(_LONGEST_LINE).lstrip("\ufeff")
            while line:
                yield line.replace("\0", "")  # the padding of fixed-width exports, and of a log cut by a power failure
                line = text.readline(_LONGEST_LINE)

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except UnicodeError as error:
            raise self._account.error(None, f"its text cannot be decoded ({error}). Give --encoding") from None
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise self._account.error(None, f"it is damaged or cut short ({error}). Copy or export it again") from None


@contextmanager
def open_table(account: Account, hints: Hints) -> Iterator[tuple[Table, Path]]:
    """The file's table, and a scratch folder that lasts as long."""
    with TemporaryDirectory(prefix="edgeagent-") as folder:
        scratch = Path(folder)
        try:
            table = _unpack(account, hints, scratch)
        except OSError as error:
            raise account.error(None, f"cannot read it: {error.strerror}. Check the path of the data file") from None
        yield table, scratch


def _unpack(account: Account, hints: Hints, scratch: Path) -> Table:
    path = account.path
    if not path.is_file():  # a pipe can be read only once
        with path.open("rb") as pipe:
            path = _copy(pipe, scratch / "piped")
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == _OLD_EXCEL:
        raise account.error(None, "this is an old or password-protected Excel file. Save it as plain .xlsx or CSV")
    if magic == b"PAR1":
        try:
            from edgeagent.recordings.parquet import copy_rows
        except ImportError:
            raise account.error(None, f"reading {PARQUET_EXTRA}. Or export it as CSV") from None
        copy_rows(path, scratch / "copy", account)
        return _copied(scratch / "copy", account)
    if magic != b"PK\x03\x04":
        return Table(path, account, hints.encoding)
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
            if len(names) == 1:
                account.facts.append("zip")
                with archive.open(names[0]) as member:
                    return Table(_copy(member, scratch / "unzipped"), account, hints.encoding)
    except (zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise account.error(None, f"it cannot be unzipped ({error}). Copy or export it again") from None
    if "xl/workbook.xml" not in names:
        raise account.error(
            None, "this archive is not an .xlsx workbook or one zipped table. Unpack it, or save as CSV"
        )
    from edgeagent.recordings.workbook import copy_sheet

    copy_sheet(path, hints.sheet, scratch / "copy", account)
    return _copied(scratch / "copy", account)


def _copied(path: Path, account: Account) -> Table:
    facts = len(account.facts)
    table = Table(path, account, "utf-8")
    del account.facts[facts:]  # they describe the copy
    table.separator = ","
    return table


def _copy(source: IO[bytes], path: Path) -> Path:
    with path.open("wb") as copy:
        shutil.copyfileobj(source, copy)
    return path


def _split_spaced(line: str) -> list[str]:
    """Columns set apart by spaces, where a date and its time of day are one cell."""
    return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]


def _find_separator(lines: list[str]) -> str:
    """The separator that turns most of the text into numbers and times."""
    if lines and (declared := re.fullmatch(r'"?sep=([\t;,|])"?\s*', lines[0])):
        return declared[1]
    # The last lines are past any preamble. A few do, where they are very long.
    lines = lines[-max(3, min(len(lines), 30_000 * len(lines) // (sum(map(len, lines)) or 1))) :]
    scores = {}
    for separator in SEPARATORS:
        try:
            rows = list(map(_split_spaced, lines) if separator == " " else _split_each(lines, separator))
        except csv.Error:
            rows = []
        scores[separator] = (sum(map(_understood, rows)), sum(len(row) > 1 for row in rows))
    scores[" "] = (scores[" "][0] * 2 // 3, 0)  # spaces also split names and times, so they must do far better
    return max(scores, key=lambda separator: scores[separator])


def _split_each(lines: list[str], separator: str) -> Iterable[list[str]]:
    return (next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines)


def _understood(cells: list[str]) -> int:
    sizes = [len(cell.strip()) for cell in cells if kind(cell) not in ("empty", "text")] if len(cells) > 1 else []
    return sum(sizes) if len(sizes) > 1 else 0
