"""A number's candidate cells: its exact quantiles, found without sorting every loan."""

from dataclasses import dataclass

import numpy as np

from pipelines.features.binning.evidence import tally

_BUCKETS = 2**16
# A rare group is looked for in cells of 0.2% of the loans, and in the outer 2% in cells of 0.025%.
_TAIL = np.arange(1, 80) / 4000
_FINE_SHARES = np.sort(np.r_[_TAIL, np.arange(10, 491) / 500, 1 - _TAIL])


@dataclass(frozen=True)
class Cells:
    counts: np.ndarray
    """Rows, goods and bads, as (3, cells)."""
    borders: np.ndarray
    """The observed values on either side of each cut, as (cells - 1, 2)."""


def fine_cells(
    numbers: np.ndarray, bad: np.ndarray, weight: np.ndarray, most: int
) -> tuple[Cells, np.ndarray]:
    """Cells narrow enough to show a rare group, and those at which a candidate cell starts.

    There are about `most` candidates, of equal weight; or, with no more values, one for each.
    """
    values, counts, is_exact = _condensed(numbers, bad, weight, most)
    running = np.pad(counts.cumsum(axis=1), ((0, 0), (1, 0)))
    every = np.flatnonzero(is_exact[:-1] & is_exact[1:]) + 1
    coarse, fine = (
        np.intersect1d(every, _cuts_at(marks)) if len(values) > len(marks) + 1 else every
        for marks in _marks(running[1] + running[2], most)
    )
    cuts = np.union1d(coarse, fine)
    borders = np.column_stack([values[cuts - 1], values[cuts]])
    cells = Cells(np.diff(running[:, np.r_[0, cuts, len(values)]]), borders)
    return cells, cuts.searchsorted(coarse) + 1


def _cuts_at(marks: np.ndarray) -> np.ndarray:
    # A value that holds a whole cell by itself gets a cut on both sides.
    is_heavy = np.r_[marks[1:] == marks[:-1], False] | (marks == 0)
    return np.asarray(np.r_[marks, marks[is_heavy] + 1])


def _marks(running: np.ndarray, most: int) -> list[np.ndarray]:
    """The entries of the coarse and of the fine quantiles, from the total before each entry."""
    totals = (np.arange(1, most) * running[-1] / most, _FINE_SHARES * running[-1])
    return [running.searchsorted(loans, side="right") - 1 for loans in totals]


def _condensed(
    numbers: np.ndarray, bad: np.ndarray, weight: np.ndarray, most: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Distinct values in order, their counts, and whether each stands for itself alone.

    Loans are counted into narrow buckets, and only the buckets around a quantile are sorted. Each
    of the others becomes one entry, under the value of any loan in it.
    """
    bucket = _buckets(numbers)
    counts, member = tally(bucket, bad, weight, _BUCKETS), np.zeros(_BUCKETS)
    member[bucket] = numbers
    is_mixed = np.zeros(_BUCKETS, bool)
    is_mixed[bucket[numbers != member[bucket]]] = True
    filled = near = np.flatnonzero(counts[0])
    if len(filled) > max(most, len(_FINE_SHARES) + 1):
        marks = np.concatenate(_marks(np.r_[0, counts[1:, filled].sum(axis=0).cumsum()], most))
        near = filled[np.r_[marks - 1, marks, marks + 1].clip(0, len(filled) - 1)]
    is_opened = np.zeros(_BUCKETS, bool)
    is_opened[near] = is_mixed[near]

    rows, closed = np.flatnonzero(is_opened[bucket]), filled[~is_opened[filled]]
    distinct, position = np.unique(numbers[rows], return_inverse=True)
    values = np.r_[distinct, member[closed]]
    order = np.argsort(values)
    counts = np.hstack([tally(position, bad[rows], weight[rows], len(distinct)), counts[:, closed]])
    is_exact = np.r_[np.ones(len(distinct), bool), ~is_mixed[closed]]
    return values[order], counts[:, order], is_exact[order]


def _buckets(numbers: np.ndarray) -> np.ndarray:
    """Any numbering that never falls as the values rise would give the same cells."""
    glimpse = np.sort(numbers[:: 1 + len(numbers) // 1000].clip(-1e150, 1e150))
    low, high = glimpse[[len(glimpse) // 100, -1 - len(glimpse) // 100]] if len(glimpse) else (0, 0)
    width = max(high - low, 1e-150) / (_BUCKETS - 3)
    position = numbers.clip(low - width, high + width)
    position -= low - width
    position /= width
    return position.astype(np.intp).clip(max=_BUCKETS - 1)
