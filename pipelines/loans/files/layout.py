"""Finding the table among titles, header rows, blank rows, notes and totals."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from datetime import date
from itertools import chain, islice

import numpy as np
import pandas as pd

from pipelines.loans.labels import BLANK_VALUE, name_key
from pipelines.loans.parsing.dates import read_dates
from pipelines.loans.parsing.numbers import read_numbers
from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.plumbing.progress import log

Row = tuple[int, list[str]]
"""The line that a row starts on, and its cells."""
MAX_COLUMNS = 10_000
_SAMPLE_ROWS = 80
_NUMBER, _DATE = "NUMBER", "DATE"
_DIGITS = re.compile(r"\d+")
_YEAR = re.compile(r"(?:19|20)\d\d(?:[01]\d(?:[0-3]\d)?)?")
_RULE = "-=+_|` "
_TOTAL = re.compile(
    r"(?:(?:grand |sub-? ?)?totals?|sum|summe|gesamt|totaal|average|mean|count)"
    r"(?: *:.*| \(.*\)| (?:for |of |all |loans|rows|amount|\d).*)?",
    re.IGNORECASE,
)


def check_width(columns: int, name: str) -> None:
    """Refuse the file `name` if it has far more `columns` than any loan file."""
    if columns > MAX_COLUMNS:
        raise LoanlensError(f"{name} has {columns:,} columns; the limit is {MAX_COLUMNS:,}.")


def find_table(
    rows: Iterator[Row], name: str, *, header_line: int | None, expected: Collection[str] = ()
) -> tuple[list[str], Iterator[Row]]:
    """The column names, and the rows that hold loans. `expected` names help to find the header."""
    filled = (row for row in rows if any(map(str.strip, row[1])))
    top = list(islice(filled, _SAMPLE_ROWS + (header_line or 0)))
    if not top:
        raise LoanlensError(f"{name} is empty.")
    check_width(max(len(cells) for _, cells in top), name)
    grid = [[cell.strip() for cell in cells] for _, cells in top]

    if header_line is None:
        header, position, body = _find_header(grid, expected)
        if position < body - 1:
            first = quoted(next(filter(None, grid[body - 1])))
            log.info(f"{name}: line {top[body - 1][0]}, {first}, is read as part of the header.")
    elif header_line == 0:
        header, body = [""] * Counter(map(len, grid)).most_common(1)[0][0], 0
    else:
        body = sum(line <= header_line for line, _ in top)
        if not body or top[body - 1][0] != header_line:
            raise LoanlensError(f"{name} has no header on line {header_line}. Check `header_line`.")
        header = grid[body - 1]
    preamble = {tuple(cells) for _, cells in top[:body]}
    ids = {_DIGITS.sub("0", cells[0]) for cells in grid[body:] if any(cells[1:])}
    return header, _loan_rows(chain(top[body:], filled), len(header), preamble, ids, name)


def _find_header(grid: list[list[str]], expected: Collection[str]) -> tuple[list[str], int, int]:
    """The names, their position, and that of the first row after them and their units."""
    counts = [sum(map(bool, cells)) for cells in grid]
    usual = np.median([count for count in counts if count > 1] or [1])
    widths = Counter(len(cells) for cells, count in zip(grid, counts, strict=True) if count > 1)
    width = max(widths, key=lambda w: (widths[w], w), default=len(grid[0]))
    start = next(n for n, count in enumerate(counts) if count >= min(usual, max(2, 0.6 * usual)))
    below = [n for n, count in enumerate(counts) if n > start and count > 1]
    sample = _Sample(grid, width, below[-40:])
    if not sample.typed.any():
        return grid[start], start, start + 1
    known = {name_key(name) for name in expected}

    def fit(row: int) -> tuple[int, int]:
        return len(known & set(map(name_key, grid[row]))), len(set(grid[row]) - {""})

    # A title or a "Date: ..." line above the header can be as wide as a narrow table.
    heads = [start] if sample.could_be_names(start) or fit(start)[0] > 1 else []
    for row in range(start, min(start + 10, len(grid) - 1)):
        if row in heads:
            continue
        so_far = max(map(fit, heads or [start]))
        is_named = fit(row)[0] > so_far[0] and sample.could_be_names(row)
        if is_named or (row > start and sample.is_no_loan(row, is_fuller=fit(row) > so_far)):
            heads.append(row)
        elif counts[row] >= 0.8 * usual or (heads and sample.has_known_label(row)):
            break
    if not heads:
        return [""] * width, start, start
    best = max(reversed(heads), key=fit)
    above = grid[best - 1] if best - 1 in heads else []
    merged = [cell or (above[n] if n < len(above) else "") for n, cell in enumerate(grid[best])]
    return merged, best, heads[-1] + 1


class _Sample:
    """A file's first rows, with how each cell compares with the loans' cells in its column."""

    def __init__(self, grid: list[list[str]], width: int, loans: list[int]) -> None:
        self.cells = np.array([(cells + [""] * width)[:width] for cells in grid], dtype=object)
        shapes = _shapes(self.cells)
        self.filled, is_value = shapes != "", np.isin(shapes, [_NUMBER, _DATE])
        words = (self.filled & ~is_value)[loans].sum(axis=0)
        self.typed = is_value[loans].sum(axis=0) >= np.maximum(1, words)
        self.like = np.zeros_like(self.filled)
        for row in range(len(grid)):
            # A header that is repeated on each page does not vouch for itself.
            others = shapes[[n for n in loans if n > row and grid[n] != grid[row]]]
            self.like[row] = self.filled[row] & (others == shapes[row]).any(axis=0)
        dated = (shapes[loans] == _DATE).sum(axis=0) >= (shapes[loans] == _NUMBER).sum(axis=0)
        is_usual_value = is_value & (self.like | dated | (shapes == _NUMBER))
        self.like = np.where(self.typed, is_usual_value, self.like)
        # Any text is at home among names or remarks, but not among labels or numbered ids.
        repeats = [2 * len(set(column)) <= len(column) for column in shapes[loans].T]
        # Too few loans to repeat anything can still show that their ids are numbered.
        numbered = [len(loans) < 6 and "#" in shape for shape in shapes[-1]]
        self.odd = self.filled & ~self.like & (self.typed | repeats | numbered)
        # A year can head a column of amounts as well as be one of them.
        self.like &= ~np.vectorize(lambda cell: bool(_YEAR.fullmatch(cell)))(self.cells)

    def has_known_label(self, row: int) -> bool:
        return bool(self.like[row, ~self.typed].any())

    def could_be_names(self, row: int) -> bool:
        """Whether the table's first row is more unlike the loans than like them."""
        odd = len(set(self.cells[row, self.odd[row]]))
        labels, values = self.like[row, ~self.typed].sum(), self.like[row, self.typed].sum()
        # Numbers can head columns too, as days past due do.
        is_foreign = odd > 1 and self.odd[row, ~self.typed].any() and not labels
        return bool((odd > values and odd >= labels) or is_foreign)

    def is_no_loan(self, row: int, *, is_fuller: bool) -> bool:
        """Whether a later row holds names or units. An unclear one is a loan, and so is checked."""
        odd, cells = self.odd[row], self.cells[row, self.filled[row]]
        unlike_values = (self.filled[row] & ~self.like[row])[self.typed].sum()
        if not unlike_values or 2 * self.like[row].sum() > odd[~self.typed].sum():
            return False
        is_foreign = odd[~self.typed].any() and not self.like[row].any()
        are_names = len(set(cells)) == len(cells) and (unlike_values > 1 or is_fuller or is_foreign)
        return bool(odd.any() and (are_names or odd.sum() == len(cells)))


