"""Layouts of public services and common tools, with made-up values."""

import pytest

from edgeagent.errors import UserError


def test_a_tag_with_two_units_is_two_streams(read):
    found = read(
        "Time,Tag,Value,Unit\n"
        "2026-03-02 08:00,gas,1.5,m³\n2026-03-02 09:00,gas,1.6,m3\n"
        "2026-03-02 08:00,gas,16.2,kWh\n2026-03-02 09:00,gas,17.3,kWh\n"
        "2026-03-02 08:00,water,4,m³\n2026-03-02 09:00,water,5,\n"
    )
    assert [(name, value) for _, name, value in found.rows] == [
        *[("gas/m³", 1.5), ("gas/kWh", 16.2), ("water", 4)],
        *[("gas/m³", 1.6), ("gas/kWh", 17.3), ("water", 5)],
    ]
    assert "several units for 'gas'" in found.said


def test_a_unit_that_changes_late_in_a_wide_table(read):
    rows = "".join(f"{1772438400 + at},{at},{'kW' if at < 700 else 'MW'}\n" for at in range(702))
    found = read("time,power,Units\n" + rows)
    assert (found.names, len(found.stream("power/MW"))) == (["power/kW", "power/MW"], 2)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("01:00-01:29", "01:30-01:59", ("01:00", "01:30")),
        ("01:00-02:00", "02:00-03:00", ("01:00", "02:00")),
        ("23:00-23:30", "23:30-24:00", ("23:00", "23:30")),
        ("01:00 - 01:30", "01:30 - 02:00", ("01:00", "01:30")),
        ("01:00–01:30", "01:30–02:00", ("01:00", "01:30")),
        ("01:00:00-01:29:59", "01:30:00-01:59:59", ("01:00", "01:30")),
        ("1:00 PM to 1:30 PM", "1:30 PM to 2:00 PM", ("13:00", "13:30")),
        ("01:00-05:00", "01:30-05:00", ("06:00", "06:30")),
        ("01:00 -03:30", "01:30 -03:30", ("04:30", "05:00")),
        ("01:30-04:00", "01:00-05:00", ("05:30", "06:00")),
    ],
)
@pytest.mark.parametrize(("header", "between"), [("time", " "), ("date,time", ",")])
def test_an_interval_is_at_its_start_and_an_offset_stays_one(read, header, between, first, second, expected):
    found = read(f"{header},flow\n2026-03-02{between}{first},1\n2026-03-02{between}{second},2\n")
    assert [time for time, _ in found.stream("flow")] == [f"2026-03-02T{it}:00" for it in expected]


def test_an_interval_whose_start_lacks_its_half_of_the_day_is_not_guessed(read):
    with pytest.raises(UserError):
        read("time,flow\n2026-03-02 1:00 - 1:30 PM,1\n2026-03-02 1:30 - 2:00 PM,2\n")


@pytest.mark.parametrize(
    "days", [("12 01 2018", "13 01 2018"), ("01 12 2018", "01 13 2018"), ("2018 01 12", "2018 01 13")]
)
def test_dates_with_spaces(read, days):
    found = read("Date/Time,power\n{} 00:00,1.5\n{} 00:10,2.5\n".format(*days))
    assert found.stream("power") == [("2018-01-12T00:00:00", 1.5), ("2018-01-13T00:10:00", 2.5)]


@pytest.mark.parametrize(
    "text",
    [
        '"time","flow","level"\n"1",2026-03-02 08:00:00,1.5,7\n"2",2026-03-02 08:01:00,2.5,9\n',
        '"time" "flow" "level"\n"4" "2026-03-02 08:00:00" 1.5 7\n"9" "2026-03-02 08:01:00" 2.5 9\n',
        "flow\tlevel\n2026-03-02 08:00:00\t1.5\t7\n2026-03-02 08:01:00\t2.5\t9\n",
        "flow,level,time\na,1.5,7,2026-03-02 08:00:00\nb,2.5,9,2026-03-02 08:01:00\n",
        "time,flow,level\n1,1772438400,1.5,7\n2,1772438460,2.5,9\n",
        "time,flow,level\n2026-03-02 08:00:00,1.5,7,\n2026-03-02 08:01:00,2.5,9,\n",
    ],
)
def test_a_header_without_a_cell_over_the_row_names(read, text):
    found = read(text)
    assert [row[1:] for row in found.rows] == [("flow", 1.5), ("level", 7), ("flow", 2.5), ("level", 9)]
    assert found.rows[0][0] == "2026-03-02T08:00:00"


def test_rows_with_a_cell_too_many_at_their_end_are_still_refused(read):
    with pytest.raises(UserError, match="has 3 cells"):
        read("time,flow\n2026-03-02 08:00,1,5\n2026-03-02 08:01,2,5\n")


@pytest.mark.parametrize(
    ("name", "cells", "why"),
    [
        ("entry_id", (501, 502, 503), "row numbers"),
        ("SeqNo", (7, 8, 9), "row numbers"),
        ("entry_id", (501, 507, 530), "an identifier"),
        ("Serial Number", ("004561",) * 3, "an identifier"),
    ],
)
def test_counts_of_rows_and_identifiers_are_no_signals(read, name, cells, why):
    found = read(
        f"created_at,{name},field1\n" + "".join(f"2026-03-02 08:0{at},{it},4.{at}\n" for at, it in enumerate(cells))
    )
    assert found.names == ["field1"]
    assert f"'{name}' ({why}" in found.said


