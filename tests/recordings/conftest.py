from functools import partial

import pytest

from tests.support import replay


@pytest.fixture
def read(tmp_path):
    return partial(replay.read, tmp_path / "data.csv")
