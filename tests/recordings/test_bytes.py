"""Encodings, numbers, compression and workbooks."""

import bz2
import codecs
import gzip
import io
import lzma
import sys
import tracemalloc
import zipfile
from contextlib import suppress
from datetime import date, datetime, time

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl.utils.datetime import MAC_EPOCH

from edgeagent.errors import UserError
from edgeagent.recordings import order
from edgeagent.recordings.account import Hints
from edgeagent.recordings.recording import open_recording

TIME = "2026-03-14T08:00:00"
TEXT = f"time,{{}}\r\n{TIME},1.5\r\n"


def values(read, *cells, separator=";", **hints):
    rows = [f'{n}{separator}"{cell}"' for n, cell in enumerate(cells)]
    return [row[2] for row in read("\n".join([f"t{separator}v", *rows]), **hints).rows]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((it, "Température °C") for it in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        ("cp1252", "Größe in m³"),
        ("cp1251", "Расход воды"),
        ("cp932", "ポンプの温度"),
        ("gbk", "进水温度"),
        ("cp949", "펌프 온도"),
    ],
)
def test_encodings(read, encoding, name):
    result = read(TEXT.format(name).encode(encoding))
    assert result.rows == [(TIME, name, 1.5)]
    assert ("a guess (--encoding overrides)" in result.said) == (not encoding.startswith("utf"))


def test_the_encoding_can_be_given(read):
    assert read(TEXT.format("Průtok").encode("cp1250"), encoding="cp1250").names == ["Průtok"]


def test_a_stray_byte_in_utf8(read):
    assert read(codecs.BOM_UTF8 + TEXT.format("é ?").encode().replace(b"?", b"\xb0C")).names == ["é °C"]


def test_spellings_of_numbers(read):
    cells = "1,234.5", "1 234.5", "1'234.5", "−2", "(2)", "2-", "1.5E+3", "１２", " 7 ", "1,234"
    assert values(read, *cells) == [1234.5, 1234.5, 1234.5, -2, -2, -2, 1500, 12, 7, 1234]
    assert values(read, "1.234", "1\xa0234,5", "1,234", "2,5e1") == [1234, 1234.5, 1.234, 25]


def test_words_are_missing_readings_and_empty_cells_are_nothing(read):
    cells = "1", "Bad Data", "", "NaN", "inf", "1e999", "#DIV/0!", "1_000", "<0.5", " ", "2"
    assert values(read, *cells) == [1, *[None] * 7, 2]


def test_three_decimals_throughout_are_decimals(read):
    assert values(read, "1,234", "12,500") == [1.234, 12.5]


@pytest.mark.parametrize(("cell", "separator"), [("1,234", ","), ("1,234", "\t"), ("1.234", ";")])
def test_thousands_or_decimals_is_asked(read, cell, separator):
    with pytest.raises(UserError, match=r"line 3: .* could mark decimals or thousands.*--decimal"):
        values(read, "987", cell, separator=separator)
    assert values(read, "987", cell, separator=separator, decimal=cell[1]) == [987, 1.234]
    assert values(read, "987", cell, separator=separator, decimal=",."[cell[1] == ","]) == [987, 1234]


def zipped(content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("export/data.csv", content)
    return packed.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_compressed_files_whole_and_cut(read, pack):
    packed = pack(TEXT.format("é").encode("utf-16"))
    assert read(packed).rows == [(TIME, "é", 1.5)]
    with pytest.raises(UserError, match="export it again"):
        read(packed[:-12])


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"\xd0\xcf\x11\xe0" + bytes(99), "Save it as plain .xlsx"), (bytes(range(256)) * 9, "not a text file")],
)
def test_other_kinds_of_file(read, content, message):
    with pytest.raises(UserError, match=message):
        read(content)


def workbook(**sheets):
    book, saved = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


BOOK = workbook(
    Notes=[["Exported by", "the night shift"]],
    Flow=[["Inlet"], [], [None, "Time", "flow"], [None, datetime.fromisoformat(TIME), 1.234]],
    Level=[["Date", "Time", "level"], [date(2026, 3, 14), time(8), 2], [date(2026, 3, 14), time(9), "#N/A"]],
)


def test_a_workbook_is_read_from_its_first_sheet_of_data(read):
    result = read(BOOK)
    assert result.rows == [(TIME, "flow", 1.234)]
    assert "Sheets left out: 'Notes', 'Level'" in result.said


def test_another_sheet_can_be_chosen(read):
    assert read(BOOK, sheet="Level").rows == [(TIME, "level", 2), ("2026-03-14T09:00:00", "level", None)]
    with pytest.raises(UserError, match="Give --sheet one of 'Notes', 'Flow', 'Level'"):
        read(BOOK, sheet="Sheet1")


def test_a_workbook_with_dates_from_1904_and_one_that_is_damaged(read):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.epoch = MAC_EPOCH
    book.active.append(["time", "flow"])
    book.active.append([datetime.fromisoformat(TIME), 1e-7])
    book.save(saved)
    assert read(saved.getvalue()).rows == [(TIME, "flow", 1e-7)]
    with zipfile.ZipFile(saved) as whole, zipfile.ZipFile(damaged := io.BytesIO(), "w") as cut:
        for name in whole.namelist():
            cut.writestr(name, whole.read(name)[: -200 if "sheet1" in name else None])
    with pytest.raises(UserError, match="the workbook cannot be read"):
        read(damaged.getvalue())


def test_a_workbook_without_the_extra_names_it(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "edgeagent.recordings.sheets", None)  # as its import of openpyxl would fail
    with pytest.raises(UserError, match=r"edgeagent\[xlsx\]"):
        read(BOOK)


@pytest.mark.parametrize("row", ["{n};1.5", "{back};1.5", "{block};1.5;{tag}"])
def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch, row):
    monkeypatch.setattr(order, "_CHUNK", 500)
    path, peaks = tmp_path / "data.csv", []
    for size in (1500, 4500, 4500):  # twice, as one may catch Python enlarging its table of interned strings
        cells = ({"n": n, "back": size - n, "block": n % (size // 2), "tag": "ab"[2 * n // size]} for n in range(size))
        path.write_text("\n".join(["t;value;tag", *(row.format(**it) for it in cells)]))
        tracemalloc.start()
        with open_recording(path, Hints()) as recording:
            assert sum(len(readings) for _, readings in recording) == size
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert min(peaks[1:]) < peaks[0] + 150_000  # keeping the extra rows would take several times that


CELLS = st.sampled_from(
    [
        *("", " ", '"', "#", "t", "time", "Date", "tag", "value", "Quality", "Good", "Year", "Month", "Day", "ms", "a"),
        *("0", "1", "2", "192", "1,234", "1.5", "-1e308", "1e999", "5 kW", "²", "9" * 400, "1773493500", "46095.5"),
        *(
            TIME,
            "0001-01-01T00:00+23:00",
            "9999-12-31 24:00",
            "03/04/26",
            "31.02.2026",
            "20260314",
            "08:00",
            "1 May 26",
        ),
    ]
)


@given(st.lists(st.lists(CELLS, min_size=1, max_size=4), max_size=5), st.sampled_from(",;\t "))
def test_any_table_is_read_or_refused_with_a_message(read, rows, separator):
    with suppress(UserError):
        result = read("\n".join(separator.join(row) for row in rows), timezone="Europe/Rome")
        assert all(value is None or abs(value) < float("inf") for _, _, value in result.rows)