@pytest.mark.parametrize(
    "cells",
    [
        ["118,118,119,120", "98,101,99,100"],
        ["118,118,119,120"] * 700 + ["98,101,99,100"],
        ["230,231,229", "231,230,229", "229,230,231", "230,230,230", "231,231,228"],
        ["192.168.100.101", "10.0.0.1"],
    ],
    ids=lambda it: it[-1],
)
def test_several_numbers_in_a_cell_are_never_one_large_number(read, cells):
    found = read("time,volts,flow\n" + "".join(f'{1772438400 + at},"{it}",4.5\n' for at, it in enumerate(cells)))
    assert found.names == ["flow"]
    assert "'volts' (several numbers in each cell" in found.said


def test_a_large_total_with_like_parts_is_a_number(read):
    found = read("time,total\n" + "".join(f'{1772438400 + at},"120,130,14{at}"\n' for at in range(9)))
    assert [value for _, value in found.stream("total")] == list(range(120_130_140, 120_130_149))


@pytest.mark.parametrize("name", ["Boiler", "STATIONS_ID"])
def test_numbered_sources_that_share_their_times(read, name):
    rows = (f"{1772438400 + at},{unit},{50 * unit + at / 10 + 0.05}\n" for at in range(9) for unit in (1, 2))
    assert read(f"time,{name},flow\n" + "".join(rows)).names == ["1/flow", "2/flow"]


def test_green_button(read):
    found = read(
        'Name,SAMPLE\nAddress,"1 Main St, Town"\nAccount Number,1234567890\nService,Service 1\n\n'
        "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES\n"
        + "".join(f"Electric usage,2026-03-02,0{at}:00,0{at}:59,1.{at}5,kWh,$0.1{at},\n" for at in range(4))
    )
    assert (found.names, found.rows[1]) == (["USAGE"], ("2026-03-02T01:00:00", "USAGE", 1.15))


def test_usgs_gauges(read):
    rows = (
        f"USGS\t{site}\t2026-03-02 08:{at}0\tEST\t{at + 90}.5\tP\n"
        for site in ("02100500", "02200600")
        for at in range(4)
    )
    found = read(
        "# Provisional\n#\nagency_cd\tsite_no\tdatetime\ttz_cd\t7_00060\t7_00060_cd\n5s\t15s\t20d\t6s\t14n\t10s\n"
        + "".join(rows)
    )
    assert found.rows[:2] == [("2026-03-02T13:00:00", f"{site}/7_00060", 90.5) for site in ("02100500", "02200600")]


def test_ndbc_buoy(read):
    found = read(
        "#YY  MM DD hh mm WDIR WSPD  WVHT   PRES\n#yr  mo dy hr mn degT m/s      m    hPa\n"
        "2026 03 02 08 20 270  3.0    MM 1011.9\n2026 03 02 08 10 260  3.5   0.8 1012.0\n"
        "2026 03 02 08 00 250  4.0    MM 1012.2\n"
    )
    assert found.names == ["WDIR", "WSPD", "WVHT", "PRES"]
    assert found.stream("WVHT") == [(f"2026-03-02T08:{at}0:00", it) for at, it in enumerate([None, 0.8, None])]


def test_entso_e_load(read):
    rows = (f'"14.03.2026 0{at}:00 - 14.03.2026 0{at + 1}:00","BZN|CZ","61{at}5.5"\n' for at in range(1, 4))
    found = read('"MTU (CET/CEST)","Area","Actual Total Load (MW)"\n' + "".join(rows))
    assert found.rows[0] == ("2026-03-14T00:00:00", "Actual Total Load (MW)", 6115.5)


def test_dwd_station(read):
    rows = (f"        164;202603020{at};    3;   5.{at};  88.0;eor\n" for at in range(4))
    found = read("STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor\n" + "".join(rows))
    assert (found.names, found.stream("TT_TU")[1]) == (["QN_9", "TT_TU", "RF_TU"], ("2026-03-02T01:00:00", 5.1))


def test_home_assistant_history(read):
    states = {"sensor.power": ["410", "unavailable", "420.5"], "switch.pump": ["on", "unavailable", "off"]}
    rows = (f"{name},{it},2026-03-02T08:0{at}:00.000Z\n" for name in states for at, it in enumerate(states[name]))
    found = read("entity_id,state,last_changed\n" + "".join(rows))
    assert [row[1:] for row in found.rows] == [("sensor.power", it) for it in (410, None, 420.5)]
    assert "'switch.pump' (true or false" in found.said


def test_sources_that_no_column_tells_apart_are_noticed(read):
    found = read("time,flow\n" + "".join(f"{1772438400 + at // 2},{50 * (at % 2) + at / 7}\n" for at in range(20)))
    assert "10 rows have the time of their stream's row before" in found.said
