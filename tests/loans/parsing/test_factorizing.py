import gc

import numpy as np
import pandas as pd

from pipelines.loans.parsing import factorizing
from pipelines.loans.parsing.factorizing import factorized


def long_column():
    return pd.Series(np.resize(["rent", "own", None], 30_000), dtype="str")


def test_a_column_that_was_changed_is_read_again():
    values = long_column()
    assert factorized(values)[0][:4].tolist() == [0, 1, -1, 0]
    values[0] = "council"
    codes, levels = factorized(values)
    assert levels.tolist() == ["council", "own", "rent"]
    assert codes[:4].tolist() == [0, 1, -1, 2]


def test_what_is_remembered_goes_with_its_column():
    gc.collect()
    values, before = long_column(), len(factorizing._FOUND)
    assert factorized(values)[0] is factorized(values.to_frame("home").home)[0]
    del values
    gc.collect()
    assert len(factorizing._FOUND) == before
