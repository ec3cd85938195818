"""Columns that a partitioned data set keeps in its folders' names, as in `region=EU/`."""

from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import TYPE_CHECKING
from urllib.parse import unquote

Partition = dict[str, str | None]
_NULL = "__HIVE_DEFAULT_PARTITION__"
# Before Python 3.12, only the system's own kind of path can be a base class.
if TYPE_CHECKING:
    _SystemPath = Path
else:
    _SystemPath = type(Path())


class _Part(_SystemPath):
    """A file's path cannot tell the data set's own folders from those above it, so it is told."""

    partition: Partition


def partition_in(name: str | PurePath) -> Partition:
    """The columns and values in the folders of a file's path within its data set.

    >>> partition_in("region=North%20East/year=2020/part-0.parquet")
    {'region': 'North East', 'year': '2020'}
    """
    pairs = (folder.partition("=") for folder in PurePath(name).parent.parts)
    return {
        unquote(key).strip(): None if value == _NULL else unquote(value)
        for key, sign, value in pairs
        if key.strip() and sign
    }


def in_partition(file: Path, partition: Mapping[str, str | None]) -> Path:
    """The same path, for a file whose rows all have these further values."""
    if not partition:
        return file
    part = _Part(file)
    part.partition = dict(partition)
    return part


def partition_of(file: Path) -> Partition:
    """The values that `in_partition` gave this file, if any."""
    return getattr(file, "partition", {})
