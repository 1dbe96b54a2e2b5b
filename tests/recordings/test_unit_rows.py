"""A second header row of units never names the streams."""

import pytest

BODY = "2026-03-14 08:00,41.5,-3.5\n2026-03-14 08:01,42.5,-3\n"
BUOY = """\
#YY  MM DD hh mm WDIR WSPD GST  WVHT   PRES  ATMP  VIS
#yr  mo dy hr mn degT m/s  m/s     m    hPa  degC  nmi
2026 03 14 08 50 210  4.5  6.5    MM 1009.4   8.2   MM
2026 03 14 08 40 200  4.0  5.5   1.4 1009.6   8.1   MM
2026 03 14 08 30 190  3.5  5.0    MM 1009.7   8.1   MM
"""


def test_a_buoys_file(read):
    result = read(BUOY)
    assert result.names == ["WDIR", "WSPD", "GST", "WVHT", "PRES", "ATMP"]
    assert result.stream("GST") == [(f"2026-03-14T08:{m}:00", v) for m, v in ((30, 5), (40, 5.5), (50, 6.5))]
    assert [value for _, value in result.stream("WVHT")] == [None, 1.4, None]


def test_a_year_of_two_digits_and_rain_that_is_no_minute(read):
    assert read("YY MM DD hh WSPD mm\n98 03 14 08 4.5 12\n").rows == [
        ("1998-03-14T08:00:00", "WSPD", 4.5),
        ("1998-03-14T08:00:00", "mm", 12),
    ]


@pytest.mark.parametrize("title", ["", "Site,North,Hall 2\n"])
@pytest.mark.parametrize("corner", ["time", "Aika", "", "#when"])
@pytest.mark.parametrize(
    "units",
    [
        "UTC,m3 s-1,degree_C",
        "Time,l/s,°C",
        "date,gpm,degF",
        "#,cfs,Celsius",
        ",mbar,mbar",
        "yyyy-mm-dd,Nm³/h,µS/cm",
        "UTC,1,%",
        "Units,kW,%RH",
        "TS,meters/second,Deg C",
        ",[widgets],(furlongs)",
        ",widgets,widgets",
        ",mm,",
        "-,widgets,mA",
    ],
)
def test_units_under_the_names(read, title, corner, units):
    result = read(f"{title}{corner},flow,temp\n{units}\n{BODY}")
    assert [row[1:] for row in result.rows] == [("flow", 41.5), ("temp", -3.5), ("flow", 42.5), ("temp", -3)]


def test_units_over_the_names(read):
    assert read(f",l/s,°C\nAika,flow,temp\n{BODY}").names == ["flow", "temp"]


@pytest.mark.parametrize(
    "names", [["V", "A"], ["T", "RH"], ["Temp", "%RH"], ["pH", "NTU"], ["plant/a", "plant/b"], ["In (l/s)", "T, °C"]]
)
def test_names_that_look_like_units_are_names_under_a_title(read, names):
    assert read('Site,North,Hall\ntime,"{}","{}"\n'.format(*names) + BODY).names == names


@pytest.mark.parametrize("head", ["Time,flow\nms,l/s", "Time,flow\n[ms],[l/s]", ",flow\nTime (ms),l/s"])
def test_the_unit_of_elapsed_time_is_used(read, head):
    assert [row[:2] for row in read(f"{head}\n0,1.5\n2000,2.5\n").rows] == [
        ("1970-01-01T00:00:00", "flow"),
        ("1970-01-01T00:00:02", "flow"),
    ]


def test_a_comment_sign_set_apart_by_a_space_is_no_column(read):
    result = read("# time flow temp\n# s l/s degC\n0 41.5 -3.5\n60 42.5 -3\n")
    assert result.stream("temp") == [("1970-01-01T00:00:00", -3.5), ("1970-01-01T00:01:00", -3)]


def test_the_time_of_an_export_is_no_header(read):
    assert read("Time,08:00:00\nAika,flow\n2026-03-14 08:00,41.5\n").names == ["flow"]
