"""Telling a file's kind from its first bytes, and unpacking it within the size limit."""

import bz2
import gzip
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, Literal

import pyarrow as pa

from pipelines.loans.files.limits import unpacked_limit
from pipelines.loans.files.locating import is_table_name
from pipelines.plumbing.errors import LoanlensError

Kind = Literal["text", "parquet", "workbook", "SAS", "SAS transport", "Stata", "SPSS"]
_STARTS: dict[Kind, bytes] = {
    "parquet": rb"PAR1",
    "workbook": rb"\xd0\xcf\x11\xe0",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00",
    "SPSS": rb"\$FL[23]",
}
_STREAMS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda path: pa.input_stream(path, compression="zstd"),
}
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
DAMAGE = (EOFError, OSError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


def unpack(path: Path, name: str, *, budget: int | None = None) -> Iterator[tuple[Path, str, Kind]]:
    """Yield each plain file in `path`, with a name for messages. It lasts until the next one."""
    with path.open("rb") as stream:
        start = stream.read(32)
    opener = next((way for magic, way in _STREAMS.items() if start.startswith(magic)), None)
    if opener is None and not start.startswith(b"PK\x03\x04"):
        yield path, name, _plain_kind(start)
        return
    limit = unpacked_limit(path.stat().st_size) if budget is None else budget
    try:
        if opener is not None:
            members = [(name, lambda: opener(path))]
            yield from _extracted(members, limit, nested=budget is not None)
            return
        with zipfile.ZipFile(path) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()), limit, name)
            if _WORKBOOK_MEMBERS & set(archive.namelist()):
                yield path, name, "workbook"
            else:
                yield from _extracted(_members(archive, name), limit, nested=budget is not None)
    except DAMAGE as error:
        raise LoanlensError(f"{name} cannot be unpacked ({error}). Export it again.") from None


def _plain_kind(start: bytes) -> Kind:
    return next((kind for kind, magic in _STARTS.items() if re.match(magic, start)), "text")


def _members(archive: zipfile.ZipFile, name: str) -> list[tuple[str, Any]]:
    files = sorted(member.filename for member in archive.infolist() if not member.is_dir())
    tables = files if len(files) == 1 else [file for file in files if is_table_name(file)]
    if not tables:
        raise LoanlensError(f"{name} holds no CSV, Parquet, Excel, SAS, Stata or SPSS file.")
    return [(f"{name}:{file}", lambda file=file: archive.open(file)) for file in tables]


def _extracted(
    members: list[tuple[str, Any]], limit: int, *, nested: bool
) -> Iterator[tuple[Path, str, Kind]]:
    for name, open_member in members:
        if nested:
            raise LoanlensError(f"{name} is an archive inside an archive. Unpack it once first.")
        # The member's own name never becomes a path.
        with tempfile.TemporaryDirectory(prefix="loanlens-") as scratch:
            plain = Path(scratch) / "table"
            with open_member() as stream:
                _copy(stream, plain, limit, name)
            yield from unpack(plain, name, budget=limit)


def _copy(stream: IO[bytes], target: Path, limit: int, name: str) -> None:
    with target.open("wb") as out:
        while block := stream.read(1 << 20):
            out.write(block)
            _check_size(out.tell(), limit, name)


def _check_size(size: int, limit: int, name: str) -> None:
    if size > limit:
        raise LoanlensError(
            f"{name} unpacks to more than {limit / 2**20:,.0f} MB, the limit for an archive of its "
            "size. If it really is a loan file, unpack it first."
        )
