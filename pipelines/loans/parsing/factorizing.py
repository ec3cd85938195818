"""A column's distinct values. Those of a long column of categories are found only once.

Typing, cleaning, screening, binning and encoding each need them, and hashing the texts for each
would take a quarter of a scorecard's fit.
"""

import weakref

import numpy as np
import pandas as pd

_LEAST_ROWS, _MOST_LEVELS = 20_000, 30_000
# By the id of a column's Arrow data. That data cannot change: pandas replaces it on a write.
_FOUND: dict[int, tuple[np.ndarray, pd.Index]] = {}


def factorized(values: pd.Series) -> tuple[np.ndarray, pd.Index]:
    """As `pandas.factorize`: each row's number, which is -1 for a blank, and the distinct values.

    Parameters
    ----------
    values
        Any column. The numbers may be shared with other callers, and are then read-only.
    """
    if len(values) < _LEAST_ROWS or not isinstance(values.array, pd.arrays.ArrowStringArray):
        return pd.factorize(values)
    data = values.array.__arrow_array__()
    if (key := id(data)) not in _FOUND:
        codes, distinct = pd.factorize(values)
        if len(distinct) > _MOST_LEVELS:
            return codes, distinct
        codes = codes.astype(np.int16)
        codes.flags.writeable = False
        _FOUND[key] = codes, distinct
        weakref.finalize(data, _FOUND.pop, key, None)
    return _FOUND[key]
