"""Other libraries' models, set up as their users would."""

from typing import Any, Self

import lightgbm
import numpy as np
import pandas as pd
from optbinning import BinningProcess
from sklearn.base import BaseEstimator
from sklearn.linear_model import LogisticRegression


class OptbinningScorecard(BaseEstimator):
    """optbinning's defaults, with the missing bin's own WOE, and a logit."""

    def fit(self, X: pd.DataFrame, y: pd.Series) -> Self:
        text = list(X.select_dtypes(exclude="number"))
        self.bins_ = BinningProcess(list(X), categorical_variables=text).fit(_plain(X), y)
        self.logit_ = LogisticRegression(max_iter=1000).fit(self._woe(X), y)
        return self

    def predict_proba(self, X: pd.DataFrame) -> np.ndarray:
        return self.logit_.predict_proba(self._woe(X))

    def _woe(self, X: pd.DataFrame) -> pd.DataFrame:
        return self.bins_.transform(_plain(X), metric_missing="empirical")


class BoostedTrees(BaseEstimator):
    """LightGBM: the best number of `leaves` by inner four-fold cross-validation with early
    stopping, its four boosters averaged."""

    def __init__(
        self, leaves: tuple[int, ...] = (4, 12, 40), directions: dict[str, int] | None = None
    ) -> None:
        self.leaves, self.directions = leaves, directions

    def fit(self, X: pd.DataFrame, y: pd.Series, weight: pd.Series | None = None) -> Self:
        text = X.select_dtypes(exclude="number")
        self.types_ = {name: values.astype("category").dtype for name, values in text.items()}
        searches = []
        for leaves in self.leaves:
            options = {"objective": "binary", "num_leaves": leaves, "learning_rate": 0.05}
            if self.directions:
                options["monotone_constraints"] = [self.directions.get(name, 0) for name in X]
            found: Any = lightgbm.cv(
                options | {"num_threads": 1, "verbose": -1},
                lightgbm.Dataset(self._typed(X), y, weight=weight),
                num_boost_round=3000,
                nfold=4,
                callbacks=[lightgbm.early_stopping(50, verbose=False)],
                return_cvbooster=True,
            )
            loss = next(values for name, values in found.items() if name.endswith("mean"))
            searches.append((loss[-1], found["cvbooster"]))
        self.boosters_: Any = min(searches, key=lambda search: search[0])[1]
        return self

    def predict_proba(self, X: pd.DataFrame) -> np.ndarray:
        pds = np.mean(self.boosters_.predict(self._typed(X), num_threads=1), axis=0)
        return np.column_stack([1 - pds, pds])

    def _typed(self, X: pd.DataFrame) -> pd.DataFrame:
        known = {
            name: X[name].where(X[name].isin(kind.categories)) for name, kind in self.types_.items()
        }
        return X.assign(**known).astype(self.types_)


def _plain(X: pd.DataFrame) -> pd.DataFrame:
    return X.astype(dict.fromkeys(X.select_dtypes(exclude="number"), object))
