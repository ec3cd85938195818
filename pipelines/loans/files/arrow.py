"""Arrow's columns as numbers or as text, which loses no digit and no time zone."""

import json
import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa

from pipelines.loans.files.limits import MAX_CELL_CHARACTERS
from pipelines.loans.parsing.numbers import plain_decimals
from pipelines.plumbing.errors import LoanlensError, quoted

_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def period_frequencies(schema: pa.Schema) -> dict[str, str]:
    """By name, the frequency of each column of pandas periods, which Parquet stores as counts."""
    found = {}
    for field in schema:
        # The type is there only if pandas has told Arrow about it. Else it is in the metadata.
        notes = field.metadata or {}
        if getattr(field.type, "extension_name", "") == "pandas.period":
            found[field.name] = field.type.freq
        elif notes.get(b"ARROW:extension:name") == b"pandas.period":
            found[field.name] = json.loads(notes[b"ARROW:extension:metadata"])["freq"]
    # Other writers say it only here. Damage to these notes does no harm to the other columns.
    with suppress(ValueError, LookupError, TypeError, AttributeError):
        for column in (schema.pandas_metadata or {}).get("columns", []):
            if period := re.fullmatch(r"period\[(.+)\]", str(column.get("numpy_type"))):
                found.setdefault(column.get("field_name") or column["name"], period[1])
    return found


def first_days(periods: pa.Array, frequency: str, where: str) -> pa.Array:
    """The day on which each period starts."""
    if isinstance(periods, pa.ExtensionArray):
        periods = periods.storage
    if not pa.types.is_integer(periods.type):
        return periods
    # Files from before pandas 2.2 have names that it no longer knows.
    renamed = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}
    frequency = re.sub(r"^(\d*)([AHTSLUN])\b", lambda old: old[1] + renamed[old[2]], frequency)
    counts = periods.cast(pa.int64()).fill_null(np.iinfo(np.int64).min).to_numpy()
    try:
        days = pd.PeriodIndex.from_ordinals(counts, freq=frequency).asfreq("D", "start")
    except (ValueError, OverflowError) as error:
        raise LoanlensError(f"{where} has periods that cannot be read ({error}).") from None
    return pa.array(days.asi8.astype("datetime64[D]"), from_pandas=True)


def as_frame(table: pa.Table, name: str) -> pd.DataFrame:
    """Numbers stay as they are, a duration becomes a number of days, and all else becomes text."""
    columns = zip(table.column_names, table.columns, strict=True)
    return pd.DataFrame({column: _as_series(values, column, name) for column, values in columns})


def _as_series(values: pa.ChunkedArray, column: str, name: str) -> pd.Series:
    if pa.types.is_dictionary(values.type):
        values = values.cast(values.type.value_type)
    if isinstance(values.type, pa.UuidType):
        return pd.Series([str(one) if one else None for one in values.to_pylist()], dtype="str")
    if isinstance(values.type, pa.BaseExtensionType):
        values = values.cast(values.type.storage_type)
    kind = values.type
    if pa.types.is_duration(kind):
        ticks = values.cast(pa.int64()).cast(pa.float64(), safe=False).to_pandas()
        return ticks / (_TICKS_A_SECOND[kind.unit] * 86_400)
    if pa.types.is_floating(kind):
        return values.to_pandas()
    if pa.types.is_integer(kind):
        return values.to_pandas(types_mapper=pd.ArrowDtype)
    if pa.types.is_nested(kind):
        return pd.Series(values.to_pylist(), dtype=object).astype("str")
    text = values.cast(pa.large_string()).to_pandas()
    if text.str.len().max() > MAX_CELL_CHARACTERS:
        raise LoanlensError(
            f"{name}: a cell of {quoted(column)} is longer than the limit of "
            f"{MAX_CELL_CHARACTERS:,} characters."
        )
    return plain_decimals(text) if pa.types.is_decimal(kind) else text
