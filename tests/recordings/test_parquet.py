import csv
import io
import sys
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import pyarrow as pa
import pytest
from pyarrow import parquet

from edgeagent.errors import UserError
from tests.support.replay import read, replay

START = datetime(2026, 3, 2, 8, tzinfo=UTC)
TIMES = [START, START + timedelta(minutes=1)]
NAIVE = [it.replace(tzinfo=None) for it in TIMES]


@pytest.fixture
def write(tmp_path):
    def write(columns, **options):
        parquet.write_table(pa.table(columns), tmp_path / "data", **options)
        return tmp_path / "data"

    return write


@pytest.mark.parametrize(
    ("times", "options", "hour"),
    [
        ({"ts": pa.array(TIMES, pa.timestamp("ns", "Asia/Tokyo"))}, {}, 8),
        ({"ts": NAIVE}, {}, 7),
        ({"__index_level_0__": NAIVE}, {}, 7),
        ({"ts": NAIVE}, {"use_deprecated_int96_timestamps": True}, 8),
        ({"ts": [1772438400_000000000, 1772438460_000000000], "__index_level_0__": [4, 9]}, {}, 8),
        ({"date": [date(2026, 3, 2)] * 2, "time": [time(8), time(8, 1)]}, {}, 7),
        ({"ts": [it.isoformat() for it in TIMES]}, {}, 8),
    ],
)
def test_times(write, times, options, hour):
    found = read(write({"flow": [1.5, 2.5]} | times, **options), timezone="Europe/Rome")
    assert found.rows == [(f"2026-03-02T0{hour}:00:00", "flow", 1.5), (f"2026-03-02T0{hour}:01:00", "flow", 2.5)]


def test_values_of_every_type(write):
    columns = {
        "double": [1.234, 987.0],
        "single": pa.array([41.7, float("nan")], pa.float32()),
        "whole": pa.array([None, 2**40], pa.uint64()),
        "decimal": [Decimal("1.234"), Decimal("1234.000")],
        "motor": [{"rpm": 1450, "load": {"now": 0.1 + 0.2}}, None],
    }
    others = {"on": [True, False], "wave": [[1.0], [2.0]], "blob": [b"\xff", None], "note": ['a\n1,"b', ""]}
    found = read(write({"ts": TIMES} | columns | others))
    assert {name: [value for _, value in found.stream(name)] for name in found.names} == {
        "double": [1.234, 987],
        "single": [41.7, None],
        "whole": [2**40],
        "decimal": [1.234, 1234],
        "motor.rpm": [1450],
        "motor.load.now": [0.1 + 0.2],
    }
    assert all(f"'{name}'" in found.said for name in others)


def test_a_long_table_in_many_row_groups(write):
    times = [START + timedelta(seconds=at // 2) for at in range(1000)]
    tags = pa.array(["a", "b"] * 500).dictionary_encode()
    found = read(write({"tag": tags, "ts": times, "value": list(range(1000))}, row_group_size=64, compression="zstd"))
    assert [value for _, value in found.stream("b")] == list(range(1, 1000, 2))


def test_the_output_has_the_rows_of_the_csv(write, tmp_path):
    times = [START + timedelta(seconds=at) for at in range(200)]
    path = write({"ts": times, "=flow": [50 + at % 7 / 10 if at != 150 else float("nan") for at in range(200)]})
    replay(path, "--out", tmp_path / "out.parquet")
    rows = parquet.read_table(tmp_path / "out.parquet").to_pylist()
    expected = list(csv.DictReader(io.StringIO(replay(path, "--format", "csv").stdout)))
    assert [(it.pop("ts"), it.pop("stream")) for it in rows] == [(it, "=flow") for it in times]
    assert [{key: "" if it is None else str(it) for key, it in row.items()} for row in rows] == [
        {key: it for key, it in row.items() if key not in ("ts", "stream")} for row in expected
    ]


def test_a_file_that_is_cut_short(write):
    path = write({"ts": TIMES, "flow": [1, 2]})
    with pytest.raises(UserError, match="cannot be read as Parquet"):
        read(path, path.read_bytes()[:-20])


def test_a_missing_extra_is_named(write, monkeypatch, tmp_path):
    path = write({"ts": TIMES, "flow": [1, 2]})
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    monkeypatch.delitem(sys.modules, "edgeagent.recordings.parquet", raising=False)
    for arguments in ([path], [path, "--out", tmp_path / "out.parquet"]):
        with pytest.raises(UserError, match=r"edgeagent\[parquet\]"):
            replay(*arguments)
