"""Unpacking a compressed file or a zip archive, within a limit on its size."""

import bz2
import gzip
import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from pipelines.loans.files.locating import is_table_name
from pipelines.plumbing.errors import LoanlensError

DAMAGE = (EOFError, OSError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_OPENERS: dict[str, Callable[[Path], Any]] = {
    "gzip": gzip.open,
    "bzip2": bz2.open,
    "xz": lzma.open,
    "zstd": partial(pa.input_stream, compression="zstd"),
}
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
# Loan files shrink to between a third and a thirtieth. The ratio binds only past the allowance.
_MAX_RATIO, _ALLOWANCE, _MAX_BYTES = 200, 100 * 2**20, 50 * 2**30


def is_workbook(path: Path, name: str) -> bool:
    """Whether a zip archive is a workbook. One that unpacks past the limit is refused."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except DAMAGE as error:
        raise LoanlensError(f"{name} cannot be unpacked ({error}). Export it again.") from None
    _check_size(sum(member.file_size for member in members), path, name)
    return any(member.filename in _WORKBOOK_MEMBERS for member in members)


def unpacked(path: Path, name: str, kind: str) -> Iterator[tuple[Path, str]]:
    """Each table in `path` as a plain file, which lasts until the next, and its path in a zip."""
    with tempfile.TemporaryDirectory(prefix="loanlens-") as scratch:
        # A member's name never becomes a path.
        plain = Path(scratch) / "table"
        try:
            streams = _members(path, name) if kind == "zip" else [(_OPENERS[kind](path), "")]
            for stream, member in streams:
                with stream, plain.open("wb") as out:
                    while block := stream.read(1 << 20):
                        out.write(block)
                        _check_size(out.tell(), path, name)
                yield plain, member
        except DAMAGE as error:
            raise LoanlensError(f"{name} cannot be unpacked ({error}). Export it again.") from None


def _members(path: Path, name: str) -> Iterator[tuple[Any, str]]:
    with zipfile.ZipFile(path) as archive:
        files = sorted(member.filename for member in archive.infolist() if not member.is_dir())
        if not (tables := files if len(files) == 1 else list(filter(is_table_name, files))):
            raise LoanlensError(f"{name} holds no CSV, Parquet, Excel, SAS, Stata or SPSS file.")
        yield from ((archive.open(file), file) for file in tables)


def _check_size(size: int, packed: Path, name: str) -> None:
    if size > (limit := min(_MAX_BYTES, max(_ALLOWANCE, _MAX_RATIO * packed.stat().st_size))):
        raise LoanlensError(
            f"{name} unpacks to more than {limit / 2**20:,.0f} MB, the limit for an archive of its "
            "size. If it really is a loan file, unpack it first."
        )
