"""Finding the table among titles, header rows, blank rows, notes and totals."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from datetime import date
from itertools import chain, islice

import numpy as np
import pandas as pd

from pipelines.errors import LoanlensError, quoted
from pipelines.loans.files.delimited import Row
from pipelines.loans.files.limits import MAX_COLUMNS
from pipelines.loans.labels import BLANK_VALUE, name_key
from pipelines.loans.parsing.dates import read_dates
from pipelines.loans.parsing.numbers import read_numbers
from pipelines.progress import log

_SAMPLE_ROWS = 80
_RULE = "-=+_|` "
_TOTAL = re.compile(
    r"(?:(?:grand |sub-? ?)?totals?|sum|summe|gesamt|totaal|average|mean|count)"
    r"(?: *:.*| \(.*\)| (?:for |of |all |loans|rows|amount|\d).*)?",
    re.IGNORECASE,
)


def find_table(
    rows: Iterator[Row], name: str, *, header_line: int | None, expected: Collection[str] = ()
) -> tuple[list[str], Iterator[Row]]:
    """The column names, and the rows that hold loans. `expected` names help to find the header."""
    filled = (row for row in rows if any(map(str.strip, row[1])))
    top = list(islice(filled, _SAMPLE_ROWS + (header_line or 0)))
    if not top:
        raise LoanlensError(f"{name} is empty.")
    if (widest := max(len(cells) for _, cells in top)) > MAX_COLUMNS:
        raise LoanlensError(f"{name} has {widest:,} columns; the limit is {MAX_COLUMNS:,}.")
    grid = [[cell.strip() for cell in cells] for _, cells in top]

    if header_line is None:
        header, body = _find_header(grid, expected)
    elif header_line == 0:
        header, body = [""] * Counter(map(len, grid)).most_common(1)[0][0], 0
    else:
        body = sum(line <= header_line for line, _ in top)
        if not body or top[body - 1][0] != header_line:
            raise LoanlensError(f"{name} has no header on line {header_line}. Check `header_line`.")
        header = grid[body - 1]
    preamble = {tuple(cells) for _, cells in top[:body]}
    return header, _loan_rows(chain(top[body:], filled), len(header), preamble, name)


def _find_header(grid: list[list[str]], expected: Collection[str]) -> tuple[list[str], int]:
    """The names, and the position of the first row after them."""
    counts = [sum(map(bool, cells)) for cells in grid]
    usual = np.median([count for count in counts if count > 1] or [1])
    widths = Counter(len(cells) for cells, count in zip(grid, counts, strict=True) if count > 1)
    width = max(widths, key=lambda w: (widths[w], w), default=len(grid[0]))
    is_value, is_word = _classify(grid, width)

    start = next(n for n, count in enumerate(counts) if count >= min(usual, max(2, 0.6 * usual)))
    last = [n for n, count in enumerate(counts) if n > start and count > 1][-40:]
    typed = is_value[last].sum(axis=0) >= np.maximum(1, is_word[last].sum(axis=0))
    known = {name_key(name) for name in expected}

    def recognised(row: int) -> int:
        return len(known & {name_key(cell) for cell in grid[row]})

    def is_header(row: int) -> bool:
        words, values = is_word[row, typed].sum(), is_value[row, typed].sum()
        return words > values if row == start else words > 0 and values == 0

    def fit(row: int) -> tuple[int, int, int]:
        return recognised(row), len({cell for cell in grid[row] if cell}), row

    if not typed.any():
        return grid[start], start + 1
    # A title or a "Date: ..." line above the header can be as wide as a narrow table.
    early = range(start, min(start + 10, len(grid) - 1))
    heads = [row for row in early if is_header(row) and (row == start or counts[row] >= usual / 2)]
    first_data = next((n for n in early if counts[n] >= 0.8 * usual and n not in heads), len(grid))
    heads = [row for row in heads if row < first_data] or ([start] if recognised(start) > 1 else [])
    if not heads:
        return [""] * width, start
    best = max(heads, key=fit)
    above = grid[best - 1] if best - 1 in heads else []
    merged = [cell or (above[n] if n < len(above) else "") for n, cell in enumerate(grid[best])]
    body = heads[-1] + 1
    # A row of units under the names.
    while body < len(grid) - 1 and is_header(body) and not is_value[body].any() and typed.sum() > 1:
        body += 1
    return merged, body


def _classify(grid: list[list[str]], width: int) -> tuple[np.ndarray, np.ndarray]:
    """Which cells are numbers or dates, and which are other text."""
    padded = [(cells + [""] * width)[:width] for cells in grid]
    codes, distinct = pd.factorize(pd.Series(list(chain(*padded)), dtype="str").str.slice(0, 60))
    texts = pd.Series(distinct)
    numbers = np.array(list(read_numbers(texts).readings.values()))
    days = np.array(list(read_dates(texts, today=date.today()).values()))
    value = ~np.isnan(numbers).all(axis=0) | ~np.isnat(days).all(axis=0)
    word = ~value & ~texts.str.lower().isin(BLANK_VALUE).to_numpy()
    return value[codes].reshape(-1, width), word[codes].reshape(-1, width)


def _loan_rows(
    rows: Iterator[Row], width: int, preamble: set[tuple[str, ...]], name: str
) -> Iterator[Row]:
    openings = {cells[0] for cells in preamble}
    skipped, example = 0, ""
    for line, cells in rows:
        if (cells[0] in openings and tuple(cells) in preamble) or _is_aside(cells, width):
            skipped += 1
            example = example or f"line {line}, {quoted(next(filter(str.strip, cells)))}"
        else:
            yield line, cells
    if skipped:
        log.info(f"{name}: passed over {skipped} line(s) of notes or totals, such as {example}.")


def _is_aside(cells: list[str], width: int) -> bool:
    """A note alone on its line, a row of dashes, or a labelled row of totals."""
    filled = filter(None, map(str.strip, cells))
    first, second = next(filled), next(filled, None)
    if not first.strip(_RULE) and not "".join(cells).strip(_RULE):
        return len(first) > 1 or second is not None
    if second is None and width > 2:
        return first.startswith("#") or " " in first or bool(_TOTAL.fullmatch(first))
    return bool(_TOTAL.fullmatch(first)) and not any(
        re.search(r"[^\W\d_]{4}", cell) for cell in chain([second or ""], filled)
    )
