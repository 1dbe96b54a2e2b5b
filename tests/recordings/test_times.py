"""Every way of writing a time, and the ones that are ambiguous."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from edgeagent.errors import UserError


def times(result):
    return [row[0] for row in result.rows]


def table(header, *stamps):
    return "\n".join([f"{header};v", *(f"{stamp};{n}" for n, stamp in enumerate(stamps))])


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("ts", "2026-03-14T13:05:00Z"),
        ("ts", "2026-03-14t13:05:00z"),
        ("ts", "2026-03-14T18:35:00+0530"),
        ("ts", "2026-03-14 13:05:00.000000000 +0000 UTC"),
        ("ts", "2026-03-14 14:05:00 CET"),
        ("ts", "2026-03-14T14:05:00+01:00[Europe/Rome]"),
        ("ts", "2026-03-14-13.05.00.000000"),
        ("ts", "2026/3/14 13:05"),
        ("ts", "2026年3月14日 13:05"),
        ("ts", "20260314T130500Z"),
        ("ts", "20260314130500"),
        ("TIMESTAMP_START", "202603141305"),
        ("ts", "14/03/2026 13:05"),
        ("ts", "14.03.26 13:05:00,000"),
        ("ts", "3/14/2026 1:05:00 PM"),
        ("ts", "03/14/26  1:05\u202fp.m."),
        ("ts", "14-Mar-26 13:05:00"),
        ("ts", "14MAR2026:13:05:00"),
        ("ts", "14. März 2026 13:05"),
        ("ts", "14 mars 2026 13h05"),
        ("ts", "Sat, 14 Mar 2026 13:05:00 GMT"),
        ("ts", "Mar 14, 2026 1:05 PM"),
        ("ts", "March 14th 2026, 13:05:00.000"),
        ("ts", "Mar 14, 2026 @ 13:05:00.000"),
        ("ts", "Sat Mar 14 13:05:00 UTC 2026"),
        ("ts", "Sat Mar 14 2026 14:05:00 GMT+0100 (Central European Standard Time)"),
        ("ts", "1773493500"),
        ("t", "1773493500000"),
        ("when", "1773493500000000000"),
        ("Date", "46095,54514"),
        ("Date Time, GMT-04:00", "03/14/26 09:05:00 AM"),
        ("Time (Europe/Rome)", "2026-03-14 14:05"),
        ("Date;Time", "14/03/2026;13.05.00"),
        ("Date;Time", "14.03.26;13.05.00"),
        ("Time;Date", "1:05 PM;14/03/2026"),
        ("Date;Time", "2026-03-14 00:00:00;13:05:00"),
        ("Date;Time", "14/03/2026;30/12/1899 13:05:00"),
        ("Date;Time", "20260314;1305"),
        ("Date;Time", "46095;0,545138889"),
        ("datetime;tz_cd", "2026-03-14 09:05;EDT"),
        ("time;timezone", "2026-03-14 14:05;Europe/Rome"),
        ("Date;Time;Half", "03/14/2026;01:05:00;PM"),
        ("Year;Month;Day;Hour;Minute", "2026;3;14;13;5"),
    ],
)
def test_spellings_of_one_time(read, header, stamp):
    assert times(read(table(header, stamp, stamp))) == ["2026-03-14T13:05:00"] * 2


def test_midnight_and_noon(read):
    stamps = "3/14/2026 12:00 AM", "3/14/2026 12:00 PM", "3/14/2026 24:00"
    assert times(read(table("ts", *stamps))) == ["2026-03-14T00:00:00", "2026-03-14T12:00:00", "2026-03-15T00:00:00"]


def test_a_date_that_is_written_only_when_it_changes(read):
    result = read(table("Date;Time", "14/03/2026;23:58", *[";23:59"] * 9, "15/03/2026;00:00"))
    assert times(result)[-2:] == ["2026-03-14T23:59:00", "2026-03-15T00:00:00"]


@pytest.mark.parametrize(
    ("header", "last"),
    [("Time", "00:00:02.500"), ("Time (ms)", "00:00:00.002"), ("elapsed_min", "00:02:30"), ("t", "00:00:02.500")],
)
def test_elapsed_times(read, header, last):
    result = read(table(header, 0, 2.5))
    assert times(result)[-1] == f"1970-01-01T{last}"
    assert "are taken to count units of" in result.said


AMBIGUOUS = table("ts", "03/04/2026 08:00", "03/04/2026 09:00")


@pytest.mark.parametrize("content", [AMBIGUOUS, table("ts", *(f"01/{n:02}/2026" for n in range(1, 13)))])
def test_an_ambiguous_order_names_the_option(read, content):
    with pytest.raises(UserError, match=r"line 2: the date .* is ambiguous.*--date-order dmy.*--date-order mdy"):
        read(content)


@pytest.mark.parametrize(("order", "day"), [("dmy", "2026-04-03"), ("mdy", "2026-03-04")])
def test_the_option_settles_it(read, order, day):
    assert times(read(AMBIGUOUS, date_order=order))[0] == f"{day}T08:00:00"


def test_one_date_far_down_the_file_settles_it(read):
    stamps = [f"03/04/2026 {n // 60}:{n % 60:02}" for n in range(1000)] + ["03/13/2026 00:00"]
    assert times(read(table("ts", *stamps)))[0] == "2026-03-04T00:00:00"


@pytest.mark.parametrize(
    ("before", "after", "day"),
    [("03/04/2026", "04/04/2026", "04-03"), ("03/04/2026", "03/05/2026", "03-04"), ("26/03/14", "26/03/15", "03-14")],
)
def test_rows_that_run_through_midnight_settle_it(read, before, after, day):
    result = read(table("ts", f"{before} 23:00", f"{after} 00:00"))
    assert times(result)[0] == f"2026-{day}T23:00:00"
    assert "--date-order overrides" in result.said


def test_another_column_of_times_settles_it(read):
    result = read("tag;time;value;Time_ms\na;03/04/2026 12:00;1;46085500000\n")
    assert times(result) == ["2026-03-04T12:00:00"]


def test_a_file_that_changes_its_order_is_refused(read):
    with pytest.raises(UserError, match="line 3: cannot read '03/15/2026'"):
        read(table("ts", "14/03/2026", "03/15/2026"))


def test_a_zone_name_with_several_meanings_needs_the_option(read):
    content = table("ts", "2026-01-14 07:05 CST")
    with pytest.raises(UserError, match="--timezone"):
        read(content)
    assert times(read(content, timezone="America/Chicago")) == ["2026-01-14T13:05:00"]


def test_the_time_column_can_be_chosen(read):
    content = "sent;sampled;v\n2026-03-14 09:00;2026-03-14 08:00;1\n2026-03-14 10:00;2026-03-14 08:30;2\n"
    assert times(read(content, time_column="sampled")) == times(read(content, time_column="2"))
    assert times(read(content, time_column="sampled"))[0] == "2026-03-14T08:00:00"
    with pytest.raises(UserError, match=r"no column 'x' holds times\. The columns are 'sent', 'sampled', 'v'"):
        read(content, time_column="x")


@pytest.mark.parametrize("start", [datetime(2026, 3, 28, 22, tzinfo=UTC), datetime(2026, 10, 24, 22, tzinfo=UTC)])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("direction", [1, -1])
def test_local_times_across_daylight_saving_lose_and_double_nothing(read, start, minutes, direction):
    true = [start + timedelta(minutes=minutes * n) for n in range(24)]
    local = [f"{moment.astimezone(ZoneInfo('Europe/Rome')):%d.%m.%Y %H:%M}" for moment in true]
    rows = [f"{tag};{stamp};1" for tag in "ab" for stamp in local][::direction]
    result = read("\n".join(["tag;time;value", *rows]), timezone="Europe/Rome")
    for tag in "ab":
        assert [time for time, _ in result.stream(tag)] == [f"{moment:%Y-%m-%dT%H:%M:%S}" for moment in true]
