"""The scorecard beside optbinning's, on simulated loans."""

import tempfile
from collections.abc import Iterator

import numpy as np
import optbinning
import pandas as pd
from sklearn.linear_model import LogisticRegression

from benchmarks.measuring import race, seconds, side_by_side
from pipelines import Scorecard, load, simulate_consumer

LOANS = 1_000_000


def measure() -> Iterator[list[str]]:
    book = simulate_consumer(LOANS)
    X, y = (
        book.loc[:, "amount":"unemployment"],
        np.random.default_rng(1).random(LOANS) < book.true_pd,
    )
    text = list(X.select_dtypes("str"))
    plain: pd.DataFrame = X.astype(dict.fromkeys(text, object))
    bins = optbinning.BinningProcess(list(X), categorical_variables=text)
    peer, ours = optbinning.Scorecard(bins, LogisticRegression(max_iter=1000)), Scorecard()
    Scorecard().fit(X[:5000], y[:5000])
    fits = seconds(lambda: ours.fit(X, y), 3), seconds(lambda: peer.fit(plain, y.astype(int)))
    yield race("Scorecard fit on 1,000,000 loans", "optbinning with a logit", fits)

    with tempfile.TemporaryDirectory() as folder:
        ours.save(folder)
        card = load(folder)
    times = side_by_side(lambda: card.predict_proba(X), lambda: peer.predict_proba(plain), 3)
    yield race("Scoring 1,000,000 loans with the scorecard", "optbinning's `Scorecard`", times)
    one, same = X[:1], plain[:1]
    times = side_by_side(lambda: card.predict_proba(one), lambda: peer.predict_proba(same), 200)
    yield race("One loan through a loaded scorecard", "optbinning's `Scorecard`", times)
