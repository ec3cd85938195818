"""The one reader of loan tables, behind `init`, `refit`, `score` and the library."""

import tempfile
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipelines.loans.files.cells import Cells, Wanted, read_cells
from pipelines.loans.files.fannie import fannie_cells, with_twins
from pipelines.loans.files.locating import find_files, with_catalogs
from pipelines.loans.parsing.blank_words import with_labels
from pipelines.loans.parsing.conventions import Conventions
from pipelines.loans.parsing.date_choice import Choice
from pipelines.loans.parsing.inference import infer_type
from pipelines.loans.parsing.values import Readings, as_text, infinities, is_numeric
from pipelines.loans.schema import Column, ColumnType, FileFormat, Schema
from pipelines.loans.source import DATABASE_URL_ENV
from pipelines.plumbing.errors import LoanlensError, listed, quoted
from pipelines.plumbing.progress import log
from pipelines.plumbing.sections import checked

_MISSING_CODE = r"\s*\.[A-Za-z_]\s*"


@dataclass(frozen=True)
class LoanTable:
    """Typed rows, with where each came from and what could not be read in it."""

    frame: pd.DataFrame
    origin: pd.DataFrame
    """The columns `file`, `line` and `fault`, which is empty for a sound row."""
    schema: Schema
    cells: pd.DataFrame | None = None
    """Of a batch, its cells as they were written."""

    @property
    def count(self) -> int:
        return len(self.origin)

    def column(self, name: str) -> pd.Series:
        return self.frame[name]

    def take(self, rows: np.ndarray, names: Sequence[str]) -> pd.DataFrame:
        """Some columns of the rows at these places, which are their index."""
        return self.frame[list(names)].iloc[rows]

    def origin_of(self, rows: np.ndarray) -> pd.DataFrame:
        return self.origin.iloc[rows]

    def whole(self) -> "LoanTable":
        return self

    def parts(self) -> Iterable["LoanTable"]:
        return [self]

    def with_reasons(self, reasons: pd.Series) -> pd.DataFrame:
        """The rows that have a reason, after their `file`, their `line` and that `reason`."""
        where = self.origin.loc[reasons.index, ["file", "line"]].assign(reason=reasons)
        return where.join(self.frame.rename(columns={name: f"{name} (column)" for name in where}))

    def first_fault(self) -> str:
        """What is wrong with the first faulty row, and where it is; empty if all are sound."""
        faulty = self.origin[self.origin.fault != ""].head(1)
        return "".join(f"{row.file}, line {row.line}: {row.fault}." for row in faulty.itertuples())


def read_loans(
    source: str | Path | None = None,
    *,
    query: str | None = None,
    url_env: str = DATABASE_URL_ENV,
    types: Mapping[str, ColumnType] | None = None,
    not_blank: Mapping[str, Sequence[str]] | None = None,
    **form: Any,
) -> pd.DataFrame:
    """Read a loan table with typed columns: numbers, dates and text.

    A column of values with a few unreadable cells stays text, with a warning that names one.

    Parameters
    ----------
    source
        A text, Parquet, Excel, SAS, Stata or SPSS file, compressed or not, or a folder or glob of
        such files.
    query, url_env
        In place of `source`: a SQL query, and the environment variable with the database's URL.
    types
        "number", "date" or "text" for columns whose type should not be inferred.
    not_blank
        For columns of text, the words such as NA that are labels there. With an empty list they
        are all blanks. By default the file decides.
    **form
        What the file leaves open: `encoding`, `delimiter`, `decimal`, `date_order`,
        `date_numbers`, `header_line` (0 for none) and `sheet`. `layout="fannie-mae"` reads that
        publisher's files as one panel.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder) / "loans.csv"
    ...     _ = file.write_text("rate;term\\n10.5%;36 months\\n7%;60 months\\n")
    ...     loans = read_loans(file)
    >>> loans.to_dict("list")
    {'rate': [0.105, 0.07], 'term': [36, 60]}
    """
    settings = checked(FileFormat.model_validate, form, where="read_loans")
    declared = {
        name: checked(Column.model_validate, {"type": kind}, where=f"types[{name!r}]")
        for name, kind in (types or {}).items()
    }
    for name, labels in (not_blank or {}).items():
        column = {"type": "text", "not_blank": labels}
        declared[name] = checked(Column.model_validate, column, where=f"not_blank[{name!r}]")
    if (source is None) == (query is None):
        raise LoanlensError("read_loans takes either a source or a query.")
    with tempfile.TemporaryDirectory(prefix="loanlens-") as scratch:
        if query is not None:
            from pipelines.loans.files.database import save_query

            source = Path(scratch) / "query.parquet"
            save_query(query, source, url_env=url_env)
        files = files_of(str(source), settings)
        table = read_table(files, settings, declared, Wanted(required=declared), keep_text=True)
    if faults := (table.origin.fault != "").sum():
        raise LoanlensError(
            table.first_fault() + (f" {faults:,} rows have faults." if faults > 1 else "")
        )
    return table.frame.apply(_whole_numbers_as_integers)


