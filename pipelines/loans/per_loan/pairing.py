"""Which entry of one per-row argument belongs with which of another."""

from typing import Any

import numpy as np
import pandas as pd

from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.progress import log

_CELLS, _MOST_ROWS = 5, 20_000
# In standard errors: what chance gives among many columns, and what it never gives.
_CHANCE, _BEYOND_DOUBT = 3.5, 5.0


def in_step(**arguments: Any) -> list[Any]:
    """The arguments, each in the order of rows of the first that has a pandas index.

    Those with an index are aligned by it, and refused if their labels differ. An index of
    0, 1, 2, ... may be a fresh numbering, so beside other labels it goes by position. Beside the
    same labels in another order it may be either, and is refused unless the values tell which.
    """
    indexed = {
        name: values
        for name, values in arguments.items()
        if isinstance(values, pd.Series | pd.DataFrame)
    }
    if not indexed:
        return list(arguments.values())
    first = next(iter(indexed))
    rows, settled = indexed[first].index, {first: indexed[first]}
    for name, values in list(indexed.items())[1:]:
        if len(values) != len(rows):
            raise LoanlensError(f"{first} has {len(rows)} rows, and {name} {len(values)}.")
        twin = next((other for other in settled if indexed[other].index.equals(values.index)), "")
        order = settled[twin].index if twin else _order(name, values, settled)
        settled[name] = values if values.index.equals(order) else values.reindex(order)
    moved = {name: values.set_axis(rows) for name, values in settled.items() if name != first}
    return list((arguments | moved).values())


def _order(name: str, values: Any, settled: dict[str, Any]) -> pd.Index:
    """The labels of `values`, in the order that pairs its rows with those of the `settled`."""
    labelled = (other for other, table in settled.items() if not _is_numbering(table.index))
    other = next(labelled, next(iter(settled)))
    rows, labels = settled[other].index, values.index
    is_numbered = _is_numbering(rows) or _is_numbering(labels)
    advice = f"To pair their rows by position, pass {name}.to_numpy()."
    if not _are_the_same_labels(rows, labels):
        if is_numbered:
            return labels
        raise LoanlensError(
            f"The indexes of {other} and {name} hold different or repeated labels, so their rows "
            f"cannot be matched. Give both the loans' ids as their index. {advice}"
        )
    if not is_numbered:
        log.info(f"{name} holds the rows of {other} in another order, and is aligned by index.")
        return rows

    aligned = values.reindex(rows)
    if aligned.set_axis(labels).equals(values):
        return rows
    others = [column for table in settled.values() for column in _columns(table)]
    by_position, by_index = _relation(values, others), _relation(aligned, others)
    shuffled = f"{other} and {name} have the same index labels in different orders"
    if min(by_position, by_index) > _CHANCE or max(by_position, by_index) < _BEYOND_DOUBT:
        raise LoanlensError(
            f"{shuffled}, and one is 0, 1, 2 and so on, which may be a fresh numbering. To pair "
            f"their rows by label, pass {name}.loc[{other}.index]. {advice}"
        )
    choice = "aligned by index" if by_index > by_position else "paired by position"
    log.warning(f"{shuffled}. Their rows are {choice}, since only so are their values related.")
    return rows if by_index > by_position else labels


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
