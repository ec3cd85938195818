"""Rows of a delimited text file, each with the line it starts on."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import chardet
from clevercsv import Detector

from pipelines.loans.files.layout import Row
from pipelines.loans.schema import FileFormat
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.progress import log

_MAX_LINE_CHARACTERS = 10_000_000
_SAMPLE_LINES = 200
# What spreadsheets and core systems save in.
_ENCODINGS = (
    *("utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp850", "mac_roman"),
    *(f"cp125{n}" for n in range(8)),
    *("cp932", "gb18030", "cp949", "cp950"),
)
# In a table of numbers, only the bytes past ASCII and their neighbours tell encodings apart.
_FOREIGN = re.compile(r"[ -~\t\n]{0,20}[\x80-\xff]+[ -~\t\n]{0,20}")


def text_rows(path: Path, name: str, form: FileFormat) -> tuple[Iterator[Row], str]:
    """The rows of the file at `path`, and the delimiter that parts them."""
    lines = _lines(path, name, _encoding(path, name, form.encoding))
    sample, delimiter = list(islice(lines, _SAMPLE_LINES)), form.delimiter
    if sample and (declared := re.fullmatch(r'"?sep=(.)"?\s*', sample[0], re.IGNORECASE)):
        delimiter, sample[0] = declared[1], "\n"
    if not delimiter:
        dialect = Detector().detect("".join(sample), delimiters=list(",;\t| "))
        # A table of one column has none.
        delimiter = (dialect and dialect.delimiter) or "\t"
    return _rows(chain(sample, lines), delimiter, name), delimiter


def _encoding(path: Path, name: str, declared: str | None) -> str:
    """Unicode shows itself, so the setting serves only for a file in a code page."""
    with path.open("rb") as stream:
        start = stream.read(4096)
    # Latin-1 has a letter for every byte.
    lines = (line for line in _lines(path, name, "latin-1") if not line.isascii())
    foreign = islice(chain.from_iterable(map(_FOREIGN.findall, lines)), 2000)
    sample = start if b"\0" in start else "".join(foreign).encode("latin-1")
    found = chardet.detect(sample, include_encodings=_ENCODINGS, compat_names=False)["encoding"]
    if found is None or (b"\0" in start and not found.startswith(("utf-16", "utf-32"))):
        raise LoanlensError(
            f"{name} is not text, Parquet, Excel, SAS, Stata or SPSS: it holds NUL or other "
            "control bytes. Export it again."
        )
    if found.startswith("utf"):
        return found
    if declared:
        return declared
    as_utf8 = re.findall(r"[^\0-\x7f]", sample.decode(errors="replace"))
    if 2 * as_utf8.count("\ufffd") <= len(as_utf8):
        raise LoanlensError(f"{name} mixes UTF-8 with another encoding. Save it again as UTF-8.")
    words = re.split(r'[\s,;|"]', sample.decode(found, errors="replace"))
    example = next((word for word in words if not word.isascii()), "")
    log.warning(
        f"{name} is not UTF-8 and was read as {found}, which gives words such as {example!r}. "
        "If that is wrong, set `encoding`, or save it as UTF-8."
    )
    return found


def _lines(path: Path, name: str, encoding: str) -> Iterator[str]:
    try:
        with path.open(encoding=encoding) as stream:
            while line := stream.readline(_MAX_LINE_CHARACTERS + 1):
                if len(line) > _MAX_LINE_CHARACTERS:
                    raise LoanlensError(
                        f"{name} has a line over the limit of {_MAX_LINE_CHARACTERS:,} characters."
                    )
                # Joined files carry a byte-order mark each, and DOS ends a file with Ctrl-Z.
                yield line.lstrip("\ufeff").rstrip("\x1a")
    except UnicodeError:
        raise LoanlensError(
            f"{name} is not valid {encoding}. Set `encoding`, or save it as UTF-8."
        ) from None


def _rows(lines: Iterator[str], delimiter: str, name: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    csv.field_size_limit(max(csv.field_size_limit(), _MAX_LINE_CHARACTERS))
    # Strict, because a stray quote would otherwise swallow the rows after it without a word.
    reader, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True), 1
    try:
        for row in reader:
            yield start, row
            start = reader.line_num + 1
    except csv.Error:
        raise LoanlensError(
            f"{name}, line {start}: a quoted cell is not closed where it ends. Check its quotes."
        ) from None
