"""A source's loans as files: its own, or a query's or the simulator's saved as Parquet."""

import hashlib
import json
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import pandas as pd

from pipelines.loans.economy.reading import read_series_file
from pipelines.loans.files.cells import Wanted
from pipelines.loans.files.locating import in_partition, partition_of
from pipelines.loans.meanings.as_of import file_end
from pipelines.loans.panels.series import Series, read_series
from pipelines.loans.panels.timeline import PanelTimeline
from pipelines.loans.reading import LoanTable, files_of, read_table
from pipelines.loans.schema import Column, ColumnType, Schema
from pipelines.loans.simulators.consumer import simulate_consumer
from pipelines.loans.simulators.cycle import simulate_cycle
from pipelines.loans.simulators.mortgage import simulate_mortgage
from pipelines.loans.simulators.tape import simulate_tape
from pipelines.loans.source import Source
from pipelines.loans.spec import LoanSpec
from pipelines.loans.stored import Rows, read_by_parts
from pipelines.loans.tapes.default_dates import with_default_dates
from pipelines.loans.tapes.history import History
from pipelines.loans.tapes.periods import last_month, month_text, months_of
from pipelines.loans.tapes.reading import TapeTables, read_tape_tables, with_positive_amounts
from pipelines.loans.tapes.timeline import TapeTimeline
from pipelines.loans.timeline import Timeline
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.storage import read_json, sha256, write_json

_BOOKS = {"consumer": simulate_consumer, "mortgage": simulate_mortgage, "tape": simulate_tape}
# Copies lie side by side, so what their folders' names said is kept in this file.
_PARTITIONS = "_partitions.json"
_SIMULATED_ECONOMY = "simulated economy.parquet"


@dataclass(frozen=True)
class InputFiles:
    loans: list[Path]
    series: dict[str, Path]
    """The files that are read beside them, by the keys of `side_files` and `economy_files`. Those
    of a tape that dates defaults are numbered."""

    def of_kind(self, *words: str) -> dict[str, Path]:
        """Those of `series` whose key starts with one of these `words`."""
        return {key: file for key, file in self.series.items() if key.startswith(words)}

    @property
    def all(self) -> list[Path]:
        return [*self.loans, *self.series.values()]

    @property
    def sha256(self) -> str:
        digest, partitions = sha256(*self.all), list(map(partition_of, self.loans))
        if not any(partitions):
            return digest
        return hashlib.sha256(json.dumps([digest, partitions], sort_keys=True).encode()).hexdigest()

    @classmethod
    def copied_to(cls, folder: Path, loans: list[str], series: Mapping[str, str]) -> "InputFiles":
        """The files that `copy_to` put into `folder`, given by their names there."""
        partitions = read_json(folder / _PARTITIONS) if (folder / _PARTITIONS).exists() else {}
        return cls(
            [in_partition(folder / name, partitions.get(name, {})) for name in loans],
            {key: folder / name for key, name in series.items()},
        )

    def copy_to(self, target: Path) -> "InputFiles":
        names = [file.name for file in self.loans]
        # DVC and git pass over some hidden names, and two folders can hold the same one.
        if len(set(names)) < len(names) or any(name.startswith(".") for name in names):
            names = [f"{n:04d}-{name}" for n, name in enumerate(names, start=1)]
        target.mkdir()
        if any(partitions := list(map(partition_of, self.loans))):
            write_json(target / _PARTITIONS, dict(zip(names, partitions, strict=True)))
        series = {key: f"{key} series {file.name}" for key, file in self.series.items()}
        copies = InputFiles.copied_to(target, names, series)
        for file, copy in zip(self.all, copies.all, strict=True):
            shutil.copyfile(file, copy)
        return copies


@contextmanager
def source_files(source: Source, root: Path) -> Iterator[list[Path]]:
    if source.path is not None:
        yield files_of(source.path, source, base=root)
        return
    with tempfile.TemporaryDirectory(prefix="loanlens-") as scratch:
        file = Path(scratch) / ("simulated.parquet" if source.simulate else "query.parquet")
        if source.simulate:
            options = source.simulate.model_dump(exclude={"book"})
            if source.simulate.book == "cycle":
                loans, economy = simulate_cycle(**options)
                economy.to_parquet(file.with_name(_SIMULATED_ECONOMY))
            else:
                loans = _BOOKS[source.simulate.book](**options)
            loans.to_parquet(file)
        else:
            from pipelines.loans.files.database import save_query

            save_query(source.query or "", file, url_env=source.url_env)
        yield [file]


def series_files(spec: LoanSpec, root: Path) -> dict[str, Path]:
    paths, files = spec.side_files | spec.economy_files, {}
    if spec.tape and spec.tape.file:
        found = files_of(paths.pop("file"), spec.tape.file, base=root)
        files = {f"file {number}": file for number, file in enumerate(found, start=1)}
    for key, path in paths.items():
        files[key] = root / Path(path).expanduser()
        if not files[key].is_file():
            what = "table of applications" if key == "applications" else f"series {key}"
            raise LoanlensError(f"{files[key]}, the {what}, is not a file.")
    return files


