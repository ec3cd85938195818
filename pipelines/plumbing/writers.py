"""Writing tables as CSV, Parquet or Excel.

A file appears whole or not at all, and no user's text in it becomes a formula in a spreadsheet.
"""

import gzip
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pandas.api import types

from pipelines.plumbing.errors import LoanlensError, listed
from pipelines.plumbing.storage import replacing

_EXCEL_ROWS = 1_048_575
_FORMULA = r"(?:\s*[-=+@]|[\t\r])"
_NUMBER = r"[-+]?\d+(?:\.\d+)?"


def write_batches(batches: Iterable[pd.DataFrame], target: Path) -> None:
    """The format follows the name's ending. If `batches` raises, `target` stays as it was."""
    ending = next((end for end in _WRITERS if target.name.lower().endswith(end)), None)
    if ending is None:
        raise LoanlensError(f"{target} must end in one of {listed(_WRITERS)}.")
    if target.is_dir():
        raise LoanlensError(f"{target} is a folder. Name a file to write.")
    with replacing(target) as draft:
        _WRITERS[ending](iter(batches), draft)


def write_csv(target: Path, table: pd.DataFrame) -> None:
    """As CSV, whatever the ending of `target`."""
    with replacing(target) as draft:
        _write_csv(iter([table]), draft)


def as_inert(table: pd.DataFrame) -> pd.DataFrame:
    """Put an apostrophe before any text, in cells or names, that would be run as a formula.

    >>> as_inert(pd.DataFrame({"=a": ["=1+1", "-5", "rent"]})).to_dict("list")
    {"'=a": ["'=1+1", '-5', 'rent']}
    """
    safe = table.apply(
        lambda values: _inert(values) if types.is_string_dtype(values.dtype) else values
    )
    return safe.set_axis(_inert(table.columns.to_series()).tolist(), axis=1)


def _inert(values: pd.Series) -> pd.Series:
    text = values.astype("str")
    is_formula = text.str.match(_FORMULA)
    if not is_formula.any():
        return text
    return text.mask(is_formula & ~text.str.fullmatch(_NUMBER), "'" + text)


def _write_csv(batches: Iterator[pd.DataFrame], path: Path) -> None:
    opener: Callable = gzip.open if path.suffix.lower() == ".gz" else open
    with opener(path, "wt", encoding="utf-8", newline="") as stream:
        for number, batch in enumerate(batches):
            as_inert(batch).to_csv(stream, header=not number, index=False, lineterminator="\n")


def _write_parquet(batches: Iterator[pd.DataFrame], path: Path) -> None:
    tables = (pa.Table.from_pandas(batch, preserve_index=False) for batch in batches)
    first = next(tables)
    with pq.ParquetWriter(path, first.schema) as writer:
        for table in chain([first], tables):
            writer.write_table(table.cast(first.schema))


def _write_excel(batches: Iterator[pd.DataFrame], path: Path) -> None:
    from xlsxwriter import Workbook

    with Workbook(path, {"constant_memory": True, "tmpdir": str(path.parent)}) as book:
        sheet, row = book.add_worksheet(), 0
        # A string is written as a string whatever it starts with, so none becomes a formula.
        sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))
        day = book.add_format({"num_format": "yyyy-mm-dd"})
        sheet.add_write_handler(
            pd.Timestamp, lambda sheet, *cell: sheet.write_datetime(*cell[:3], day)
        )
        sheet.freeze_panes(1, 0)
        for batch in batches:
            if row + len(batch) > _EXCEL_ROWS:
                raise LoanlensError(f"A sheet holds {_EXCEL_ROWS:,} rows. Write CSV or Parquet.")
            if not row:
                sheet.write_row(0, 0, list(batch), book.add_format({"bold": True}))
                sheet.set_column(0, batch.shape[1] - 1, 16)
            for cells in batch.astype(object).where(batch.notna(), None).itertuples(index=False):
                row += 1
                sheet.write_row(row, 0, cells)


_WRITERS = {
    ".csv": _write_csv,
    ".csv.gz": _write_csv,
    ".parquet": _write_parquet,
    ".xlsx": _write_excel,
}
