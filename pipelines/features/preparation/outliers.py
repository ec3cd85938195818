"""Outliers by interquartile fences, and by an isolation forest stored as plain arrays."""

from typing import Any

import numpy as np
import pandas as pd

from pipelines.features.ranks import quantiles
from pipelines.plumbing.sections import Section

_IQR_FACTOR, _ISOLATED_SHARE = 3.0, 0.01


def iqr_fences(numbers: pd.DataFrame, weight: np.ndarray) -> dict[str, tuple[float, float]]:
    """Each column's quartiles, widened by three times their distance."""
    fences = {}
    for name, values in numbers.items():
        if np.isfinite(values).any():
            low, high = quantiles(values.to_numpy(), weight, np.array([0.25, 0.75]))
            # Where the quartiles meet, as for a rare count, fences would erase the feature.
            if high > low:
                reach = _IQR_FACTOR * (high - low)
                fences[name] = (low - reach, high + reach)
    return fences


class Tree(Section):
    left: list[int]
    right: list[int]
    column: list[int]
    threshold: list[float]
    length: list[float]
    """For a leaf, its depth plus the depth that its loans would still need to be told apart."""

    def path_lengths(self, values: np.ndarray) -> np.ndarray:
        left, right, column = np.array([self.left, self.right, self.column])
        threshold, node = np.array(self.threshold), np.zeros(len(values), int)
        while (inner := np.flatnonzero(left[node] >= 0)).size:
            at = node[inner]
            node[inner] = np.where(values[inner, column[at]] <= threshold[at], left[at], right[at])
        return np.array(self.length)[node]


class Forest(Section):
    """Liu, Ting and Zhou's isolation forest: an outlier is parted from the rest in few cuts."""

    medians: dict[str, float]
    trees: list[Tree]
    shortest_usual_path: float = 0.0

    @classmethod
    def fit(cls, numbers: pd.DataFrame, weight: np.ndarray) -> "Forest":
        from sklearn.ensemble import IsolationForest

        usable = {name: v.to_numpy() for name, v in numbers.items() if np.isfinite(v).any()}
        medians = {name: float(quantiles(values, weight, 0.5)) for name, values in usable.items()}
        matrix = cls(medians=medians, trees=[]).matrix(numbers)
        fitted = IsolationForest(random_state=0).fit(matrix)
        trees = [_stored(tree.tree_) for tree in fitted.estimators_]
        lengths = cls(medians=medians, trees=trees).path_lengths(numbers)
        least = float(quantiles(lengths, weight, _ISOLATED_SHARE))
        return cls(medians=medians, trees=trees, shortest_usual_path=least)

    def matrix(self, frame: pd.DataFrame) -> np.ndarray:
        filled = frame[list(self.medians)].fillna(self.medians)
        return np.asarray(filled.clip(-1e38, 1e38), np.float32)

    def path_lengths(self, frame: pd.DataFrame) -> np.ndarray:
        matrix = self.matrix(frame)
        return np.asarray(sum(tree.path_lengths(matrix) for tree in self.trees)) / len(self.trees)

    def is_outlier(self, frame: pd.DataFrame) -> np.ndarray:
        return self.path_lengths(frame) < self.shortest_usual_path


def _stored(tree: Any) -> Tree:
    loans = tree.n_node_samples
    harmonic = np.log(np.maximum(loans - 1, 1)) + np.euler_gamma
    further = np.where(loans > 2, 2 * harmonic - 2 * (loans - 1) / loans, loans - 1)
    return Tree(
        left=tree.children_left.tolist(),
        right=tree.children_right.tolist(),
        column=tree.feature.tolist(),
        threshold=tree.threshold.tolist(),
        length=(tree.compute_node_depths() - 1 + further).tolist(),
    )
