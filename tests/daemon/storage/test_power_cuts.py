"""A few of the cuts of `python -m benchmarks.power_cuts`."""

import shutil

import pytest

from benchmarks.power_cuts import trial

pytestmark = pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    return trial.record(tmp_path_factory.mktemp("traced").resolve())


def test_nothing_acked_is_missing_after_a_power_cut(tmp_path, recorded):
    assert trial.cut(tmp_path, *recorded, cuts=40, seed=1) == {"sound": 40}


@pytest.mark.parametrize("name", ["journal.bin", "state.db-wal", "state.db"])
def test_the_cuts_find_a_sync_that_is_taken_out(tmp_path, recorded, name):
    calls, results = recorded
    assert ("sync", name) in calls
    outcomes = trial.cut(tmp_path, [it for it in calls if it != ("sync", name)], results, cuts=30, seed=1)
    assert outcomes["sound"] < 30
