"""The validated loans as memory-mapped Arrow, so that steps side by side hold one copy."""

import shutil
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pipelines.plumbing.cores import BYTES_A_PROCESS
from pipelines.plumbing.storage import replacing
from pipelines.workflow.workspace import paths

TABLES = ("features", "known", "context")
_SHARED = ".shared"
# At its peak, a step holds about six times its tables: as prepared, as encoded and as predicted.
_COPIES = 8


def share(folder: Path) -> None:
    """Write the copies of a refit's tables. Parquet stays the stored form, and cannot be mapped."""
    with replacing(folder / _SHARED) as draft:
        draft.mkdir()
        for name in TABLES:
            table = pq.read_table(folder / paths.VALIDATED / f"{name}.parquet")
            for number, field in enumerate(table.schema):
                column = table.column(number).combine_chunks()
                if pa.types.is_floating(field.type):
                    # pandas would copy a column to fill its blanks.
                    column = pc.fill_null(column, float("nan"))
                table = table.set_column(number, field, column)
            with pa.ipc.new_file(str(draft / f"{name}.arrow"), table.schema) as file:
                file.write_table(table)


def shared_table(folder: Path, name: str) -> pd.DataFrame | None:
    """None if it is not shared. Its numbers cannot be written to."""
    if not (file := folder / _SHARED / f"{name}.arrow").exists():
        return None
    return pa.ipc.open_file(pa.memory_map(str(file))).read_all().to_pandas(split_blocks=True)


def stop_sharing(folder: Path) -> None:
    """Remove the copies."""
    shutil.rmtree(folder / _SHARED, ignore_errors=True)


def memory_of_a_step(folder: Path) -> int:
    """In bytes, a generous guess at what one model's fit needs of the shared tables."""
    return BYTES_A_PROCESS + _COPIES * sum(f.stat().st_size for f in folder.glob(f"{_SHARED}/*"))
