"""The same three rows of two signals, laid out as different products and people save them."""

import pytest

from edgeagent.errors import UserError

TIMES = ["2026-03-14T08:00:00", "2026-03-14T08:01:00", "2026-03-14T08:02:00"]
FLOW, TEMP = [41.5, 1042.25, 43.0], [-3.5, -3.0, 2.0]
A, B, C = (time.replace("T", " ") for time in TIMES)
BODY = f"{A},41.5,-3.5\n{B},1042.25,-3\n{C},43,2\n"
TIDY = "time,flow,temp\n" + BODY
LONG = [(time, tag, it[at]) for at, time in enumerate((A, B, C)) for tag, it in (("flow", FLOW), ("temp", TEMP))]


def long(header, row, rows=LONG):
    return header + "\n" + "".join(row.format(time=time, tag=tag, value=value) + "\n" for time, tag, value in rows)


def wide(header, row):
    cells = zip((A, B, C), FLOW, TEMP, strict=True)
    rows = (row.format(n=n, time=time, flow=flow, temp=temp) for n, (time, flow, temp) in enumerate(cells))
    return "\n".join([header, *rows])


LAYOUTS = {
    "tidy": TIDY,
    "tabs": TIDY.replace(",", "\t"),
    "bars": TIDY.replace(",", " | "),
    "spaces": TIDY.replace(",", "   "),
    "single spaces": "date time flow temp\n" + BODY.replace(",", " "),
    "semicolons and decimal commas": TIDY.replace(",", ";").replace(".", ","),
    "quoted decimal commas": f'time,flow,temp\n{A},"41,5","-3,5"\n{B},"1.042,25",-3\n{C},43,2\n',
    "separator line": "sep=;\n" + TIDY.replace(",", ";"),
    "old Mac line ends": TIDY.replace("\n", "\r"),
    "trailing separators": TIDY.replace("\n", ",,\n") + ",,,,\n",
    "empty first column": "".join(f",{line}\n" for line in TIDY.splitlines()),
    "title": "North works\n\n" + TIDY,
    "details": f"Site,North,\nStart time,{A},\nInterval,60,\n{C},exported,\n\n" + TIDY,
    "comments": "# made by a script, version 2\n" + TIDY.replace(f"{B}", f"# {A},9,9\n{B}"),
    "header in a comment": "# logger 7\n# time,flow,temp\n" + BODY,
    "units": "time,flow,temp\nyyyy-mm-dd,m3/h,°C\n" + BODY,
    "units and statistics": '"TOA5","s","CR300","17"\nTIMESTAMP,flow,temp\nTS,lps,Deg C\n,Avg,Smp\n' + BODY,
    "group names above": ",Inlet,\n" + TIDY,
    "unnamed index": ",flow,temp\n" + BODY,
    "header in another language": "Aika,flow,temp\n,[l/s],[°C]\n" + BODY,
    "footer": TIDY + "\nTotal,1126.75,-4.5\nRows,3\nEnd of report\n",
    "subtotal": TIDY.replace(C, f"Average,541.9,-3.2\n{C}"),
    "joined files": TIDY.replace(C, f"\ufefftime,flow,temp\n{C}"),
    "padding of NULs": TIDY + "\0" * 300,
    "newest first": "time,flow,temp\n" + "".join(reversed(BODY.splitlines(keepends=True))),
    "the day beside the time": wide("date,local time,unix,flow,temp", "2026-03-14,{time},177347520{n},{flow},{temp}"),
    "time last": wide("flow,temp,time", "{flow},{temp},{time}"),
    "row numbers": wide("No.,time,flow,temp", "{n},{time},{flow},{temp}"),
    "row numbers under the logger's name": wide("Cold room,Time,flow,temp", "{n},{time},{flow},{temp}"),
    "recorder": wide("Model,GL\nNumber,Date&Time,ms,flow,temp\nNO.,Time,ms,l/s,degC", "{n},{time},0,+ {flow},{temp}"),
    "a machine's status": wide("time,flow,temp,status", "{time},{flow},{temp},OK").replace("OK", "FAULT", 1),
    "remarks": wide("time,site,flow,temp,comment", '{time},North,{flow},{temp},"line {n},\nand more"'),
    "units in cells": wide("time,flow,temp", "{time},{flow} m3/h,{temp}°C"),
    "a time for each tag": wide("flow Time,flow,temp Time,temp", "{time},{flow},{time},{temp}"),
    "names over the times": wide("flow,,temp,", "{time},{flow},{time},{temp}"),
    "tags above descriptions": "Tag,flow,temp\nDescription,Inlet flow,Outside\nUnits,lps,Celsius\n" + BODY,
    "quality beside each tag": wide("time,flow,flow Quality,temp,temp Quality", "{time},{flow},192,{temp},192"),
    "long": long("time,tag,value", "{time},{tag},{value}"),
    "long, tag by tag": long("Series;Time;Value", "{tag};{time};{value}", sorted(LONG, key=lambda row: row[1])),
    "long, newest first": long("TagName,DateTime,Value", "{tag},{time},{value}", LONG[::-1]),
    "long without a header": long("", "{tag},{time},{value},Good"),
    "long in another language": long("Zeit;Messstelle;Wert", "{time};{tag};{value}"),
    "long with more columns": long("Tag,Description,Time,Value,Unit,Quality", "{tag},The {tag},{time},{value},u,Good"),
    "long with states": long("entity_id,state,last_changed", "{tag},{value},{time}Z"),
    "long with a wide header": long(";Date,Time,Millitm,Tagname,Value,Status,Marker", "{time},000,{tag},{value},,")
    .replace("14 ", "14,"),
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_readings(read, layout):
    result = read(LAYOUTS[layout])
    assert sorted(result.names) == ["flow", "temp"]
    assert result.stream("flow") == list(zip(TIMES, FLOW, strict=True))
    assert result.stream("temp") == list(zip(TIMES, TEMP, strict=True))
    assert [row[0] for row in result.rows] == sorted(TIMES * 2)


@pytest.mark.parametrize(
    ("layout", "said"),
    [
        ("title", "Titles, comments and units left out: line 1"),
        ("footer", "Rows left out, as they have no time: lines 6, 7, 8"),
        ("joined files", "Repeats of the header left out: line 4"),
        ("newest first", "The newest row comes first"),
        ("row numbers", "'No.' (row numbers)"),
        ("remarks", "'site' (no numbers), 'comment' (no numbers)"),
        ("long with more columns", "'Description' (not the value)"),
        ("semicolons and decimal commas", "decimal commas"),
    ],
)
def test_what_was_inferred_or_left_out_is_said(read, layout, said):
    assert said in read(LAYOUTS[layout]).said


def test_a_file_without_a_header_loses_no_row(read):
    assert read("Report,from,2026-03-14\n" + BODY).names == ["column2", "column3"]
    assert read(BODY).stream("column2") == list(zip(TIMES, FLOW, strict=True))


def test_names_may_be_numbers(read):
    assert read("time,101,102\n" + BODY).names == ["101", "102"]


def test_repeated_names_stay_apart(read):
    assert read("time,flow,flow\n" + BODY).names == ["flow", "flow_3"]
    assert read(",FT1,FT2\nTime,Value,Value\n" + BODY).names == ["FT1 Value", "FT2 Value"]


def test_devices_that_share_their_times_are_streams_of_their_own(read):
    rows = [f"{time},{device},{n},{-n}" for device in ("north", "south") for n, time in enumerate((A, B, C))]
    result = read("\n".join(["time,where,flow,temp", *rows]))
    assert result.names == ["north/flow", "north/temp", "south/flow", "south/temp"]
    assert [row[0] for row in result.rows] == sorted(TIMES * 4)


def test_a_second_tag_far_down_the_file_is_found(read):
    rows = [f"{1772438400 + n},{host},usage,{n}" for host in ("a", "b") for n in range(700)]
    assert read("\n".join(["_time,host,_field,_value", *rows])).names == ["a/usage", "b/usage"]


def test_tags_with_times_of_their_own_are_found_by_their_values(read):
    rows = [f"{1772438400 + n},{'ab'[n % 2]},{100 * (n % 2) + n / 10}" for n in range(20)]
    assert read("\n".join(["time,mittaus,arvo", *rows])).names == ["a/arvo", "b/arvo"]


def test_a_column_of_states_does_not_split_a_signal(read):
    rows = [f"{1772438400 + n},{('run', 'idle')[n % 2]},{n / 10}" for n in range(20)]
    assert read("\n".join(["time,mode,level", *rows])).names == ["level"]


def test_a_tag_may_begin_like_a_comment(read):
    assert read(f"VarName;TimeString;VarValue\n#1;{A};1,500\n#1;{B};2,5\n").rows[0] == (TIMES[0], "#1", 1.5)


def test_tags_may_be_numbered(read):
    rows = [f"{1772438400 + n // 2},{7 + n % 2},{n}" for n in range(8)]
    assert read("\n".join(["time,TagIndex,Val", *rows])).names == ["7", "8"]


def test_tags_with_their_own_time_columns_may_end_at_different_rows(read):
    result = read(f"Time,a,Time,b\n{A},1,{B},4\n{B},2,,\n{C},3,,\n")
    assert result.rows == [(TIMES[0], "a", 1), (TIMES[1], "b", 4), (TIMES[1], "a", 2), (TIMES[2], "a", 3)]


def test_merging_keeps_a_tags_own_order_and_is_not_held_up_by_a_stray_time(read):
    seconds = {"a": [0, 1, 300_000_000, 3, 2, 4], "b": [0, 1, 2, 3, 4, 5]}
    rows = [f"{tag},{1772438400 + second},{n}" for tag in seconds for n, second in enumerate(seconds[tag])]
    result = read("\n".join(["tag,time,value", *rows]))
    assert [value for _, value in result.stream("a")] == [0, 1, 2, 3, 4, 5]
    assert result.rows[-1][1:] == ("b", 5)


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [("Quality", "Good", "Bad_CommFailure"), ("Quality", 192, 24), ("Validity", 1, 0), ("StatusCode", 0, "0x80000000")],
)
def test_bad_quality_is_a_missing_reading(read, name, good, bad):
    result = read(f"time,flow,{name}\n{A},1,{good}\n{B},0,{bad}\n{C},3,{good}\n")
    assert result.rows == [(TIMES[0], "flow", 1), (TIMES[1], "flow", None), (TIMES[2], "flow", 3)]


