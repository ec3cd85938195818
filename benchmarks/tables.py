"""The public benchmark tables, and the folds on which every model is judged."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.metrics import log_loss, roc_auc_score

DATA = Path(os.environ.get("LOANLENS_DATA") or Path(__file__).parents[2] / "shared" / "data")
TABLES = (
    *("lending_club_application", "lending_club_thesis", "sba_application", "sba_thesis"),
    *("taiwan", "hmeq"),
)


def read_table(name: str) -> tuple[pd.DataFrame, pd.Series]:
    """With plain pandas, so that a peer gets the same columns."""
    table = pd.read_csv(DATA / "benchmarks" / f"{name}.csv.gz")
    return table.drop(columns="bad"), table.bad


def folds(rows: int) -> Iterator[np.ndarray]:
    """Masks of test rows. A row's fold is its number mod 5."""
    return (np.arange(rows) % 5 == fold for fold in range(5))


def cross_validated(model: Any, X: pd.DataFrame, y: pd.Series) -> tuple[float, float]:
    """The mean test AUC and deviance."""
    figures = []
    for test in folds(len(y)):
        pds = clone(model).fit(X[~test], y[~test]).predict_proba(X[test])[:, 1]
        figures.append((roc_auc_score(y[test], pds), 2 * log_loss(y[test], pds)))
    auc, deviance = np.mean(figures, axis=0)
    return auc, deviance
