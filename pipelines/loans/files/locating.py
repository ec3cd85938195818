"""Which files a path, a folder or a glob stands for, and what their folders' names say."""

import glob
import re
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import unquote

from pipelines.plumbing.errors import LoanlensError

Partition = dict[str, str | None]
"""Columns that a data set keeps in its folders' names, as in `region=EU/`."""
_TABLE_SUFFIXES = {
    *(".csv", ".tsv", ".psv", ".tab", ".txt", ".dat", ".data"),
    *(".parquet", ".pq", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
    *(".sas7bdat", ".xpt", ".dta", ".sav", ".zsav"),
    *(".gz", ".bz2", ".xz", ".zst", ".zip"),
}
CATALOG = ".sas7bcat"
# What macOS, Spark, Delta Lake and Jupyter keep beside the data.
_WORK_FOLDERS = {"__MACOSX", "_temporary", "_delta_log", ".ipynb_checkpoints"}


# Before Python 3.12, only the system's own kind of path can be a base class.
class _Part(type(Path())):  # type: ignore[misc]
    """A file's path cannot tell the data set's own folders from those above it, so it is told."""

    partition: Partition


def partition_in(name: str | Path) -> Partition:
    """The columns and values in the folders of a file's path within its data set.

    >>> partition_in("region=North%20East/year=2020/part-0.parquet")
    {'region': 'North East', 'year': '2020'}
    """
    pairs = (folder.partition("=") for folder in Path(name).parent.parts)
    return {
        unquote(key).strip(): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
        for key, sign, value in pairs
        if key.strip() and sign
    }


def in_partition(file: Path, partition: Mapping[str, str | None]) -> Path:
    """The same path, for a `file` whose rows all have the further values of `partition`."""
    if not partition:
        return file
    part = _Part(file)
    part.partition = dict(partition)
    return part


def partition_of(file: Path) -> Partition:
    """The values that `in_partition` gave this `file`, if any."""
    return getattr(file, "partition", {})


def is_table_name(name: str) -> bool:
    """Whether a folder's or an archive's member is data, not a lock file, a note or the like."""
    path = Path(name)
    is_aside = path.name.lower().startswith((".", "~$", "_", "readme"))
    is_table = path.suffix.lower() in _TABLE_SUFFIXES
    return is_table and not is_aside and _WORK_FOLDERS.isdisjoint(path.parts)


def with_catalogs(files: list[Path]) -> list[Path]:
    """The files, and after them the catalogs of value labels that lie beside those from SAS."""
    beside = [
        file.with_name(stem + CATALOG)
        for file in files
        if file.suffix.lower() in (".sas7bdat", ".xpt")
        for stem in ("formats", file.stem)
    ]
    return list(dict.fromkeys([*files, *filter(Path.is_file, beside)]))


def find_files(source: str | Path, *, base: Path = Path()) -> list[Path]:
    """The files of `source`, in order of name. A relative source starts at `base`."""
    path = base / source
    if path.is_file():
        return [path]
    if path.is_dir():
        names = [str(file.relative_to(path)) for file in path.rglob("*") if file.is_file()]
        if (path / "_delta_log").is_dir() and not _was_only_added_to(path / "_delta_log"):
            raise LoanlensError(
                f"{source} is a Delta table whose folder may hold rows that were since replaced "
                "or deleted. Export it as plain Parquet, or read it with a query."
            )
        if tables := [name for name in sorted(names) if is_table_name(name)]:
            return [in_partition(path / name, partition_in(name)) for name in tables]
        raise LoanlensError(
            f"The folder {source} holds no CSV, Parquet, Excel, SAS, Stata or SPSS file."
        )
    if glob.has_magic(str(source)):
        matches = sorted(glob.glob(str(source), root_dir=base, recursive=True))  # noqa: PTH207
        # The folders before the first wildcard lie above the data set.
        above = next(n for n, part in enumerate(Path(source).parts) if glob.has_magic(part))
        if found := [Path(name) for name in matches if (base / name).is_file()]:
            return [
                in_partition(base / name, partition_in(Path(*name.parts[above:]))) for name in found
            ]
        raise LoanlensError(f"No file matches {source}. Check the pattern.")
    raise LoanlensError(f"The loan file {source} does not exist. Check the path.")


def _was_only_added_to(delta_log: Path) -> bool:
    commits = sorted(delta_log.glob("[0-9]*.json"))
    is_whole = bool(commits) and commits[0].stem == "0" * 20
    return is_whole and not any(re.search(rb'"remove"\s*:\s*\{', c.read_bytes()) for c in commits)