@pytest.mark.parametrize("name", ["ms", "state", "v", "T", "id"])
def test_a_signal_with_a_suggestive_name_is_still_a_signal(read, name):
    assert read(f"time,{name},flow,device\n{A},1.5,7,north\n{B},2.5,8,north\n").names == [name, "flow"]


def test_the_time_of_a_maximum_is_not_the_time_of_the_next_column(read):
    result = read(f"TIMESTAMP,max,TMx,mean\n{B},9,{A},5\n{C},9,{B},6\n")
    assert result.stream("mean") == [(TIMES[1], 5), (TIMES[2], 6)]


@pytest.mark.parametrize("header", ["time,a,a Quality,b,b Quality", "time,a,Quality,b,Quality"])
def test_each_quality_judges_only_its_own_tag(read, header):
    assert [row[1:] for row in read(f"{header}\n{A},1,Bad,2,Good\n").rows] == [("a", None), ("b", 2)]


def test_a_pumps_status_is_a_signal_and_not_a_quality(read):
    result = read(f"time,flow,pump status\n{A},1,1\n{B},0,0\n")
    assert [value for _, _, value in result.rows] == [1, 1, 0, 0]


def test_a_column_that_starts_late_is_read(read):
    rows = [f"{n},1,{'Shutdown' if n < 800 else '5'},{'' if n < 900 else '6'}" for n in range(1000)]
    assert read("\n".join(["t,a,b,c", *rows])).names == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "data.csv: the file is empty"),
        ("time,flow\n", "line 1: found no rows of data"),
        ("flow,temp\n1.5,2\n2.5,1\n", "line 2: found no column of times.*--time-column"),
        ("time,flow\n08:00,1\n08:01,2\n", "line 2: '08:00' is a time of day without a date"),
        (f"time,note\n{A},hello\n", "line 2: found times but no numbers"),
        (TIDY.replace(A, "yesterday"), "line 2: cannot read 'yesterday' as a time"),
        (TIDY.replace(B, "yesterday"), f"line 3: cannot read 'yesterday' as a time. Write it like '{A}'"),
        (TIDY.replace(C, "2026-13-45 08:00"), "line 4: cannot read '2026-13-45 08:00' as a time"),
        (TIDY.replace(B, ""), "line 3: this row has no time"),
        (TIDY.replace("1042.25", "1042,25"), "line 3: this row has 4 cells, but the table has 3 columns"),
        (TIDY.replace("41.5", '"41.5'), "line 2: a quotation mark"),
        (TIDY + "time,level,ph\n" + BODY, "line 5: a second table"),
        (f"time,power\n{A},900 W\n{B},950 W\n{C},1.2 kW\n", "line 4: '1.2 kW' in 'power' is not in W"),
        (f"tag,time,value\np,{A},900 W\np,{B},950 W\np,{C},1.2 kW\n", "line 4: '1.2 kW' in 'p' is not in W"),
        ('{"ts": 1772438400, "flow": 1}\n{"ts": 1772438401, "flow": 2}\n', "CSV"),
    ],
)
def test_a_bad_file_is_refused_with_its_line_and_the_fix(read, content, message):
    with pytest.raises(UserError, match=message):
        read(content)
