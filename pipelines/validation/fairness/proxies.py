"""How well features tell a protected trait, each alone and all together."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from pipelines.loans.labels import label_keys
from pipelines.loans.splits import rarer_count, stratified_folds
from pipelines.validation.discrimination import auc

_MOST_LOANS, _LEAST_LOANS, _MOST_GROUPS = 20_000, 50, 6
_FOLDS, _CELLS, _MOST_LEVELS, _PRIOR_LOANS = 3, 20, 200, 10


@dataclass(frozen=True)
class Proxies:
    """An AUC is out of fold, for one group against the rest: the group that is told best."""

    alone: pd.DataFrame
    """By feature, its `auc` and that `group`, the strongest first."""
    together: float
    together_group: str


def find_proxies(
    features: pd.DataFrame, group: pd.Categorical, borrowers: np.ndarray | None = None
) -> Proxies | None:
    """None if there is no feature, or no group with 50 loans in it and 50 outside."""
    rows = np.sort(np.random.default_rng(0).permutation(len(features))[:_MOST_LOANS])
    rows = rows[np.asarray(group)[rows] != "(blank)"]
    labels = pd.Series(np.asarray(group)[rows])
    borrowers = None if borrowers is None else borrowers[rows]
    sizes = labels.value_counts()
    members = {
        str(name): (labels == name).to_numpy(float)
        # Of two groups, either is the other's rest.
        for name in (sizes.index[1:] if len(sizes) == 2 else sizes.index[:_MOST_GROUPS])
    }
    members = {n: m for n, m in members.items() if rarer_count(m, borrowers) >= _LEAST_LOANS}
    if not members or features.columns.empty:
        return None
    numbers = [_as_numbers(values.iloc[rows]) for _, values in features.items()]
    is_text = [values.dtype.kind not in "fiubM" for _, values in features.items()]
    cells = [v if text else _cells(v) for v, text in zip(numbers, is_text, strict=True)]
    alone, together = {}, {}
    for name, is_member in members.items():
        fold = stratified_folds(is_member, _FOLDS, seed=0, borrowers=borrowers)
        alone[name] = [_alone(column, is_member, fold) for column in cells]
        together[name] = _together(np.column_stack(numbers), is_text, is_member, fold)
    areas = pd.DataFrame(alone, pd.Index(list(features), name="feature"))
    table = pd.DataFrame({"auc": areas.max(axis=1), "group": areas.idxmax(axis=1)})
    best = max(together, key=lambda name: together[name])
    return Proxies(table.sort_values("auc", ascending=False, kind="stable"), together[best], best)


def _as_numbers(values: pd.Series) -> np.ndarray:
    """Ranks, or for text a number for each common level. A blank is -1."""
    if values.dtype.kind in "fiubM":
        return np.asarray(values.rank().fillna(-1), float)
    keys = label_keys(values)
    return np.asarray(keys.value_counts().index[:_MOST_LEVELS].get_indexer(keys), float)


def _cells(ranks: np.ndarray) -> np.ndarray:
    if len(distinct := np.unique(ranks)) <= _CELLS:
        return distinct.searchsorted(ranks)
    return np.where(ranks < 0, -1, ranks * _CELLS // (ranks.max() + 1))


def _alone(cells: np.ndarray, is_member: np.ndarray, fold: np.ndarray) -> float:
    """From the share of members in the loan's cell, among the other folds' loans."""
    cell, areas = cells.astype(int) + 1, []
    for held in fold == np.arange(_FOLDS)[:, None]:
        loans = np.bincount(cell[~held], None, cell.max() + 1)
        members = np.bincount(cell[~held], is_member[~held], cell.max() + 1)
        share = (members + _PRIOR_LOANS * is_member[~held].mean()) / (loans + _PRIOR_LOANS)
        areas.append(auc(is_member[held], share[cell[held]]))
    return float(np.mean(areas))


def _together(
    matrix: np.ndarray, is_text: list[bool], is_member: np.ndarray, fold: np.ndarray
) -> float:
    from sklearn.ensemble import HistGradientBoostingClassifier

    trees = HistGradientBoostingClassifier(
        max_iter=40,
        learning_rate=0.2,
        max_leaf_nodes=12,
        categorical_features=is_text,
        early_stopping=False,
        random_state=0,
    )
    areas = []
    # Sums split over threads round differently from run to run.
    with threadpool_limits(1):
        for held in fold == np.arange(_FOLDS)[:, None]:
            trees.fit(matrix[~held] + 1, is_member[~held])
            areas.append(auc(is_member[held], trees.decision_function(matrix[held] + 1)))
    return float(np.mean(areas))
