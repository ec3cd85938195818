"""One column's cells: as clean text, as floats, and what they could mean as numbers or dates."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api import types

from pipelines.loans.labels import BLANK_TEXT, BLANK_VALUE
from pipelines.loans.parsing.dates import bare_numbers, read_dates
from pipelines.loans.parsing.numbers import plain_decimals, read_numbers
from pipelines.loans.schema import ColumnType

_FULL_WIDTH = {0xFEE0 + code: code for code in range(0x21, 0x7F)}


def as_text(values: pd.Series, *, blanks: tuple[str, ...] = BLANK_TEXT) -> pd.Series:
    """Trimmed text, with blanks as missing values."""
    if values.dtype == "str" and len(values) > 20_000 and values.iloc[:1000].nunique() < 200:
        # Categories repeat, so each is cleaned once.
        codes, distinct = pd.factorize(values)
        clean = _cleaned(pd.Series(distinct), blanks)
        if clean.tolist() == distinct.tolist():
            return values
        return pd.Series(clean.array.take(codes, allow_fill=True), values.index, name=values.name)
    return _cleaned(values, blanks)


def as_labels(values: pd.Series, not_blank: Collection[str] | None) -> pd.Series:
    """Like `as_text`, but the words of `not_blank`, such as NA, stay labels."""
    kept = {label.lower() for label in not_blank or () if label}
    return as_text(values, blanks=tuple(blank for blank in BLANK_TEXT if blank not in kept))


def _cleaned(values: pd.Series, blanks: tuple[str, ...]) -> pd.Series:
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    text = values.astype("str").where(values.notna()).str.strip()
    if types.infer_dtype(values) == "decimal":
        text = plain_decimals(text)
    elif types.is_float_dtype(values) or values.dtype == object:
        text = text.str.replace(r"^(-?\d+)\.0$", r"\1", regex=True)
    # Spreadsheets keep leading zeros by writing ="007".
    if text.str.startswith('="').any():
        text = text.str.replace(r'^="([^"]*)"$', r"\1", regex=True)
    is_blank = pc.is_in(pc.utf8_lower(pa.array(text)), pa.array(blanks, pa.large_string()))
    return text.mask(np.asarray(is_blank))


def is_numeric(values: pd.Series) -> bool:
    """Whether the column already holds numbers or flags, in whatever dtype."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return is_numeric(pd.Series(values.cat.categories))
    if values.dtype == object:
        kinds = ("integer", "floating", "mixed-integer-float", "decimal", "boolean")
        return types.infer_dtype(values, skipna=True) in kinds
    return bool(types.is_numeric_dtype(values) or types.is_bool_dtype(values))


def as_floats(values: pd.Series) -> np.ndarray:
    """`values` that `is_numeric`, with NaN for a blank."""
    if values.dtype == "category":
        values = values.astype(object)
    if types.is_float_dtype(values) and values.dtype.itemsize == 4:
        # Through the shortest decimal, so that a float32 0.7 falls in the same bin as 0.7.
        return np.asarray(pa.array(values).cast(pa.string()).cast(pa.float64()), dtype=float)
    return values.to_numpy(float, na_value=np.nan)


@dataclass(frozen=True)
class Readings:
    """A column's distinct texts, and what each would mean under each convention."""

    codes: np.ndarray
    texts: pd.Series
    meanings: Mapping[Any, np.ndarray]
    units: np.ndarray
    bare: np.ndarray
    """Of dates, the value of each text that is a bare number; NaN for the others."""

    @classmethod
    def of(cls, values: pd.Series, kind: ColumnType, today: date) -> "Readings":
        codes, distinct = pd.factorize(as_text(values, blanks=BLANK_VALUE))
        texts = pd.Series(distinct, dtype="str")
        if not texts.str.isascii().all():
            texts = texts.str.translate(_FULL_WIDTH)
        if kind == "date":
            days, bare = read_dates(texts, today=today), bare_numbers(texts)
            return cls(codes, texts, days, np.full(len(texts), ""), bare)
        numbers = read_numbers(texts)
        return cls(codes, texts, numbers.readings, numbers.units, np.empty(0))

    @property
    def counts(self) -> np.ndarray:
        return np.bincount(self.codes[self.codes >= 0], minlength=len(self.texts))

    @property
    def readable(self) -> np.ndarray:
        return np.any([pd.notna(meaning) for meaning in self.meanings.values()], axis=0)


def infinities(frame: pd.DataFrame) -> Counter[str]:
    """For each column of `frame` that has infinite values, how many."""
    numbers = ((name, values) for name, values in frame.items() if values.dtype == float)
    return +Counter({name: int(np.isinf(values).sum()) for name, values in numbers})
