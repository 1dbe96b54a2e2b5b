"""Numbers such as 1,360, which are a little over one or over a thousand."""

import pytest

from edgeagent.errors import UserError

CROSSING = ["987", "1,360", "955", "1,046", "998"]
CROSSED = [987, 1360, 955, 1046, 998]
TENTHS = ["2,6", "2", "2,2", "1,6", "1,2"]
OPEN = ["1,360", "1,292", "1,402", "1,376", "1,272"]
SWAP = str.maketrans(".,", ",.")


def table(separator=";", **columns):
    rows = [["t", *columns], *([n, *cells] for n, cells in enumerate(zip(*columns.values(), strict=True)))]
    return "".join(separator.join(f'"{cell}"' for cell in row) + "\n" for row in rows)


def values(result, name):
    return [value for _, value in result.stream(name)]


@pytest.mark.parametrize("separator", ";\t,")
def test_each_column_is_read_by_its_own_numbers(read, separator):
    result = read(table(separator, co=TENTHS, sensor=CROSSING, ph=["7,125", "7,25", "7,375", "7", "7,5"]))
    assert values(result, "co") == [2.6, 2, 2.2, 1.6, 1.2]
    assert values(result, "sensor") == CROSSED
    assert values(result, "ph") == [7.125, 7.25, 7.375, 7, 7.5]
    assert "The comma in '1,360' marks thousands in 'sensor'" in result.said


def test_points_are_judged_like_commas(read):
    result = read(table(co=[it.translate(SWAP) for it in TENTHS], sensor=[it.translate(SWAP) for it in CROSSING]))
    assert (values(result, "co")[0], values(result, "sensor")) == (2.6, CROSSED)


def test_columns_may_come_from_different_countries(read):
    result = read(table(a=["1,360", "1,360.5"], b=["1.360", "1.360,5"], c=["1,360", "0,125"], d=["1.360", "0.125"]))
    assert [values(result, name)[0] for name in "abcd"] == [1360, 1360, 1.36, 1.36]


def test_each_tag_of_a_long_table_is_read_by_its_own_numbers(read):
    rows = [
        f"{1772438400 + n};{tag};{it[n]}" for n in range(5) for tag, it in {"co": TENTHS, "sensor": CROSSING}.items()
    ]
    assert values(read("\n".join(["time;tag;value", *rows])), "sensor") == CROSSED


def test_a_column_with_no_evidence_follows_the_file_and_says_so(read):
    result = read(table(co=TENTHS, sensor=OPEN))
    assert values(result, "sensor")[0] == 1.36
    assert "is taken to mark decimals in 'sensor' (if not, give --decimal point)" in result.said
    result = read(table(co=[it.translate(SWAP) for it in TENTHS], sensor=OPEN))
    assert values(result, "sensor")[0] == 1360
    assert "is taken to mark thousands in 'sensor' (if not, give --decimal comma)" in result.said


@pytest.mark.parametrize(
    "columns",
    [
        {"co": TENTHS, "other": CROSSING, "sensor": OPEN},  # the file uses the comma both ways
        {"co": TENTHS, "sensor": ["1,360", "987", "987", "987", "987"]},  # one neighbour could be a logger's code
        {"sensor": ["1,360", "1351,5", "1349,5"]},  # the column's marks and its sizes disagree
        {"sensor": ["1,360", "1.4", "1.3"]},
        {"co": ["2.6", "2.2"], "sensor": ["1,360", "1.370"]},
    ],
)
def test_conflicting_evidence_is_a_question_that_the_option_answers(read, columns):
    with pytest.raises(UserError, match=r"line 2: the comma in '1,360' could mark .*'sensor'.*--decimal comma.*point"):
        read(table(**columns))
    assert values(read(table(**columns), decimal="."), "sensor")[0] == 1360
    assert values(read(table(**columns), decimal=","), "sensor")[0] == 1.36


@pytest.mark.parametrize("decimal", ".,")
def test_the_option_leaves_alone_the_columns_that_are_clear(read, decimal):
    result = read(table(ph=["7,125", "7,25", "7", "7", "7"], sensor=CROSSING, rest=OPEN), decimal=decimal)
    assert (values(result, "ph")[0], values(result, "sensor")) == (7.125, CROSSED)


def test_evidence_at_the_end_of_a_long_file_counts(read):
    result = read(table(co=["2,6"] * 3001, sensor=["1,360"] * 3000 + ["1,360.5"]))
    assert values(result, "sensor")[0] == 1360


def test_a_total_is_no_evidence(read):
    assert values(read(table(ph=["7,125", "7,375"]) + "Total;1,234,567\n"), "ph") == [7.125, 7.375]


@pytest.mark.parametrize(
    "cells", [["1500.5", "1.501", "1499.5"], ["1500", "1.501", "1499"], ["7.125", "9999", "7.125"]]
)
def test_a_wild_value_in_plain_csv_is_read_as_it_stands(read, cells):
    result = read(table(",", flow=cells))
    assert values(result, "flow") == list(map(float, cells))
    assert "--decimal" not in result.said


def test_a_format_with_three_decimals_is_believed_whatever_the_sizes(read):
    assert values(read(table(flow=["1500,125", "1,501", "1499,250"])), "flow") == [1500.125, 1.501, 1499.25]


def test_elapsed_time_has_a_mark_of_its_own(read):
    result = read("time (s);count\n0,500;1,360\n1,000;1,360.5\n")
    assert result.rows == [("1970-01-01T00:00:00.500", "count", 1360), ("1970-01-01T00:00:01", "count", 1360.5)]


def test_a_column_that_is_left_out_is_still_evidence(read):
    result = read("tag;time;value;total\np;1772438400;1.693;44.967,5\np;1772438401;1.691;44.968,5\n")
    assert values(result, "p") == [1693, 1691]


def test_tags_that_share_a_column_share_its_format(read):
    with pytest.raises(UserError, match="could mark decimals or thousands"):
        read("tag;time;value\np;1772438400;1.693\nq;1772438400;122\n")


@pytest.mark.parametrize("cells", [["1.1 K", "1.2 K", "990"], ["990", "1.1 K", "1.2 K"]])
def test_thousands_written_as_a_letter_are_refused(read, cells):
    with pytest.raises(UserError, match="Export plain numbers"):
        read(table(power=cells))


def test_a_unit_may_be_left_off_some_numbers(read):
    assert values(read(table(p=["1.5", "2 bar", "3", "4 bar", "5 psi"])), "p") == [1.5, 2, 3, 4, None]