def read_table(
    files: Sequence[Path],
    form: FileFormat,
    schema: Schema,
    wanted: Wanted,
    *,
    today: date | None = None,
    keep_text: bool = False,
    whole: Cells | None = None,
) -> LoanTable:
    """Read all rows at once. Columns outside `schema` get an inferred type.

    With `keep_text`, a column that is not required gives up its type rather than have a fault.
    `whole` is the files' cells, if they have been read already.
    """
    today, whole = today or date.today(), whole or joined(cells_of(files, form, wanted), files)
    cells, hint = whole.frame, whole.decimal_hint
    schema = with_inferred(schema, cells, today=today, keep_text=keep_text)
    conventions = Conventions(schema, _describe(files), form, today=today, decimal_hint=hint)
    readings = {name: conventions.observe(name, values) for name, values in cells.items()}
    for name in schema if keep_text else ():
        if name in wanted.required or not readings[name]:
            continue
        if question := conventions.date_choices.get(name, Choice()).question:
            log.warning(f"{conventions.where}: {question}. Until then it stays a number.")
            readings[name] = conventions.retype(name, cells[name], "number")
        if faults := conventions.convert(name, cells[name], readings[name])[1]:
            row, fault = next(iter(faults.items()))
            file, line, _ = whole.origin.iloc[row]
            log.warning(f"{file}, line {line}: {fault}; kept as text.")
            readings[name] = conventions.retype(name, cells[name], "text")
    (table,) = _converted([whole], conventions, readings)
    return replace(table, cells=None)


def with_inferred(
    schema: Schema, cells: pd.DataFrame, *, today: date, keep_text: bool = False
) -> Schema:
    """For each column of `cells`, its entry in `schema`, or else what its values show."""
    undecided = [name for name in cells if keep_text or name not in schema]
    schema = {
        name: schema.get(name) or Column(type=infer_type(name, values, today=today))
        for name, values in cells.items()
    }
    return with_labels(cells, schema, undecided)


def stream_table(
    files: Sequence[Path],
    form: FileFormat,
    schema: Schema,
    wanted: Wanted,
    *,
    usual: FileFormat,
    lenient: Collection[str] = (),
    today: date | None = None,
) -> Iterator[LoanTable]:
    """Read the columns of `schema` in batches, in constant memory.

    Several batches are read twice, because the last row can decide how the first is to be read.
    In a `lenient` column, a cell that cannot be read is a blank and no fault.
    """
    conventions = Conventions(schema, _describe(files), form, usual, today or date.today())
    count = 0
    for last in cells_of(files, form, wanted):
        conventions.decimal_hint, count = last.decimal_hint, count + 1
        readings = {name: conventions.observe(name, cells) for name, cells in last.frame.items()}
    if count > 1:
        batches = _without_sum_row(cells_of(files, form, wanted), last)
        yield from _converted(batches, conventions, {}, lenient)
    elif count:
        (batch,) = _without_sum_row([last], last)
        yield from _converted([batch], conventions, readings if batch is last else {}, lenient)