def _shapes(cells: np.ndarray) -> np.ndarray:
    """What each cell has in common with others of its kind. A blank has nothing."""
    codes, distinct = pd.factorize(pd.Series(cells.ravel(), dtype="str").str.slice(0, 60))
    texts = pd.Series(distinct)
    numbers = np.array(list(read_numbers(texts).readings.values()))
    days = np.array(list(read_dates(texts, today=date.today()).values()))
    shapes = texts.str.lower().mask(texts.str.lower().isin([*BLANK_VALUE, "unknown"]), "")
    shapes = shapes.mask(shapes.str.fullmatch(r"(?:[a-z-]*\d){3}[a-z\d-]*"), "code #")
    shapes = shapes.str.replace(r"\d+", "#", regex=True).mask(~np.isnat(days).all(axis=0), _DATE)
    shapes = shapes.mask(~np.isnan(numbers).all(axis=0), _NUMBER)
    return np.asarray(shapes.to_numpy(object)[codes].reshape(cells.shape))


def _loan_rows(
    rows: Iterator[Row], width: int, preamble: set[tuple[str, ...]], ids: set[str], name: str
) -> Iterator[Row]:
    openings = {cells[0] for cells in preamble}
    skipped, example = 0, ""
    for line, cells in rows:
        if (cells[0] in openings and tuple(cells) in preamble) or _is_aside(cells, width, ids):
            skipped += 1
            example = example or f"line {line}, {quoted(next(filter(str.strip, cells)))}"
        else:
            yield line, cells
    if skipped:
        log.info(f"{name}: passed over {skipped} line(s) of notes or totals, such as {example}.")


def _is_aside(cells: list[str], width: int, ids: set[str]) -> bool:
    """A note alone on its line, a row of dashes, or a labelled row of totals.

    `ids` has the first cells of some loans, with 0 for each number. One like them is no note.
    """
    filled = filter(None, map(str.strip, cells))
    first, second = next(filled), next(filled, None)
    if not first.strip(_RULE) and not "".join(cells).strip(_RULE):
        return len(first) > 1 or second is not None
    if second is None and width > 2:
        is_id = _DIGITS.search(first) and _DIGITS.sub("0", first) in ids
        is_note = not is_id and (first.startswith("#") or " " in first)
        return is_note or bool(_TOTAL.fullmatch(first))
    return bool(_TOTAL.fullmatch(first)) and not any(
        re.search(r"[^\W\d_]{4}", cell) for cell in chain([second or ""], filled)
    )
