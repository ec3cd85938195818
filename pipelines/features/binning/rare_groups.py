"""Groups of loans that are too small for a bin, but whose risk differs beyond chance."""

from itertools import pairwise

import numpy as np

from pipelines.features.binning.evidence import contrast

LEAST_LOANS = 20
# In deviance. One comparison passes it by chance once in ten thousand times.
_BEYOND_CHANCE = 15.0
# On a large book even the steps of a smooth curve are beyond chance. They are not this large.
_LEAST_ODDS_RATIO = 3.0
_NEIGHBOURHOOD, _WIDEST = 0.05, 10


def evidence_needed(comparisons: int) -> float:
    """The fall in deviance that the best of so many comparisons does not reach by chance."""
    return float(_BEYOND_CHANCE + 2 * np.log(max(comparisons, 1)))


def is_small(counts: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """`counts` are goods and bads, and `limits` the least loans and the least bads of a bin."""
    # The slack keeps a bin of exactly the least size allowed when weights are fractions.
    few_loans = counts.sum(axis=0) < limits[0] * (1 - 1e-12)
    return np.asarray(few_loans | (counts[1] < limits[1] - 1e-9))


def strong_contrast(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """`contrast` where the odds lie far apart and each side has some loans, and otherwise 0."""
    odds = (one[1] * other[0], other[1] * one[0])
    is_strong = np.maximum(*odds) >= _LEAST_ODDS_RATIO * np.minimum(*odds)
    is_strong &= np.minimum(one.sum(axis=0), other.sum(axis=0)) >= LEAST_LOANS
    found = np.zeros(one.shape[1])
    found[is_strong] = contrast(one[:, is_strong], other[:, is_strong])
    return found


def are_far_apart(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Whether their `strong_contrast`, as a single comparison, is beyond chance."""
    return strong_contrast(one, other) > _BEYOND_CHANCE


def rare_spans(
    counts: np.ndarray, limits: tuple[float, float], eligible: np.ndarray | None = None
) -> list[tuple[int, int]]:
    """Runs of ordered cells that break the limits, and stand out from the loans on both sides.

    `counts` are goods and bads as (2, cells). A run is its first cell and the one after its last.
    """
    cells = counts.shape[1]
    running = np.pad(counts.cumsum(axis=1), ((0, 0), (1, 0)))
    below = running.sum(axis=0)

    def between(first: np.ndarray, after: np.ndarray) -> np.ndarray:
        return np.asarray((running[:, after] - running[:, first]).clip(0))

    start, end = _runs(cells)
    is_wanted = is_small(between(start, end), limits)
    if eligible is not None:
        barred = np.r_[0, np.cumsum(~eligible)]
        is_wanted &= barred[start] == barred[end]
    start, end = start[is_wanted], end[is_wanted]
    inside = between(start, end)
    reach = np.maximum(inside.sum(axis=0), max(_NEIGHBOURHOOD * below[-1], 5 * LEAST_LOANS))
    before = (below.searchsorted(below[start] - reach, side="right") - 1).clip(0)
    after = below.searchsorted(below[end] + reach).clip(max=cells)
    evidence = np.minimum(
        np.where(start > 0, strong_contrast(inside, between(before, start)), np.inf),
        np.where(end < cells, strong_contrast(inside, between(end, after)), np.inf),
    )
    needed, found = evidence_needed(len(start)), []
    while evidence.max(initial=0) > needed:
        best = evidence.argmax()
        found.append((int(start[best]), int(end[best])))
        evidence[(start < end[best]) & (end > start[best])] = 0
    return found


def _runs(cells: int) -> tuple[np.ndarray, np.ndarray]:
    """Every run that reaches one end, and the short ones between."""
    inner = np.arange(1, cells)
    start, end = np.broadcast_arrays(inner, inner + np.arange(1, _WIDEST + 1)[:, None])
    starts = [np.zeros_like(inner), inner, start[end < cells]]
    ends = [inner, np.full_like(inner, cells), end[end < cells]]
    return np.concatenate(starts), np.concatenate(ends)


def with_rare_spans(
    counts: np.ndarray, cuts: list[int], spans: list[tuple[int, int]], limits: tuple[float, float]
) -> list[int]:
    """`cuts` with the spans cut out. What that leaves too small joins the bin most like it."""
    kept = {cut for cut in cuts if not any(start < cut < end for start, end in spans)}
    bounds = sorted({0, counts.shape[1], *kept, *(bound for span in spans for bound in span)})
    while len(bounds) > 2:
        bins = np.add.reduceat(counts, bounds[:-1], axis=1)
        is_left_over = is_small(bins, limits) & [span not in spans for span in pairwise(bounds)]
        unlike = contrast(bins[:, :-1], bins[:, 1:])
        unlike[~(is_left_over[:-1] | is_left_over[1:])] = np.inf
        if unlike.min() > _BEYOND_CHANCE:
            break
        del bounds[1 + unlike.argmin()]
    return bounds[1:-1]
