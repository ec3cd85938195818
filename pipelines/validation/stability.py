"""Whether later loans look like those that a model learned from."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pipelines.errors import LoanlensError

WATCH, ACT, LEAST_LOANS = 0.1, 0.25, 200


def psi(expected: ArrayLike, actual: ArrayLike) -> float:
    """The population stability index of two counts of the same bins.

    A bin that is empty on one side gets half a loan there.

    >>> round(psi([50, 50], [75, 25]), 4)
    0.2747
    """
    counts = [np.asarray(own, float) for own in (expected, actual)]
    if counts[0].shape != counts[1].shape or not all((n >= 0).all() and n.any() for n in counts):
        raise LoanlensError("PSI needs two counts of the same bins, each with some loans.")
    used = counts[0] + counts[1] > 0
    filled = [np.where(n > 0, n, min(0.5, n[n > 0].min() / 2))[used] for n in counts]
    before, after = (own / own.sum() for own in filled)
    return float((after - before) @ np.log(after / before))


def score_psi(
    reference: ArrayLike,
    later: ArrayLike,
    *,
    reference_weight: ArrayLike | None = None,
    weight: ArrayLike | None = None,
    bins: int = 10,
) -> float:
    """`psi` in the reference scores' own deciles."""
    first, then = np.asarray(reference, float), np.asarray(later, float)
    if not (len(first) and len(then) and np.isfinite(first).all() and np.isfinite(then).all()):
        raise LoanlensError("PSI needs some scores on each side, and no blank ones.")
    w = np.ones(len(first)) if reference_weight is None else np.asarray(reference_weight, float)
    edges = np.unique(
        np.quantile(first, np.arange(1, bins) / bins, weights=w, method="inverted_cdf")
    )
    return psi(
        np.bincount(edges.searchsorted(first), w, len(edges) + 1),
        np.bincount(
            edges.searchsorted(then),
            None if weight is None else np.asarray(weight, float),
            len(edges) + 1,
        ),
    )


def concentration(loans: ArrayLike) -> float:
    """The Herfindahl index of the loans by grade: 0 if spread evenly, 1 if all are in one.

    >>> concentration([5, 5]), concentration([7, 0, 0])
    (0.0, 1.0)
    """
    shares = np.asarray(loans, float) / np.sum(np.asarray(loans, float))
    return float(1 + np.log(shares @ shares) / np.log(len(shares))) if len(shares) > 1 else 1.0


def migration(
    before: ArrayLike, after: ArrayLike, grades: Sequence[str], *, weight: ArrayLike | None = None
) -> pd.DataFrame:
    """The loans that had each row's grade and have each column's."""
    index, size = pd.Index(grades), len(grades)
    old, new = index.get_indexer(np.asarray(before)), index.get_indexer(np.asarray(after))
    if len(old) != len(new) or (old < 0).any() or (new < 0).any():
        raise LoanlensError("Each loan needs one of the grades before, and one after.")
    loans = np.bincount(
        old * size + new, None if weight is None else np.asarray(weight, float), size**2
    )
    return pd.DataFrame(loans.reshape(size, size), index.rename("before"), index)
