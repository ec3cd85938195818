"""A source's cells in batches of rows, before any column has a type."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from pipelines.loans.files.archives import is_workbook, unpacked
from pipelines.loans.files.layout import Row, check_width, find_table
from pipelines.loans.files.locating import CATALOG, Partition, partition_in, partition_of
from pipelines.loans.labels import match_names, name_key, require_names
from pipelines.loans.schema import FileFormat
from pipelines.plumbing.errors import LoanlensError, listed, quoted

MAX_CELL_CHARACTERS = 1_000_000
_BATCH_CELLS = 1_000_000
# A file is known by its first bytes, whatever its name. Any other is text.
_PACKED = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9]",
    "xz": rb"\xfd7zXZ",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "zip": rb"PK\x03\x04",
}
_STARTS = _PACKED | {
    "Parquet": rb"PAR1",
    "workbook": rb"\xd0\xcf\x11\xe0",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00",
    "SPSS": rb"\$FL[23]",
}


@dataclass(frozen=True)
class Cells:
    """Some rows of one file: text as written, or the file's own types."""

    file: str
    frame: pd.DataFrame
    origin: pd.DataFrame
    """The columns `file`, `line` and `fault`, which is empty for a sound row."""
    decimal_hint: str | None = None
    """A system that parts cells with commas does not write decimal commas."""

    @classmethod
    def of(cls, file: str, columns: Mapping[int, Any], lines: Any, faults: Any = "") -> Self:
        """From `columns` by their position in `file`, and each row's line and fault."""
        origin = pd.DataFrame({"file": file, "line": np.asarray(lines, int), "fault": faults})
        return cls(file, pd.DataFrame(columns, origin.index), origin.astype({"fault": "str"}))

    def rows(self, part: slice) -> Self:
        """A copy of that `part` of them."""
        tables = (self.frame, self.origin)
        frame, origin = (table[part].reset_index(drop=True).copy() for table in tables)
        return replace(self, frame=frame, origin=origin)


Table = tuple[list[str], Callable[[list[int], int], Iterator[Cells]]]
"""A file's column names, and what reads the columns at some positions, so many cells at a time."""


@dataclass(frozen=True)
class Wanted:
    """The columns to read, under the caller's spelling of their names."""

    required: Collection[str] = ()
    optional: Collection[str] = ()
    others: bool = True

    def positions(self, header: list[str], file: str) -> dict[str, int]:
        """By name, where each of them is in the `header` of `file`."""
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
    """The `wanted` columns of `files`, which are written in `form`."""
    catalogs = [file for file in files if file.suffix == CATALOG]
    for path, name, partition in _plain_files([file for file in files if file not in catalogs]):
        header, read = _open(path, name, form, [*wanted.required, *wanted.optional], catalogs)
        check_width(len(header), name)
        held = set(map(name_key, header))
        beside = {key: value for key, value in partition.items() if name_key(key) not in held}
        positions = wanted.positions([*header, *beside], name)
        for cells in read([n for n in positions.values() if n < len(header)], _BATCH_CELLS):
            for n, value in enumerate(beside.values(), start=len(header)):
                cells.frame[n] = pd.Series(value, cells.frame.index, dtype="str")
            frame = cells.frame[list(positions.values())].set_axis(list(positions), axis=1)
            for column, text in frame.select_dtypes("str").items():
                if text.str.len().max() > MAX_CELL_CHARACTERS:
                    raise LoanlensError(
                        f"{name}: a cell of {quoted(column)} is longer than the limit of "
                        f"{MAX_CELL_CHARACTERS:,} characters."
                    )
            yield replace(cells, frame=frame)


def _plain_files(files: list[Path]) -> Iterator[tuple[Path, str, Partition]]:
    """Each table, unpacked, with a name for messages and the columns that its folders give."""
    names = Counter(file.name for file in files)
    for file in files:
        name = file.name if names[file.name] == 1 else f"{file.parent.name}/{file.name}"
        if partition := partition_of(file):
            folders = (f"{key}={value or ''}" for key, value in partition.items())
            name = "/".join([*folders, file.name])
        if (kind := _kind(file, name)) not in _PACKED:
            yield file, name, partition
            continue
        for plain, member in unpacked(file, name, kind):
            yield plain, f"{name}:{member}" if member else name, partition | partition_in(member)


def _kind(path: Path, name: str) -> str:
    with path.open("rb") as stream:
        start = stream.read(32)
    kind = next((kind for kind, magic in _STARTS.items() if re.match(magic, start)), "text")
    return "workbook" if kind == "zip" and is_workbook(path, name) else kind


def _open(
    path: Path, name: str, form: FileFormat, expected: list[str], catalogs: list[Path]
) -> Table:
    # Each reader's library is imported only for a file that needs it.
    kind, delimiter = _kind(path, name), None
    if kind in _PACKED:
        raise LoanlensError(f"{name} is an archive inside an archive. Unpack it once first.")
    if kind == "text":
        from pipelines.loans.files.delimited import text_rows

        rows, delimiter = text_rows(path, name, form)
        header, loans = find_table(rows, name, header_line=form.header_line, expected=expected)
    elif kind == "workbook":
        from pipelines.loans.files.workbooks import workbook_table

        header, loans = workbook_table(path, name, form, expected)
    elif kind == "Parquet":
        from pipelines.loans.files.parquet import parquet_table

        return parquet_table(path, name)
    else:
        from pipelines.loans.files.statistical import statistical_table

        return statistical_table(path, name, kind, encoding=form.encoding, catalogs=catalogs)
    return _table_of_rows(header, loans, name, delimiter)


def _table_of_rows(
    header: list[str], loans: Iterator[Row], name: str, delimiter: str | None
) -> Table:
    width = len(header)

    def read(positions: list[int], cells_a_batch: int) -> Iterator[Cells]:
        size = rows = cells_a_batch // width
        while rows == size:
            # One flat list, since the collector would search a list of rows again and again.
            flat, lines, faults = list[str](), [], []
            for line, cells in islice(loans, size):
                fault = ""
                if len(cells) != width:
                    if len(cells) < width or any(map(str.strip, cells[width:])):
                        fault = f"the row has {len(cells)} cells where the header has {width}"
                    cells = (cells + [""] * width)[:width]
                flat += cells
                lines.append(line)
                faults.append(fault)
            columns = {
                n: pa.array(flat[n::width], pa.large_string()).to_pandas() for n in positions
            }
            found, rows = Cells.of(name, columns, lines, faults), len(lines)
            del flat
            yield replace(found, decimal_hint="." if delimiter == "," else None)

    return [" ".join(cell.split()) or f"column_{n}" for n, cell in enumerate(header, 1)], read
