"""Real exports of seven products, replayed with no options."""

import pytest

from tests.support.data import data_file
from tests.support.replay import messages, read

HOBO = "Temp, °C (LGR S/N: 10914497, SEN S/N: 10914497)"
EXPORTS = [
    ("campbell_toa5.dat", 13, "AirTF_Max", 296, ("2024-04-06T13:30:00", 10.87), ("2024-04-09T15:15:00", 24.12)),
    ("hobo_temp_rh.csv", 2, HOBO, 294, ("2016-06-21T16:50:13", 26.256), ("2016-07-03T21:50:13", 33.313)),
    ("siemens_wincc_hmi_log.csv", 7, "Tag4", 66, ("2023-02-10T17:45:20", 1693), ("2023-02-10T17:50:47", 1535)),
    (
        "osisoft_pi_bad_data.csv",
        1,
        "column2",
        300,
        ("2013-07-16T23:49:00", 42.73999786),
        ("2013-07-18T00:44:00", 42.22999954),
    ),
    (
        "influxdb_annotated.csv",
        1,
        "Ch001_accrest_g",
        296,
        ("2016-08-17T21:00:01", 5.631),
        ("2016-08-17T21:11:15", 5.106),
    ),
    ("grafana_series_as_rows.csv", 1, "Probe-1", 299, ("2020-05-04T13:29:37", None), ("2020-05-04T13:30:37", 50.95)),
    ("uci_air_quality.csv", 13, "AH", 299, ("2004-03-10T18:00:00", 0.7578), ("2004-03-23T04:00:00", 0.9483)),
]


@pytest.mark.parametrize(("file", "streams", "name", "count", "first", "last"), EXPORTS)
def test_first_and_last_values(file, streams, name, count, first, last):
    path = data_file(f"exports/{file}")
    result = read(path)
    assert (len(result.names), len(result.stream(name))) == (streams, count)
    clean = [it for topic, it in messages(path) if topic == f"edgeagent/clean/default/{name}"]
    assert [(it["ts"][:19], it["raw"]) for it in (clean[0], clean[-1])] == [first, last]


def test_a_sentinel_is_a_missing_reading():
    clean = [
        it for topic, it in messages(data_file("exports/uci_air_quality.csv"), "--missing", -200) if "/clean/" in topic
    ]
    assert sum(it["reason"] == "missing" for it in clean) == 145