def _converted(
    batches: Iterable[Cells],
    conventions: Conventions,
    readings: dict[str, Readings | None],
    lenient: Collection[str] = (),
) -> Iterator[LoanTable]:
    """Each batch, typed. Then a word on the values that deserve a look."""
    conventions.report_dates()
    schema = {name: conventions.learned(name) for name in conventions.schema}
    infinite, coded = Counter[str](), Counter[str]()
    for batch in batches:
        typed, faults = {}, dict[int, str]()
        for name, values in batch.frame.items():
            typed[name], wrong = conventions.convert(name, values, readings.pop(name, None))
            faults = faults if name in lenient else wrong | faults
            if values.dtype == "str" and schema[name].type != "text" and typed[name].hasnans:
                coded[name] += int(values.str.fullmatch(_MISSING_CODE).sum())
        frame, origin = pd.DataFrame(typed), batch.origin
        if faults:
            found = pd.Series(faults, dtype="str").reindex(origin.index, fill_value="")
            origin = origin.assign(fault=origin.fault.where(origin.fault != "", found))
        infinite += infinities(frame)
        yield LoanTable(frame, origin, schema, batch.frame)
    if infinite:
        log.warning(
            f"{conventions.where} has infinite values: {_counted(infinite)}. Models take them as "
            "the largest or smallest value. If they come from a division by zero, blank them."
        )
    if +coded:
        log.info(
            f"{conventions.where} has SAS or Stata missing codes such as .A, which are read as "
            f"blanks: {_counted(+coded)}."
        )


def _counted(counts: Counter[str]) -> str:
    parts = [f"{count:,} in {quoted(name)}" for name, count in counts.most_common(20)]
    more = len(counts) - len(parts)
    return ", ".join(parts) + (f", and some in {more} more columns" if more else "")


def files_of(source: str | Path, form: FileFormat, *, base: Path = Path()) -> list[Path]:
    files = find_files(source, base=base)
    return with_twins(files) if form.layout else with_catalogs(files)


def cells_of(files: Sequence[Path], form: FileFormat, wanted: Wanted) -> Iterator[Cells]:
    return (fannie_cells if form.layout else read_cells)(files, form, wanted)


def _describe(files: Sequence[Path]) -> str:
    return files[0].name + (f" and {len(files) - 1} more files" if len(files) > 1 else "")


def joined(batches: Iterable[Cells], files: Sequence[Path]) -> Cells:
    """All batches' columns. Every file must have the first one's, in any order and spelling."""
    batches = list(batches)
    if not sum(len(batch.frame) for batch in batches):
        raise LoanlensError(f"{_describe(files)} holds no loans.")
    batches = list(_without_sum_row(batches, batches[-1]))
    first = batches[0]
    parts: dict[str, list[pd.Series]] = {name: [] for name in first.frame}
    for batch in batches:
        found = Wanted(required=parts).positions(list(batch.frame), batch.file)
        if extra := [name for name in found if name not in parts]:
            raise LoanlensError(f"{first.file} lacks {listed(extra)}, which {batch.file} has.")
        for name, position in found.items():
            parts[name].append(batch.frame.iloc[:, position])
    columns = {}
    for name, pieces in parts.items():
        if not all(map(is_numeric, pieces)):
            pieces = [piece.astype("str").where(piece.notna()) for piece in pieces]
        column = pd.concat(pieces, ignore_index=True)
        # A delimiter at the end of each line is no column.
        if not (name.startswith("column_") and as_text(column).isna().all()):
            columns[name] = column
    origin = pd.concat([batch.origin for batch in batches], ignore_index=True)
    return replace(first, frame=pd.DataFrame(columns, copy=False), origin=origin)


def _without_sum_row(batches: Iterable[Cells], last: Cells) -> Iterator[Cells]:
    """Drop the `last` batch's last row if it has no label, but only sums of the cells above it."""
    cells = as_text(last.frame.iloc[-1].astype(object)).dropna() if len(last.frame) else pd.Series()
    totals = _digits(cells)
    if not (0 < len(cells) < last.frame.shape[1] and totals.fillna(0).all()):
        yield from batches
        return
    sums, rows, line = -totals, 0, last.origin.line.iloc[-1]
    for batch in batches:
        if batch.file == last.file and len(batch.frame):
            sums += [_digits(batch.frame[name]).sum() for name in cells.index]
            rows += len(batch.frame)
            if batch.origin.line.iloc[-1] == line and rows >= 4 and np.allclose(sums, totals):
                said = f"passed over the sums on line {line}, {quoted(cells.iloc[-1])}"
                log.info(f"{last.file}: {said}.")
                batch = batch.rows(slice(-1))
        yield batch


def _digits(cells: pd.Series) -> pd.Series:
    text = cells.astype("str").str.replace(r"[^-\d.]", "", regex=True)
    return pd.to_numeric(text, errors="coerce").astype(float)


def _whole_numbers_as_integers(values: pd.Series) -> pd.Series:
    whole = values.dtype == float and ((values % 1 == 0) & (values.abs() < 2**53)).all()
    return values.astype(int) if whole else values
