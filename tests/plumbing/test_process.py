import gc
import weakref

import numpy as np
import pytest

from pipelines.plumbing.process import release_after


@pytest.fixture
def no_automatic_collection():
    gc.disable()
    yield
    gc.enable()


@pytest.mark.usefixtures("no_automatic_collection")
def test_only_work_on_a_large_table_is_worth_collecting_after():
    cycle = [np.zeros(10)]
    cycle.append(cycle)
    table = weakref.ref(cycle[0])
    del cycle
    release_after(1000)
    assert table() is not None
    release_after(10_000_000)
    assert table() is None
