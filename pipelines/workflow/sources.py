"""A source's loans as files: its own, or a query's or the simulator's saved as Parquet."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from pipelines.loans.derived import with_derived
from pipelines.loans.files.cells import Wanted
from pipelines.loans.files.locating import find_files
from pipelines.loans.outcomes import latest_date
from pipelines.loans.reading import LoanTable, read_table
from pipelines.loans.simulator import simulate_consumer
from pipelines.loans.source import Source
from pipelines.loans.spec import LoanSpec


@contextmanager
def source_files(source: Source, root: Path) -> Iterator[list[Path]]:
    if source.path is not None:
        yield find_files(source.path, base=root)
        return
    with tempfile.TemporaryDirectory(prefix="loanlens-") as scratch:
        file = Path(scratch) / ("simulated.parquet" if source.simulate else "query.parquet")
        if source.simulate:
            simulate_consumer(**dict(source.simulate)).to_parquet(file)
        else:
            from pipelines.loans.database import save_query

            save_query(source.query or "", file, url_env=source.url_env)
        yield [file]


def copy_source(source: Source, root: Path, target: Path) -> list[str]:
    """Copy the files as they are now, and return their new names in order."""
    target.mkdir()
    with source_files(source, root) as files:
        names = [file.name for file in files]
        # DVC and git pass over some hidden names, and two folders can hold the same one.
        if len(set(names)) < len(names) or any(name.startswith(".") for name in names):
            names = [f"{n:04d}-{name}" for n, name in enumerate(names, start=1)]
        for file, name in zip(files, names, strict=True):
            shutil.copyfile(file, target / name)
    return names


def read_columns(files: list[Path], spec: LoanSpec, names: list[str], *, today: date) -> LoanTable:
    """The file's columns that `names` are or are derived from, and no others."""
    needed = spec.file_columns(names)
    schema = {name: column for name, column in spec.typed_columns().items() if name in needed}
    return read_table(files, spec.source, schema, Wanted(needed, others=False), today=today)


def default_month(spec: LoanSpec, root: Path) -> str:
    """The month of the source's `as_of`; for undated loans, this month."""
    today, as_of = date.today(), spec.source.as_of
    if as_of is None and spec.outcome.date:
        with source_files(spec.source, root) as files:
            frame = read_columns(files, spec, spec.outcome.columns(), today=today).frame
        frame = with_derived(frame, spec.rules_for(spec.outcome.columns()))
        as_of = latest_date(frame, spec.outcome, today=today)
    return f"{as_of or today:%Y-%m}"
