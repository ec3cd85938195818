"""Whether a network gives a risky loan the same top reason under five seeds, and how quickly."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measuring import duration, seconds
from benchmarks.tables import folds, read_table
from pipelines import TLFN, DropoutNet, LocalGLMnet

_TIMED_LOANS = 2000


def measure() -> Iterator[list[str]]:
    models, loans = _under_five_seeds(LocalGLMnet)
    yield ["The same top reason under five seeds", _same_top_reason(models, loans)]


def shapley() -> Iterator[list[str]]:
    for title, kind in (
        ("The TLFN's reasons", TLFN),
        ("The dropout network's reasons", DropoutNet),
    ):
        models, loans = _under_five_seeds(kind)
        taken = seconds(partial(models[0].explain, loans[:_TIMED_LOANS]))
        yield [title, _same_top_reason(models, loans), duration(taken)]


def _under_five_seeds(kind: Any) -> tuple[list[Any], pd.DataFrame]:
    """The models, and the loans that they did not learn from."""
    X, y = read_table("lending_club_application")
    test = next(folds(len(y)))
    return [kind(random_state=seed).fit(X[~test], y[~test]) for seed in range(5)], X[test]


def _same_top_reason(models: list[Any], loans: pd.DataFrame) -> str:
    risk = np.mean([model.decision_function(loans) for model in models], axis=0)
    risky = loans[risk >= np.quantile(risk, 0.9)]
    top = np.array([model.explain(risky) for model in models])[:, :, :-1].argmax(axis=2)
    return f"{(top == top[0]).all(axis=0).mean():.1%}"
