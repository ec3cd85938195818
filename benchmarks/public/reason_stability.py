"""Whether LocalGLMnet gives a risky loan the same top reason under five seeds."""

from collections.abc import Iterator

import numpy as np

from benchmarks.tables import folds, read_table
from pipelines import LocalGLMnet


def measure() -> Iterator[list[str]]:
    X, y = read_table("lending_club_application")
    test = next(folds(len(y)))
    models = [LocalGLMnet(random_state=seed).fit(X[~test], y[~test]) for seed in range(5)]
    terms = np.array([model.explain(X[test]) for model in models])
    log_odds = np.array([model.decision_function(X[test]) for model in models])
    risk = log_odds.mean(axis=0)
    top = terms[:, risk >= np.quantile(risk, 0.9), :-1].argmax(axis=2)
    yield ["The same top reason under five seeds", f"{(top == top[0]).all(axis=0).mean():.1%}"]
