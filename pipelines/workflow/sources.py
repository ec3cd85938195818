"""A source's loans as files: its own, or a query's or the simulator's saved as Parquet."""

import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from pipelines.errors import LoanlensError
from pipelines.loans.derived import with_derived
from pipelines.loans.files.cells import Wanted
from pipelines.loans.mortgage_simulator import simulate_mortgage
from pipelines.loans.outcomes import latest_date
from pipelines.loans.panels.standing import latest_period
from pipelines.loans.reading import LoanTable, files_of, read_table
from pipelines.loans.schema import Column, ColumnType
from pipelines.loans.simulator import simulate_consumer
from pipelines.loans.source import Source
from pipelines.loans.spec import LoanSpec
from pipelines.storage import sha256

_BOOKS = {"consumer": simulate_consumer, "mortgage": simulate_mortgage}


@dataclass(frozen=True)
class InputFiles:
    loans: list[Path]
    series: dict[str, Path]

    @property
    def all(self) -> list[Path]:
        return [*self.loans, *self.series.values()]

    @property
    def sha256(self) -> str:
        return sha256(*self.all)

    def copy_to(self, target: Path) -> "InputFiles":
        names = [file.name for file in self.loans]
        # DVC and git pass over some hidden names, and two folders can hold the same one.
        if len(set(names)) < len(names) or any(name.startswith(".") for name in names):
            names = [f"{n:04d}-{name}" for n, name in enumerate(names, start=1)]
        copies = InputFiles(
            [target / name for name in names],
            {key: target / f"{key} series {file.name}" for key, file in self.series.items()},
        )
        target.mkdir()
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
            _BOOKS[source.simulate.book](**options).to_parquet(file)
        else:
            from pipelines.loans.database import save_query

            save_query(source.query or "", file, url_env=source.url_env)
        yield [file]


def series_files(spec: LoanSpec, root: Path) -> dict[str, Path]:
    paths = spec.panel.series_files() if spec.panel else {}
    files = {key: root / Path(path).expanduser() for key, path in paths.items()}
    for key, file in files.items():
        if not file.is_file():
            raise LoanlensError(f"{file}, the series {key}, is not a file.")
    return files


@contextmanager
def input_files(spec: LoanSpec, root: Path) -> Iterator[InputFiles]:
    with source_files(spec.source, root) as files:
        yield InputFiles(files, series_files(spec, root))


def read_columns(
    files: list[Path],
    spec: LoanSpec,
    names: list[str],
    *,
    today: date,
    types: Mapping[str, ColumnType] | None = None,
) -> LoanTable:
    """The file's columns that `names` are or are derived from, and no others."""
    needed = spec.file_columns(names)
    known = {name: Column(type=kind) for name, kind in (types or {}).items()} | spec.typed_columns()
    schema = {name: column for name, column in known.items() if name in needed}
    return read_table(files, spec.source, schema, Wanted(needed, others=False), today=today)


def default_month(spec: LoanSpec, root: Path) -> str:
    """The month of the source's `as_of`; for undated loans, this month."""
    today, as_of = date.today(), spec.source.as_of
    if as_of is None and spec.panel:
        with source_files(spec.source, root) as files:
            frame = read_columns(files, spec, [spec.panel.period], today=today).frame
        as_of = latest_period(frame, spec.panel, today=today)
    elif as_of is None and spec.outcome.date:
        with source_files(spec.source, root) as files:
            frame = read_columns(files, spec, spec.outcome.columns(), today=today).frame
        frame = with_derived(frame, spec.rules_for(spec.outcome.columns()))
        as_of = latest_date(frame, spec.outcome, today=today)
    return f"{as_of or today:%Y-%m}"
