"""Other libraries' models, set up as their users would."""

from typing import Self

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


def _plain(X: pd.DataFrame) -> pd.DataFrame:
    return X.astype(dict.fromkeys(X.select_dtypes(exclude="number"), object))
