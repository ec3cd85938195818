"""A source's cells in batches of rows, before any column has a type."""

import gc
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pipelines.errors import LoanlensError, listed
from pipelines.loans.files.archives import unpack
from pipelines.loans.files.delimited import Row, text_rows
from pipelines.loans.files.encodings import find_encoding
from pipelines.loans.files.layout import find_table
from pipelines.loans.files.limits import MAX_CELL_CHARACTERS, MAX_COLUMNS
from pipelines.loans.labels import match_names, require_names
from pipelines.loans.schema import FileFormat

_BATCH_CELLS = 1_000_000


@dataclass(frozen=True)
class Cells:
    """Some rows of one file: text as written, or Parquet's own types."""

    file: str
    frame: pd.DataFrame
    lines: np.ndarray
    faults: dict[int, str]
    """By position, why a row's cells cannot be trusted."""
    delimiter: str | None = None


@dataclass(frozen=True)
class Wanted:
    """The columns to read, under the caller's spelling of their names."""

    required: Collection[str] = ()
    optional: Collection[str] = ()
    others: bool = True

    def positions(self, header: list[str], file: str) -> dict[str, int]:
        found = require_names(self.required, header, where=file)
        found |= match_names(self.optional, header)
        spelling = {written: name for name, written in found.items()}
        if self.others and (twice := [name for name, n in Counter(header).items() if n > 1]):
            raise LoanlensError(f"{file} has more than one column named {listed(twice)}.")
        return {
            spelling.get(written, written): position
            for position, written in enumerate(header)
            if self.others or written in spelling
        }


def read_cells(files: Sequence[Path], form: FileFormat, wanted: Wanted) -> Iterator[Cells]:
    names = Counter(file.name for file in files)
    for file in files:
        label = file.name if names[file.name] == 1 else f"{file.parent.name}/{file.name}"
        for path, name, kind in unpack(file, label):
            if kind == "parquet":
                yield from _parquet_cells(path, name, wanted)
            elif kind == "workbook":
                from pipelines.loans.files.workbooks import workbook_rows

                yield from _table(workbook_rows(path, name, sheet=form.sheet), name, form, wanted)
            else:
                with path.open(encoding=find_encoding(path, name, declared=form.encoding)) as text:
                    rows, delimiter = text_rows(text, name, delimiter=form.delimiter)
                    yield from _table(rows, name, form, wanted, delimiter)


def _table(
    rows: Iterator[Row], name: str, form: FileFormat, wanted: Wanted, delimiter: str | None = None
) -> Iterator[Cells]:
    expected = [*wanted.required, *wanted.optional]
    header, body = find_table(rows, name, header_line=form.header_line, expected=expected)
    header = [" ".join(cell.split()) or f"column_{n}" for n, cell in enumerate(header, start=1)]
    positions, width = wanted.positions(header, name), len(header)
    size = max(1, _BATCH_CELLS // width)
    while True:
        with _no_collection():
            batch = list(islice(body, size))
        faults = {}
        for row, (_, cells) in enumerate(batch):
            if len(cells) != width:
                if len(cells) < width or any(map(str.strip, cells[width:])):
                    faults[row] = f"the row has {len(cells)} cells where the header has {width}"
                cells[:] = (cells + [""] * width)[:width]
        flat = list(chain.from_iterable(cells for _, cells in batch))
        arrays = {
            column: pa.array(flat[n::width], pa.large_string()) for column, n in positions.items()
        }
        lines = np.array([line for line, _ in batch], dtype=int)
        del batch, flat
        yield Cells(name, _frame(pa.table(arrays), name), lines, faults, delimiter)
        if len(lines) < size:
            return


@contextmanager
def _no_collection() -> Iterator[None]:
    """Rows form no cycles, yet searching them for garbage would take most of the reading time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _parquet_cells(path: Path, name: str, wanted: Wanted) -> Iterator[Cells]:
    try:
        file = pq.ParquetFile(path)
        stored = [n for n in file.schema_arrow.names if not n.startswith("__index_level_")]
        if len(stored) > MAX_COLUMNS:
            raise LoanlensError(
                f"{name} has {len(stored):,} columns; the limit is {MAX_COLUMNS:,}."
            )
        positions = wanted.positions([column.strip() for column in stored], name)
        chosen = [stored[n] for n in positions.values()]
        done = 0
        for batch in file.iter_batches(max(1, _BATCH_CELLS // max(1, len(chosen))), columns=chosen):
            table = pa.table(dict(zip(positions, batch.columns, strict=True)))
            yield Cells(name, _frame(table, name), done + 1 + np.arange(batch.num_rows), {})
            done += batch.num_rows
    except (pa.ArrowException, OSError) as error:
        raise LoanlensError(f"{name} cannot be read as Parquet ({error}).") from None


def _frame(table: pa.Table, name: str) -> pd.DataFrame:
    """Keep numbers as they are. All else becomes text, which loses no digit and no time zone."""
    columns = {}
    for column, values in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_dictionary(values.type):
            values = values.cast(values.type.value_type)
        if pa.types.is_floating(values.type):
            columns[column] = values.to_pandas()
        elif pa.types.is_integer(values.type):
            columns[column] = values.to_pandas(types_mapper=pd.ArrowDtype)
        elif pa.types.is_nested(values.type):
            columns[column] = pd.Series(values.to_pylist(), dtype=object).astype("str")
        else:
            text = values.cast(pa.large_string()).to_pandas()
            if text.str.len().max() > MAX_CELL_CHARACTERS:
                raise LoanlensError(
                    f"{name}: a cell of {column!r} is longer than the limit of "
                    f"{MAX_CELL_CHARACTERS:,} characters."
                )
            # A fourth decimal keeps 1.234 from being taken for a thousand and more.
            is_decimal = pa.types.is_decimal(values.type) and values.type.scale == 3
            columns[column] = text + "0" if is_decimal else text
    return pd.DataFrame(columns)
