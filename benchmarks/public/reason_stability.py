"""Whether a network gives a risky loan the same top reason under five seeds, and how quickly."""

from collections.abc import Iterator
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
    """From the average loan, and from the eight single loans that bundles of format 2 use."""
    for title, kind in (
        ("The TLFN's reasons", TLFN),
        ("The dropout network's reasons", DropoutNet),
    ):
        models, loans = _under_five_seeds(kind)
        now = _figures(models, loans)
        for model in models:
            model.fit_.average_loan = None
            typical = model.prepared(loans.sample(1000, random_state=0))
            model.fit_.centres = model.fit_.as_float32().contributions(typical)[0].mean(axis=0)
        before = _figures(models, loans)
        speed = f"{before[1] / now[1]:.1f} times: {duration(now[1])} against {duration(before[1])}"
        yield [title, now[0], before[0], speed]


def _under_five_seeds(kind: Any) -> tuple[list[Any], pd.DataFrame]:
    """The models, and the loans that they did not learn from."""
    X, y = read_table("lending_club_application")
    test = next(folds(len(y)))
    return [kind(random_state=seed).fit(X[~test], y[~test]) for seed in range(5)], X[test]


def _figures(models: list[Any], loans: pd.DataFrame) -> tuple[str, float]:
    return _same_top_reason(models, loans), seconds(lambda: models[0].explain(loans[:_TIMED_LOANS]))


def _same_top_reason(models: list[Any], loans: pd.DataFrame) -> str:
    risk = np.mean([model.decision_function(loans) for model in models], axis=0)
    risky = loans[risk >= np.quantile(risk, 0.9)]
    top = np.array([model.explain(risky) for model in models])[:, :, :-1].argmax(axis=2)
    return f"{(top == top[0]).all(axis=0).mean():.1%}"