@contextmanager
def input_files(spec: LoanSpec, root: Path) -> Iterator[InputFiles]:
    with source_files(spec.source, root) as files:
        series, simulated = series_files(spec, root), files[0].with_name(_SIMULATED_ECONOMY)
        if spec.source.simulate and simulated.exists():
            series["economy 0"] = simulated
        yield InputFiles(files, series)


@dataclass(frozen=True)
class Inputs:
    """What was read: the loans or the tape, with a panel's series or a tape's applications."""

    table: Rows
    series: dict[str, Series]
    applications: LoanTable | None = None
    whole_months: Sequence[str] = ()
    """Those in which every performing loan of a tape gets a snapshot."""
    economy: dict[str, pd.DataFrame] = field(default_factory=dict)
    """By the keys of `economy_files`, what `read_series_file` gives."""

    def timeline(
        self, spec: LoanSpec, names: list[str], month: str | None, today: date
    ) -> Timeline:
        """The rows as they stood at the end of `month`, with those of `names` that are derived."""
        if spec.kind.has_periods:
            return PanelTimeline(self.table.whole(), spec, names, month, today, self.series)
        if spec.kind.has_snapshots:
            tables = TapeTables(self.table, self.applications)
            return TapeTimeline(tables, spec, names, month, today, self.whole_months)
        return Timeline(self.table.whole(), spec, names, month, today)

    def in_signs_of(self, spec: LoanSpec) -> "Inputs":
        """For what was read before the signs of a tape's amounts were settled."""
        if not spec.tape:
            return self
        applications = self.applications and with_positive_amounts(self.applications, spec.tape)
        table = with_positive_amounts(self.table.whole(), spec.tape)
        return replace(self, table=table, applications=applications)

    def holding(self, column: str) -> Rows:
        """The table that has this column."""
        return self.table if column in self.table.schema else self.applications or self.table


def read_inputs(
    files: InputFiles,
    spec: LoanSpec,
    names: list[str],
    *,
    today: date,
    types: Mapping[str, ColumnType] | None = None,
) -> Inputs:
    """With the columns that `names` are or are derived from."""
    tape, loan_id = spec.tape, str(spec.outcome.id)
    names = [name for name in spec.file_columns(names) if name not in spec.made_columns]
    economy = {key: read_series_file(f) for key, f in files.of_kind("economy", "scenario").items()}
    if tape and not tape.file:
        form, schema, beside = spec.source, _schema(spec, types), files.series.get("applications")
        tables = read_tape_tables(
            files.loans, form, tape, loan_id, names, schema=schema, applications=beside, today=today
        )
        return Inputs(tables.rows, {}, tables.applications, economy=economy)
    table = read_columns(files.loans, spec, names, today=today, types=types)
    if tape and tape.file:
        parts = list(files.of_kind("file").values())
        tables = read_tape_tables(parts, tape.file, tape, loan_id, [], schema={}, today=today)
        history = History.of(tables, tape, loan_id, as_of=spec.source.as_of, today=today)
        table = with_default_dates(table.whole(), history, date=str(spec.outcome.date))
    series = read_series(spec.panel, files.of_kind(*spec.side_files)) if spec.panel else {}
    return Inputs(table, series, economy=economy)


def read_columns(
    files: list[Path],
    spec: LoanSpec,
    names: list[str],
    *,
    today: date,
    types: Mapping[str, ColumnType] | None = None,
) -> Rows:
    """The file's columns that `names` are or are derived from, and no others."""
    needed = spec.file_columns(names)
    schema = {name: column for name, column in _schema(spec, types).items() if name in needed}
    read = read_by_parts if spec.kind.repeats_loans else read_table
    return read(files, spec.source, schema, Wanted(needed, others=False), today=today)


def _schema(spec: LoanSpec, types: Mapping[str, ColumnType] | None) -> Schema:
    return {name: Column(type=kind) for name, kind in (types or {}).items()} | spec.typed_columns()


def default_month(spec: LoanSpec, root: Path) -> str:
    """The month of the source's `as_of`; for undated loans, this month."""
    today, as_of = date.today(), spec.source.as_of
    if tape := spec.tape:
        with input_files(spec, root) as found:
            files = list(found.of_kind("file").values()) if tape.file else found.loans
            kind = tape.written_as if tape.period else "text"
            schema = {tape.period or str(spec.outcome.id): Column(type=kind)}
            wanted = Wanted(list(schema), others=False)
            table = read_by_parts(files, tape.file or spec.source, schema, wanted, today=today)
            months = months_of(table, tape)
        return min(month_text(last_month(months, tape, today=today)), f"{as_of or date.max:%Y-%m}")
    if as_of is None and spec.date_column:
        names = [spec.panel.period] if spec.panel else spec.outcome.columns()
        with source_files(spec.source, root) as files:
            frame = read_columns(files, spec, names, today=today).frame
        as_of = file_end(frame, spec, today=today).as_of
    return f"{as_of or today:%Y-%m}"
