"""What directions cost in accuracy, and whether any step goes against one."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from benchmarks.peers import BoostedTrees as Peer
from benchmarks.tables import DATA, cross_validated, folds, read_table
from pipelines import TLFN, BoostedTrees, Hybrid, LocalGLMnet

_LOANS = 500


def measure() -> Iterator[list[str]]:
    for table, directions in _directions().items():
        models = (LocalGLMnet(monotonic_cst=directions), Peer(directions=directions))
        figures = (cross_validated(model, *read_table(table)) for model in models)
        yield [f"`{table}`, with directions", *("{:.4f} / {:.4f}".format(*own) for own in figures)]


def steps() -> Iterator[list[str]]:
    for table, directions in _directions().items():
        X, y = read_table(table)
        test = next(folds(len(y)))
        localglmnet, tlfn, trees, hybrid = (
            model.set_params(monotonic_cst=directions).fit(X[~test], y[~test])
            for model in (LocalGLMnet(), TLFN(), BoostedTrees(), Hybrid(share=0.5))
        )
        models = (hybrid.logit_, localglmnet, tlfn, hybrid.network_, hybrid, trees)
        moves = np.concatenate([_moves(model, X[test][:_LOANS], X, directions) for model in models])
        areas = [roc_auc_score(y[test], model.predict_proba(X[test])[:, 1]) for model in models]
        wrong = f"{(moves < 0).sum()} of {len(moves):,}"
        yield [f"`{table}`, first fold", wrong, *(f"{area:.3f}" for area in areas)]


def round_amounts() -> Iterator[list[str]]:
    X, y = read_table("lending_club_application")
    model = LocalGLMnet().fit(X, y)
    pds = [
        model.predict_proba(X[::20].assign(annual_inc=n))[:, 1] for n in (59_999, 60_000, 60_001)
    ]
    means = ", ".join(f"{own.mean():.2%}" for own in pds)
    largest = 100 * np.abs(np.diff(pds, axis=0)).max()
    yield [
        "Incomes of 59,999, 60,000 and 60,001",
        f"Mean PDs of {means}; no loan's moves by over {largest:.3f} points",
    ]


def _directions() -> dict[str, dict[str, int]]:
    return dict(json.loads((DATA / "benchmarks" / "directions.json").read_text()))


def _moves(
    model: Any, loans: pd.DataFrame, X: pd.DataFrame, directions: dict[str, int]
) -> np.ndarray:
    """Each step's change in each loan's PD, positive where it follows the direction."""
    moves = []
    for name, sign in directions.items():
        inside = X[name].quantile(np.linspace(0, 1, 21), interpolation="nearest").to_numpy(float)
        values = np.unique(np.r_[inside, inside + 0.5, inside[0] - 1e3, inside[-1] * 100])
        pds = [model.predict_proba(loans.assign(**{name: value}))[:, 1] for value in values]
        moves.append(sign * np.diff(pds, axis=0).ravel())
    return np.concatenate(moves)
