"""Whether later loans look like those that a model learned from."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pipelines.loans.labels import label_key
from pipelines.loans.per_loan.arrays import per_loan, require_weights
from pipelines.loans.per_loan.pairing import in_step
from pipelines.plumbing.errors import LoanlensError

WATCH, ACT, LEAST_LOANS = 0.1, 0.25, 200
_LEAST_SHARE = 1e-4


def psi(expected: ArrayLike, actual: ArrayLike) -> float:
    """The population stability index of two counts of the same bins.

    A bin that is empty on one side gets half a loan there, or 0.01% if that side holds shares.
    Two Series, such as `value_counts` gives, are matched by their labels, as categories are.

    Parameters
    ----------
    expected, actual
        The loans in each bin, in the reference population and in the later one.

    Examples
    --------
    >>> round(psi([50, 50], [75, 25]), 4)
    0.2747
    """
    if isinstance(expected, pd.Series) and isinstance(actual, pd.Series):
        expected, actual = _by_bin(expected, actual)
    counts = [np.asarray(side, float) for side in (expected, actual)]
    are_lists = counts[0].shape == counts[1].shape == (counts[0].size,)
    if not (are_lists and all((n >= 0).all() and n.any() for n in counts)):
        raise LoanlensError("PSI needs two counts of the same bins, each with some loans.")
    used = counts[0] + counts[1] > 0
    filled = [np.where(n > 0, n, _for_an_empty_bin(n))[used] for n in counts]
    before, after = (counts / counts.sum() for counts in filled)
    return float((after - before) @ np.log(after / before))


def _for_an_empty_bin(counts: np.ndarray) -> float:
    return float(min(_LEAST_SHARE if counts.sum() < 1.5 else 0.5, counts[counts > 0].min() / 2))


def _by_bin(expected: pd.Series, actual: pd.Series) -> tuple[pd.Series, pd.Series]:
    intervals = {bin for bin in [*expected.index, *actual.index] if isinstance(bin, pd.Interval)}
    if any(one.overlaps(other) for one, other in pairwise(sorted(intervals))):
        raise LoanlensError(
            "The two counts have different intervals. Cut both at the same edges, or use score_psi."
        )
    before, after = (
        counts.groupby(np.array([label_key(bin) for bin in counts.index])).sum(skipna=False)
        for counts in (expected, actual)
    )
    bins = before.index.union(after.index)
    return before.reindex(bins, fill_value=0), after.reindex(bins, fill_value=0)


def score_psi(
    reference: ArrayLike,
    later: ArrayLike,
    *,
    reference_weight: ArrayLike | None = None,
    weight: ArrayLike | None = None,
    bins: int = 10,
) -> float:
    """`psi` in the reference scores' own deciles. A score that fills a decile is a bin by itself.

    Parameters
    ----------
    reference, later
        The scores of the reference population, and of the later one.
    reference_weight, weight
        The number of loans that each of their rows stands for.
    bins
        The number of equal groups that the reference scores are cut into.

    Examples
    --------
    >>> round(score_psi([0.02] * 80 + [0.08] * 920, [0.02] * 920 + [0.08] * 80), 2)
    4.1
    """
    first, w = per_loan(reference=reference, reference_weight=reference_weight)
    then, later_w = per_loan(later=later, weight=weight)
    if not (len(first) and len(then) and np.isfinite(first).all() and np.isfinite(then).all()):
        raise LoanlensError("PSI needs some scores on each side, and no blank ones.")
    require_weights(w)
    require_weights(later_w)
    edges = _score_edges(first, w, bins)
    return psi(
        np.bincount(edges.searchsorted(first), w, len(edges) + 1),
        np.bincount(edges.searchsorted(then), later_w, len(edges) + 1),
    )


def _score_edges(scores: np.ndarray, weight: np.ndarray, bins: int) -> np.ndarray:
    """Each bin's highest score. A common score reaches halfway to the scores beside it."""
    values, rank = np.unique(scores[weight > 0], return_inverse=True)
    loans = np.bincount(rank, weight[weight > 0])
    if len(values) == 1:
        return np.asarray(values + np.array([-1e-9, 1e-9]) * max(1, abs(values[0])))
    edges = np.quantile(scores, np.arange(1, bins) / bins, weights=weight, method="inverted_cdf")
    ties = np.flatnonzero(loans > loans.sum() / bins * (1 + 1e-9))
    padded = np.pad(values, 1, mode="reflect", reflect_type="odd")
    halfway = (padded[:-1] + padded[1:]) / 2
    # The edge just below such a score would leave an empty bin up to the halfway point.
    replaced = values[np.r_[ties, ties - 1].clip(0)]
    return np.union1d(np.setdiff1d(edges, replaced), halfway[np.r_[ties, ties + 1]])


def concentration(loans: ArrayLike) -> float:
    """The Herfindahl index of the loans by grade: 0 if spread evenly, 1 if all are in one.

    Parameters
    ----------
    loans
        The number of loans in each grade.

    Examples
    --------
    >>> concentration([5, 5]), concentration([7, 0, 0])
    (0.0, 1.0)
    """
    shares = np.asarray(loans, float) / np.sum(np.asarray(loans, float))
    return float(1 + np.log(shares @ shares) / np.log(len(shares))) if len(shares) > 1 else 1.0


def migration(
    before: ArrayLike, after: ArrayLike, grades: Sequence[str], *, weight: ArrayLike | None = None
) -> pd.DataFrame:
    """The loans that had each row's grade and have each column's.

    Parameters
    ----------
    before, after
        Each loan's earlier and later grade.
    grades
        All grades, from the best to the worst.
    weight
        The number of loans that each row stands for. The default is 1.

    Examples
    --------
    >>> migration(["A", "A", "B"], ["A", "B", "B"], ["A", "B"]).to_numpy().tolist()
    [[1, 1], [0, 1]]
    """
    before, after, weight = in_step(before=before, after=after, weight=weight)
    index, size = pd.Index(grades), len(grades)
    old, new = index.get_indexer(np.asarray(before)), index.get_indexer(np.asarray(after))
    if len(old) != len(new) or (old < 0).any() or (new < 0).any():
        raise LoanlensError("Each loan needs one of the grades before, and one after.")
    _, w = per_loan(before=old, weight=weight)
    require_weights(w)
    loans = np.bincount(old * size + new, None if weight is None else w, size**2)
    return pd.DataFrame(loans.reshape(size, size), index.rename("before"), index)
