from zoneinfo import ZoneInfo

import pytest

from edgeagent.payloads.zone_check import ZoneCheck
from edgeagent.times import HOUR, SECOND
from tests.support.engine import START


def warnings(offsets):
    check = ZoneCheck(ZoneInfo("UTC"))
    found = (check.observe(START + row * SECOND + offset, START + row * SECOND) for row, offset in enumerate(offsets))
    return [warning for warning in found if warning]


@pytest.mark.parametrize("hours", [-8, 1, 5.5])
def test_a_lasting_offset_is_told_once(hours):
    assert len(warnings([round(hours * HOUR) - 300] * 100)) == 1


@pytest.mark.parametrize("offsets", [[-200] * 100, [-17 * 60_000] * 100, range(-8_000_000, 0, SECOND)])
def test_a_right_clock_a_slow_one_and_a_backlog_are_no_wrong_zone(offsets):
    assert warnings(offsets) == []
