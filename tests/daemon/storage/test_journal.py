"""The journal's file: its blocks, its torn end, and its failures."""

import errno
import os
import random

import pytest

from edgeagent.daemon.batch import Batch, Message
from edgeagent.daemon.storage import journal as module
from edgeagent.daemon.storage.files import Damaged, Unwritable
from edgeagent.daemon.storage.journal import BLOCK, Journal
from tests.support.plant import ONE, distinct, flows, unbroken
from tests.support.rig import Rig


def batch(position, size=50):
    return Batch(position, 0, [Message("plant/a", random.Random(position).randbytes(size), 0, 0)])


def read(path, position):
    journal = Journal(path)
    journal.load(position)
    return list(journal.after(position))


@pytest.fixture
def journal(tmp_path):
    journal = Journal(tmp_path / "journal.bin")
    journal.create()
    yield journal
    journal.close()


def test_blocks_are_used_again_and_hold_batches_of_any_size(journal):
    rng, written, trimmed = random.Random(0), [], 0
    for position in range(1, 400):
        written.append(batch(position, rng.choice([50] * 10 + [30_000] * 5 + [BLOCK - 100, 600_000])))
        journal.append(written[-1])
        if position % 20 == 0:
            assert read(journal.path, trimmed) == written[trimmed:]
            journal.trim(trimmed := position - rng.randrange(10))
    assert journal.path.stat().st_size < sum(len(it.messages[0].payload) for it in written) / 3


def test_a_torn_end_is_no_damage_but_a_gap_is(journal):
    def flip(offset):
        data = bytearray(journal.path.read_bytes())
        data[4096 + offset + 40] ^= 1
        journal.path.write_bytes(data)

    sector, *_ = [journal.append(batch(position)) for position in (1, 2, 3, 4)]
    assert sector in (512, 4096)
    flip(3 * sector)
    assert read(journal.path, 0) == [batch(1), batch(2), batch(3)]
    flip(sector)
    with pytest.raises(Damaged):
        read(journal.path, 0)


def test_a_file_system_without_direct_writes(journal, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "preadv", refuse)
    journal.append(batch(1))
    assert read(journal.path, 0) == [batch(1)]


def test_a_batch_whose_sync_failed_is_not_replayed_beside_its_second_attempt(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(errno.EIO, "Input/output error")

    rig = Rig(tmp_path)
    rig.commit(flows(0, 10))
    with monkeypatch.context() as patch:
        patch.setattr(module, "_sync", fail)
        with pytest.raises(Unwritable):
            rig.commit(flows(10, 12))
    rig.commit(flows(10, 20))
    rig.open()
    rig.deliver()
    assert distinct(rig.results) == distinct(unbroken(ONE, flows(0, 20)))
