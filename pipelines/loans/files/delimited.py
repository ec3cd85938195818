"""Rows of a delimited text file, each with the line it starts on."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import IO, Any

from pipelines.loans.files.limits import MAX_CELL_CHARACTERS, MAX_LINE_CHARACTERS
from pipelines.plumbing.errors import LoanlensError

Row = tuple[int, list[str]]
# The comma comes last because decimal commas can make it look regular in the others' files.
_DELIMITERS = ("\t", ";", "|", ",")
_SAMPLE_LINES = 200


def text_rows(stream: IO[str], name: str, *, delimiter: str | None) -> tuple[Iterator[Row], str]:
    """The rows of an open file, and the delimiter that parts them."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_CELL_CHARACTERS + 1))
    lines = _lines(stream, name)
    sample = list(islice(lines, _SAMPLE_LINES))
    if sample and (declared := re.fullmatch(r'"?sep=(.)"?\s*', sample[0], re.IGNORECASE)):
        delimiter, sample[0] = declared[1], "\n"
    delimiter = delimiter or _find_delimiter(sample)
    return _rows(chain(sample, lines), delimiter, name), delimiter


def _lines(stream: IO[str], name: str) -> Iterator[str]:
    try:
        while line := stream.readline(MAX_LINE_CHARACTERS + 1):
            if len(line) > MAX_LINE_CHARACTERS:
                raise LoanlensError(
                    f"{name} has a line over the limit of {MAX_LINE_CHARACTERS:,} characters."
                )
            # Joined files carry a byte-order mark each, and DOS ends a file with Ctrl-Z.
            yield line.lstrip("\ufeff").rstrip("\x1a")
    except UnicodeError:
        raise LoanlensError(
            f"{name} is not valid {stream.encoding}. Set `encoding`, or save it as UTF-8."  # type: ignore[attr-defined]
        ) from None


def _reader(lines: Iterable[str], delimiter: str, *, strict: bool) -> Any:
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _find_delimiter(sample: list[str]) -> str:
    def regularity(delimiter: str) -> float:
        try:
            widths = [len(row) for row in _reader(sample, delimiter, strict=False) if any(row)]
        except csv.Error:
            return 0
        split = Counter(width for width in widths if width > 1)
        if split.total() < 0.3 * len(widths) or not split:
            return 0
        return max(split.values()) / len(widths)

    scores = {delimiter: regularity(delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=lambda delimiter: scores[delimiter])
    return " " if scores[best] < 0.5 and regularity(" ") > max(0.7, scores[best]) else best


def _rows(lines: Iterable[str], delimiter: str, name: str) -> Iterator[Row]:
    # Strict, because a stray quote would otherwise swallow the rows after it without a word.
    reader = _reader(lines, delimiter, strict=True)
    start = 1
    try:
        for row in reader:
            yield start, row
            start = reader.line_num + 1
    except csv.Error as error:
        cause = (
            f"a cell is longer than the limit of {MAX_CELL_CHARACTERS:,} characters"
            if "field limit" in str(error)
            else "a quoted cell is not closed where it ends"
        )
        raise LoanlensError(f"{name}, line {start}: {cause}. Check its quotes.") from None
