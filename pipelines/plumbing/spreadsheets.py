"""Keeping users' text from becoming a formula when a CSV file is opened in a spreadsheet."""

from pathlib import Path

import pandas as pd
from pandas.api import types

from pipelines.plumbing.storage import replacing

_FORMULA = r"(?:\s*[-=+@]|[\t\r])"
_NUMBER = r"[-+]?\d+(?:\.\d+)?"


def as_inert(table: pd.DataFrame) -> pd.DataFrame:
    """Put an apostrophe before any text, in cells or names, that would be run as a formula.

    >>> as_inert(pd.DataFrame({"=a": ["=1+1", "-5", "rent"]})).to_dict("list")
    {"'=a": ["'=1+1", '-5', 'rent']}
    """
    safe = table.apply(
        lambda values: _inert(values) if types.is_string_dtype(values.dtype) else values
    )
    return safe.set_axis(_inert(table.columns.to_series()).tolist(), axis=1)


def write_csv(target: Path, table: pd.DataFrame) -> None:
    with replacing(target) as draft:
        as_inert(table).to_csv(draft, index=False, lineterminator="\n")


def _inert(values: pd.Series) -> pd.Series:
    text = values.astype("str")
    is_formula = text.str.match(_FORMULA)
    if not is_formula.any():
        return text
    return text.mask(is_formula & ~text.str.fullmatch(_NUMBER), "'" + text)
