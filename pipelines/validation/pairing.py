"""Which entry of one per-row argument belongs with which of another."""

from typing import Any

import numpy as np
import pandas as pd

from pipelines.progress import log

_CELLS, _MOST_ROWS = 5, 20_000
# In standard errors: what chance gives among many columns, and what it never gives.
_CHANCE, _BEYOND_DOUBT = 3.5, 5.0


def in_step(**arguments: Any) -> list[Any]:
    """The arguments, each in the order of rows of the first that has a pandas index.

    One that holds the same labels in another order is aligned by them. An index of 0, 1, 2, ...
    may be those labels or a fresh numbering, so there the values decide, and a warning says how.
    All else is paired by position, with a warning if the labels speak against that.
    """
    indexed = {
        name: values
        for name, values in arguments.items()
        if isinstance(values, pd.Series | pd.DataFrame)
    }
    if not indexed:
        return list(arguments.values())
    first = next(iter(indexed))
    settled = {first: indexed.pop(first)}
    rows, aligned = settled[first].index, list[pd.Index]()
    for name, values in indexed.items():
        if len(values) != len(rows):
            continue
        if not values.index.equals(rows):
            like_an_aligned = any(values.index.equals(index) for index in aligned)
            if _goes_by_index(name, values, settled, if_unclear=like_an_aligned):
                aligned.append(values.index)
                values = values.reindex(rows)
        settled[name] = values.set_axis(rows)
    return list((arguments | settled).values())


def _goes_by_index(name: str, values: Any, settled: dict[str, Any], *, if_unclear: bool) -> bool:
    first = next(iter(settled))
    rows, labels = settled[first].index, values.index
    is_numbered = _is_numbering(rows) or _is_numbering(labels)
    advice = f"To leave no doubt, give {name} the index of {first}, or pass it as an array."
    if not _are_the_same_labels(rows, labels):
        if not is_numbered:
            log.warning(
                f"The index of {name} cannot be matched to that of {first}, so their rows are "
                f"paired by position. {advice}"
            )
        return False
    if not is_numbered:
        log.info(f"{name} holds the rows of {first} in another order, and is aligned by index.")
        return True

    others = [column for table in settled.values() for column in _columns(table)]
    by_position, by_index = (_relation(order, others) for order in (values, values.reindex(rows)))
    is_by_index = by_position < _CHANCE and (if_unclear or by_index > _BEYOND_DOUBT)
    choice = "paired by position, as scikit-learn pairs them"
    if is_by_index:
        choice = f"aligned by index, since by position {name} bears no relation to {first}"
    log.warning(
        f"{first} and {name} have the same index labels in different orders. Their rows are "
        f"{choice}. {advice}"
    )
    return is_by_index


def _is_numbering(index: pd.Index) -> bool:
    return index.name is None and index.equals(pd.RangeIndex(len(index)))


def _are_the_same_labels(one: pd.Index, other: pd.Index) -> bool:
    return bool(one.nlevels == other.nlevels and one.is_unique and one.isin(other).all())


def _columns(table: Any) -> list[np.ndarray]:
    """Each column of a draw of the rows, as the numbers of a few cells."""
    drawn = pd.DataFrame(table).iloc[:: 1 + len(table) // _MOST_ROWS]
    cells = []
    for _, values in drawn.items():
        if values.dtype.kind in "fiumM" and values.nunique() > _CELLS:
            values = np.ceil(values.rank(pct=True) * _CELLS)
        cells.append(pd.factorize(values.astype(str))[0].clip(max=4 * _CELLS) + 1)
    return cells


def _relation(table: Any, others: list[np.ndarray]) -> float:
    """The strongest dependence between a column of `table` and one of `others`."""
    return max(
        (_dependence(column, other) for column in _columns(table) for other in others), default=0.0
    )


def _dependence(one: np.ndarray, other: np.ndarray) -> float:
    """The likelihood-ratio chi-square, in standard errors by Wilson and Hilferty's cube root."""
    counts = np.zeros((one.max() + 1, other.max() + 1))
    np.add.at(counts, (one, other), 1)
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / len(one)
    freedom = (counts.any(axis=1).sum() - 1) * (counts.any(axis=0).sum() - 1)
    if not freedom:
        return 0.0
    filled = counts > 0
    chi_square = 2 * counts[filled] @ np.log(counts[filled] / expected[filled])
    variance = 2 / (9 * freedom)
    return float((np.cbrt(chi_square / freedom) - 1 + variance) / np.sqrt(variance))
