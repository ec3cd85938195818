"""Typed rows in Parquet, for a table that may be too large to hold whole."""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pipelines.loans.files.cells import Cells, Wanted
from pipelines.loans.reading import (
    LoanTable,
    cells_of,
    joined,
    read_table,
    stream_table,
    with_inferred,
)
from pipelines.loans.schema import Column, FileFormat, Schema
from pipelines.plumbing.storage import read_json, write_json

_LOANS, _ORIGIN, _SCHEMA = "loans.parquet", "origin.parquet", "schema.json"
_MOST_CELLS = 8_000_000


@dataclass(frozen=True)
class StoredTable:
    """It answers as a `LoanTable` does, and holds no more than it is asked for."""

    folder: Path
    scratch: Any = None
    """A temporary `folder` lasts as long as this does."""

    @classmethod
    def written(cls, parts: Iterable[LoanTable], folder: Path) -> Self:
        """The `parts`, one after the other, in a new or empty `folder`."""
        folder.mkdir(exist_ok=True)
        writers: dict[str, pq.ParquetWriter] = {}
        with ExitStack() as files:
            for part in parts:
                for name, frame in ((_LOANS, part.frame), (_ORIGIN, part.origin)):
                    table = pa.Table.from_pandas(frame, preserve_index=False)
                    if name not in writers:
                        writer = pq.ParquetWriter(folder / name, table.schema)
                        writers[name] = files.enter_context(writer)
                    writers[name].write_table(table.select(writers[name].schema.names))
        write_json(folder / _SCHEMA, {name: own.model_dump() for name, own in part.schema.items()})
        return cls(folder)

    @cached_property
    def schema(self) -> Schema:
        return {name: Column(**own) for name, own in read_json(self.folder / _SCHEMA).items()}

    @property
    def count(self) -> int:
        return int(pq.read_metadata(self.folder / _LOANS).num_rows)

    @cached_property
    def frame(self) -> pd.DataFrame:
        names = pq.read_schema(self.folder / _LOANS).names
        return pd.DataFrame({name: self.column(name) for name in names}, copy=False)

    @property
    def origin(self) -> pd.DataFrame:
        """Its `file` and `fault` are categories."""
        return self._read(_ORIGIN, None, read_dictionary=["file", "fault"])

    def column(self, name: str) -> pd.Series:
        return self._read(_LOANS, [name])[name]

    def take(self, rows: np.ndarray, names: Sequence[str]) -> pd.DataFrame:
        return self._take(_LOANS, rows, list(names))

    def origin_of(self, rows: np.ndarray) -> pd.DataFrame:
        return self._take(_ORIGIN, rows, None)

    def whole(self) -> LoanTable:
        return LoanTable(self.frame, self._read(_ORIGIN, None), self.schema)

    def parts(self) -> Iterable[LoanTable]:
        with pq.ParquetFile(self.folder / _LOANS) as a, pq.ParquetFile(self.folder / _ORIGIN) as b:
            for number in range(a.num_row_groups):
                frame, origin = (file.read_row_group(number).to_pandas() for file in (a, b))
                yield LoanTable(frame, origin, self.schema)

    def _take(self, file: str, rows: np.ndarray, columns: list[str] | None) -> pd.DataFrame:
        from pyarrow.dataset import dataset

        stored = dataset(self.folder / file)
        if not len(rows):
            return stored.head(0, columns=columns).to_pandas()
        return stored.take(rows, columns=columns, use_threads=False).to_pandas().set_axis(rows)

    def _read(self, file: str, columns: list[str] | None, **options: Any) -> pd.DataFrame:
        with pq.ParquetFile(self.folder / file, pre_buffer=False, **options) as source:
            table = source.read(columns, use_threads=False)
        return table.to_pandas(split_blocks=True, self_destruct=True)


Rows = LoanTable | StoredTable


class TablesOnDemand(Mapping[str, pd.DataFrame]):
    """Each is asked of its maker when it is needed, so that they are not all in memory at once."""

    def __init__(self, makers: Mapping[str, Callable[[], pd.DataFrame]]) -> None:
        self.makers = makers

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.makers[name]()

    def __contains__(self, name: object) -> bool:
        return name in self.makers

    def __iter__(self) -> Iterator[str]:
        return iter(self.makers)

    def __len__(self) -> int:
        return len(self.makers)


def read_by_parts(
    files: Sequence[Path],
    form: FileFormat,
    schema: Schema,
    wanted: Wanted,
    *,
    today: date | None = None,
    change: Callable[[LoanTable], LoanTable] = lambda part: part,
) -> Rows:
    """What `read_table` gives, after a `change` to each row, in a temporary folder.

    A small table stays in memory. In a large one, an even sample shows the columns' types.
    """
    sample, stride, today = list[Cells](), 1, today or date.today()
    for batch in cells_of(files, form, wanted):
        sample.append(batch.rows(slice(None, None, stride)))
        if sum(kept.frame.size for kept in sample) > _MOST_CELLS:
            sample, stride = [kept.rows(slice(None, None, 2)) for kept in sample], 2 * stride
    cells = joined(sample, files)
    if stride == 1:
        return change(read_table(files, form, schema, wanted, today=today, whole=cells))
    schema = with_inferred(schema, cells.frame, today=today)
    wanted = Wanted(list(schema), others=False)
    parts = stream_table(files, form, schema, wanted, usual=FileFormat(), today=today)
    scratch = tempfile.TemporaryDirectory(prefix="loanlens-")
    return replace(StoredTable.written(map(change, parts), Path(scratch.name)), scratch=scratch)
