"""The cells of an .xlsx workbook as text, in a fixed amount of memory.

openpyxl tells dates from numbers. Its own reader is not used, as it keeps a little of every row and all of the text.
"""

import posixpath
import sqlite3
from collections.abc import Iterator
from functools import lru_cache
from xml.etree.ElementTree import Element, fromstring, iterparse
from zipfile import ZipFile

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils.cell import column_index_from_string
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel


class Sheets:
    """`strings` is an empty database to hold the workbook's shared text."""

    def __init__(self, archive: ZipFile, strings: sqlite3.Connection) -> None:
        self._archive, self._strings = archive, strings
        self._shared = lru_cache(maxsize=4096)(self._look_up)
        book = fromstring(archive.read("xl/workbook.xml"))
        self._epoch = MAC_EPOCH if any(it.get("date1904") in ("1", "true") for it in book) else WINDOWS_EPOCH
        self._dated: set[str] = set()  # the styles that show a number as a date or a time
        parts = {}
        strings.execute("CREATE TABLE strings (place INTEGER PRIMARY KEY, text TEXT)")
        for link in fromstring(archive.read("xl/_rels/workbook.xml.rels")):
            part = posixpath.normpath(posixpath.join("xl", link.attrib["Target"])).lstrip("/")
            role = posixpath.basename(link.attrib["Type"])
            if role == "worksheet":
                parts[link.attrib["Id"]] = part
            elif role == "sharedStrings" and part in archive.namelist():
                strings.executemany("INSERT INTO strings VALUES (?, ?)", enumerate(map(_text, self._each(part, "si"))))
            elif role == "styles":
                self._dated = _date_styles(fromstring(archive.read(part)))
        self.parts = {
            sheet.attrib["name"]: parts[link]
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            for key, link in sheet.items()
            if key.endswith("}id") and link in parts
        }

    def rows(self, name: str) -> Iterator[list[str]]:
        """Every row from the first, the empty ones included."""
        count = 0
        for row in self._each(self.parts[name], "row"):
            number = int(row.get("r", count + 1))
            yield from ([] for _ in range(count + 1, number))
            count = number
            cells: list[str] = []
            for cell in row:
                if letters := cell.get("r", "").rstrip("0123456789"):
                    cells += [""] * (column_index_from_string(letters) - 1 - len(cells))
                cells.append(" ".join(self._value(cell).splitlines()))
            yield cells

    def _each(self, part: str, tag: str) -> Iterator[Element]:
        """The elements with that name, each let go of once it has been used."""
        open_elements: list[Element] = []
        with self._archive.open(part) as xml:
            for event, element in iterparse(xml, ("start", "end")):
                if event == "start":
                    open_elements.append(element)
                elif _name(open_elements.pop()) == tag:
                    yield element
                    open_elements[-1].remove(element)

    def _look_up(self, place: str) -> str:
        [(text,)] = self._strings.execute("SELECT text FROM strings WHERE place = ?", (int(place),))
        return str(text)

    def _value(self, cell: Element) -> str:
        children, kind = {_name(child): child for child in cell}, cell.get("t", "n")
        if "is" in children:
            return _text(children["is"])
        text = children["v"].text or "" if "v" in children else ""
        if not text or kind not in ("s", "b", "n"):
            return text
        if kind == "s":
            return self._shared(text)
        if kind == "b":
            return "false" if text == "0" else "true"
        if cell.get("s", "0") in self._dated and 0 <= float(text) < 2_958_465:  # the last day of year 9999
            return str(from_excel(float(text), self._epoch))
        # 1.2340 cannot be taken for thousands.
        return text + "0" if text[-4:-3] == "." and text[-3:].isdecimal() else text


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _text(string: Element) -> str:
    """A string, which may be in runs of different fonts."""
    return "".join(part.text or "" for part in (*string.iterfind("{*}t"), *string.iterfind("{*}r/{*}t")))


def _date_styles(styles: Element) -> set[str]:
    # The built-in formats that differ by language, and so are not in openpyxl's table, are all dates and times.
    formats = dict.fromkeys((*range(27, 37), *range(50, 59)), "yyyy") | dict(BUILTIN_FORMATS)
    formats |= {int(it.attrib["numFmtId"]): it.attrib["formatCode"] for it in styles.iterfind("{*}numFmts/{*}numFmt")}
    used = (formats.get(int(style.get("numFmtId", 0)), "") for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(place) for place, code in enumerate(used) if is_date_format(code)}
