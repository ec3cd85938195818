"""A source's cells in batches of rows, before any column has a type."""

import gc
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pipelines.loans.files.archives import unpack
from pipelines.loans.files.arrow import as_frame, first_days, period_frequencies
from pipelines.loans.files.delimited import Row, text_rows
from pipelines.loans.files.encodings import find_encoding
from pipelines.loans.files.layout import find_table
from pipelines.loans.files.limits import MAX_COLUMNS
from pipelines.loans.files.locating import CATALOG
from pipelines.loans.files.merges import Merges, unmerged
from pipelines.loans.files.partitions import Partition, partition_in, partition_of
from pipelines.loans.labels import match_names, name_key, require_names
from pipelines.loans.schema import FileFormat
from pipelines.plumbing.errors import LoanlensError, listed, quoted

_BATCH_CELLS = 1_000_000


@dataclass(frozen=True)
class Cells:
    """Some rows of one file: text as written, or the file's own types."""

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
    catalogs = [file for file in files if file.suffix == CATALOG]
    for file in (file for file in files if file not in catalogs):
        label = file.name if names[file.name] == 1 else f"{file.parent.name}/{file.name}"
        if known := partition_of(file):
            folders = (f"{key}={value or ''}" for key, value in known.items())
            label = "/".join([*folders, file.name])
        for path, name, kind in unpack(file, label):
            # What follows the label is a member's path in an archive.
            partition = known | partition_in(name.removeprefix(label).removeprefix(":"))
            if kind == "parquet":
                yield from _parquet_cells(path, name, wanted, partition)
            elif kind == "workbook":
                from pipelines.loans.files.workbooks import workbook_rows

                rows, merges = workbook_rows(path, name, sheet=form.sheet)
                yield from _table(rows, name, form, wanted, partition, merges=merges)
            elif kind != "text":
                from pipelines.loans.files.statistical import statistical_table

                table = statistical_table(
                    path, name, kind, encoding=form.encoding, catalogs=catalogs
                )
                yield from _typed_cells(
                    table.schema, partial(_batches, table), name, wanted, partition
                )
            else:
                with path.open(encoding=find_encoding(path, name, declared=form.encoding)) as text:
                    rows, delimiter = text_rows(text, name, delimiter=form.delimiter)
                    yield from _table(rows, name, form, wanted, partition, delimiter)


def _beside(header: list[str], partition: Partition) -> Partition:
    """The partition's columns that the file does not hold itself."""
    held = set(map(name_key, header))
    return {key: value for key, value in partition.items() if name_key(key) not in held}


def _repeated(partition: Partition, position: int, rows: int) -> pa.Array:
    return pa.repeat(pa.scalar(list(partition.values())[position], pa.large_string()), rows)


def _table(
    rows: Iterator[Row],
    name: str,
    form: FileFormat,
    wanted: Wanted,
    partition: Partition,
    delimiter: str | None = None,
    merges: Merges | None = None,
) -> Iterator[Cells]:
    expected = [*wanted.required, *wanted.optional]
    header, body = find_table(rows, name, header_line=form.header_line, expected=expected)
    if merges is not None:
        body = unmerged(body, header, merges)
    header = [" ".join(cell.split()) or f"column_{n}" for n, cell in enumerate(header, start=1)]
    partition = _beside(header, partition)
    positions, width = wanted.positions([*header, *partition], name), len(header)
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
            column: pa.array(flat[n::width], pa.large_string())
            if n < width
            else _repeated(partition, n - width, len(batch))
            for column, n in positions.items()
        }
        lines = np.array([line for line, _ in batch], dtype=int)
        del batch, flat
        yield Cells(name, as_frame(pa.table(arrays), name), lines, faults, delimiter)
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


def _parquet_cells(path: Path, name: str, wanted: Wanted, partition: Partition) -> Iterator[Cells]:
    try:
        # Spark's and Hive's timestamps reach 9999-12-31, which nanoseconds cannot count.
        file = pq.ParquetFile(path, coerce_int96_timestamp_unit="us")
        yield from _typed_cells(file.schema_arrow, file.iter_batches, name, wanted, partition)
    except LoanlensError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, OverflowError) as error:
        raise LoanlensError(
            f"{name} cannot be read as Parquet ({error}). Export it again."
        ) from None


def _batches(table: pa.Table, rows: int, columns: list[str]) -> list[pa.RecordBatch]:
    return list(table.select(columns).to_batches(rows))


def _typed_cells(
    schema: pa.Schema,
    batches: Callable[..., Iterable[pa.RecordBatch]],
    name: str,
    wanted: Wanted,
    partition: Partition,
) -> Iterator[Cells]:
    stored = [n for n in schema.names if not n.startswith("__index_level_")]
    if len(stored) > MAX_COLUMNS:
        raise LoanlensError(f"{name} has {len(stored):,} columns; the limit is {MAX_COLUMNS:,}.")
    header = [column.strip() for column in stored]
    partition = _beside(header, partition)
    positions, width = wanted.positions([*header, *partition], name), len(header)
    chosen = [stored[n] for n in positions.values() if n < width]
    periods, done = period_frequencies(schema), 0
    for batch in batches(max(1, _BATCH_CELLS // max(1, len(chosen))), columns=chosen):
        arrays = {}
        for column, n in positions.items():
            if n >= width:
                arrays[column] = _repeated(partition, n - width, batch.num_rows)
            elif stored[n] in periods:
                where = f"{name}: {quoted(column)}"
                arrays[column] = first_days(batch[stored[n]], periods[stored[n]], where)
            else:
                arrays[column] = batch[stored[n]]
        table = pa.table(arrays)
        # Parquet promises that its text is UTF-8, but does not check it.
        table.validate(full=True)
        yield Cells(name, as_frame(table, name), done + 1 + np.arange(batch.num_rows), {})
        done += batch.num_rows
