"""A Parquet file's columns as numbers or as text, which loses no digit and no time zone."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pipelines.loans.files.cells import Cells, Table
from pipelines.loans.parsing.numbers import plain_decimals
from pipelines.plumbing.errors import LoanlensError

# Files from before pandas 2.2 have names of frequencies that it no longer knows.
_RENAMED = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}


def parquet_table(path: Path, name: str) -> Table:
    """The file at `path`, without a DataFrame's unnamed index. Messages call it `name`."""
    with _refusing_damage(name):
        # Spark's and Hive's timestamps reach 9999-12-31, which nanoseconds cannot count.
        file = pq.ParquetFile(path, pre_buffer=False, coerce_int96_timestamp_unit="us")
        stored = [n for n in file.schema_arrow.names if not n.startswith("__index_level_")]
        periods = _period_frequencies(file.schema_arrow)

    def read(positions: list[int], cells_a_batch: int) -> Iterator[Cells]:
        chosen, first = {n: stored[n] for n in positions}, 1
        size = cells_a_batch // max(1, len(chosen))
        with file, _refusing_damage(name):
            for batch in file.iter_batches(size, columns=list(chosen.values())):
                # Parquet promises that its text is UTF-8, but does not check it.
                batch.validate(full=True)
                columns = {n: _as_series(batch[key], periods.get(key)) for n, key in chosen.items()}
                yield Cells.of(name, columns, first + np.arange(len(batch)))
                first += len(batch)

    return [column.strip() for column in stored], read


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, ValueError, KeyError, OverflowError) as error:
        raise LoanlensError(
            f"{name} cannot be read as Parquet ({error}). Export it again."
        ) from None


def _period_frequencies(schema: pa.Schema) -> dict[str, str]:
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


def _as_series(values: pa.Array, frequency: str | None) -> pd.Series:
    """Numbers stay as they are, a duration becomes a number of days, and all else becomes text."""
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if isinstance(values.type, pa.UuidType):
        return pd.Series([str(one) if one else None for one in values.to_pylist()], dtype="str")
    if isinstance(values, pa.ExtensionArray):
        values = values.storage
    if frequency and pa.types.is_integer(values.type):
        values = _first_days(values, frequency)
    kind = values.type
    if pa.types.is_duration(kind):
        ticks = values.cast(pa.int64()).cast(pa.float64(), safe=False).to_pandas()
        return ticks / (np.timedelta64(1, "D") / np.timedelta64(1, kind.unit))
    if pa.types.is_floating(kind):
        return values.to_pandas()
    if pa.types.is_integer(kind):
        return values.to_pandas(types_mapper=pd.ArrowDtype)
    if pa.types.is_nested(kind):
        return pd.Series(values.to_pylist(), dtype=object).astype("str")
    text = values.cast(pa.large_string()).to_pandas()
    return plain_decimals(text) if pa.types.is_decimal(kind) else text


def _first_days(periods: pa.Array, frequency: str) -> pa.Array:
    frequency = re.sub(r"^(\d*)([AHTSLUN])\b", lambda old: old[1] + _RENAMED[old[2]], frequency)
    counts = periods.cast(pa.int64()).fill_null(np.iinfo(np.int64).min).to_numpy()
    days = pd.PeriodIndex.from_ordinals(counts, freq=frequency).asfreq("D", "start")
    return pa.array(days.asi8.astype("datetime64[D]"), from_pandas=True)
